"""Mesh and voxel files."""
