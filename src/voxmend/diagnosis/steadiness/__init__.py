"""Whether slices jump sideways (jitter) or change in brightness (flicker), and by how much."""
