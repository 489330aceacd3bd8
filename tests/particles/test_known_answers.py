"""The cases of docs/accuracy.md, on grids as coarse as still meet their limits."""

from functools import partial

import pytest
from particles import measures
from solver.cases import LATTICES, slow

QUICK = {
    "Bohren and Huffman's": (measures.bohren_huffman, 36, 48),
    "gold": (partial(measures.layered, "gold"), 140, 200),
    "absorbing": (partial(measures.layered, "absorbing"), 80, 110),
    "magnetic": (partial(measures.layered, "magnetic"), 24, 32),
    "coated": (partial(measures.layered, "coated"), 24, 32),
    "conductor": (measures.conductor, 20, 20),
    "pair": (measures.pair, 36, 36),
    "oblique and meshed": (partial(measures.disguised, subdivisions=4), 12, 12),
    "force and torque": (measures.mechanical, 24, 24),
}
_CHEAP = ("magnetic", "coated", "conductor", "force and torque")


@pytest.mark.parametrize(
    ("name", "lattice"),
    [(name, "transverse") for name in QUICK]
    + [(name, "d3q7") if name in _CHEAP else slow(name, "d3q7") for name in QUICK],
)
def test_within_its_limits(name, lattice):
    measure, *resolutions = QUICK[name]
    rows = list(measure(lattice, resolutions[LATTICES.index(lattice)]))
    assert rows
    assert all(error < limit for _, error, limit in rows), rows
