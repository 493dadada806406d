"""Which voxels are specimen, and what stands in for the others."""
