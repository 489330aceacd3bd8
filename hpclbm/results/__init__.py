"""The result object, its files, and checkpoints."""
