"""Zarr v2 and v3, plain or with OME-NGFF metadata."""
