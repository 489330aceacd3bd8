"""One solve: the lattice is stepped until its far field has settled."""
