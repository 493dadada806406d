"""Where restored blocks go: an array, a file in order, a Zarr store, or a folder of slices."""
