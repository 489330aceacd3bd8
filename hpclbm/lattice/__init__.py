"""The packed lattice: storage, media, boundaries and probes. The only caller of the kernel."""
