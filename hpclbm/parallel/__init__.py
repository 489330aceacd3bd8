"""Ranks: the communicator, the split of the grid, and halo exchange."""
