"""Figures that look inside a trained DADn."""
