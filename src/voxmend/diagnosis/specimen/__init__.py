"""Finding which voxels are specimen, and filling in the others."""
