"""The solver beside its references."""
