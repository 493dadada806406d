"""Finding stripes in a spectrum, and removing them."""
