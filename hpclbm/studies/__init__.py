"""Many solves for one answer: polarizations, tolerance, spectrum and orientations."""
