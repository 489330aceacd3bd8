"""A lattice Boltzmann solver for electromagnetic scattering."""
