"""Classical denoisers."""
