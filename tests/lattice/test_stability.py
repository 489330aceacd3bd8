"""Noise holds every mode, so one that grows in the layer shows within 100,000 steps."""

import numpy as np
import pytest
from lattice.runs import start, step
from solver.cases import LATTICES, ball, disc, first_problem, slow

SLAB = {"shape": "slab", "thickness": 0.4, "eps": 2.0}
GRIDS = {
    "line, thin": (SLAB, 12, {"layer_cells": 3}),
    "tm, thin": (disc(0.3, 2.0), 12, {"layer_cells": 4, "symmetry": "off"}),
    "te, thin": (disc(0.3, 2.0), 12, {"layer_cells": 4, "symmetry": "off", "polarization": "te"}),
    "tm, thick": (disc(0.3, 2.0), 12, {"layer_cells": 40}),
    "te, thick": (disc(0.3, 2.0), 12, {"layer_cells": 20, "polarization": "te"}),
    "te, conductor": (disc(0.3, material="pec"), 20, {"layer_cells": 8, "polarization": "te"}),
    "volume, thin": (ball(0.2, 2.0), 10, {"layer_cells": 4}),
    "volume, thick": (ball(0.2, 2.0), 10, {"layer_cells": 11}),
}
QUICK = ("tm, thin", "te, thick")


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in GRIDS])
def test_nothing_grows_in_100_000_steps(name, lattice):
    body, resolution, keys = GRIDS[name]
    run, _ = start(first_problem(body, resolution, lattice=lattice, **keys))
    links, sizes = run.lattice.links, []
    links[:] = np.random.default_rng(2).normal(size=links.size)
    before = links.copy()
    for first in range(0, 100_000, 10_000):
        step(run, first, 10_000)
        # Ghost rows hold values that no node touches.
        sizes.append(np.linalg.norm(links[links != before].astype(float)))
    assert max(sizes) < np.linalg.norm(before)
    assert max(sizes[5:]) <= max(sizes[:5]) * 1.02
