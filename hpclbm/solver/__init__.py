"""One solve: plan it, step it until it settles, stop or resume it."""
