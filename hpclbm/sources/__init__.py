"""The incident field, one module for each kind."""
