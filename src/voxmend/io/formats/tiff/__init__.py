"""TIFF: plain, BigTIFF, ImageJ, OME, and as electron microscopes write it."""
