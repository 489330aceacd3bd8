"""Pictures of a result. Each is a Matplotlib figure that needs no display."""
