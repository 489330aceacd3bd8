"""Which nodes stand for a perfect conductor."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpclbm.arrays import Mask
from hpclbm.lattice.cells import Cells
from hpclbm.lattice.scheme import Scheme

THRESHOLD = [0.5]


def place_walls(scheme: Scheme, cells: Cells, conducts: Mask) -> Cells:
    """Give each cut cell wholly to the conductor, or share it among the other materials."""
    columns = conducts[cells.materials]
    if not columns.any():
        return cells
    metal = cells.fractions[:, columns].sum(axis=1)
    wall = metal >= THRESHOLD[0]
    others = cells.fractions * ~columns
    cells.labels.flat[cells.cut] = np.where(
        wall, cells.materials[columns][0], cells.materials[others.argmax(axis=1)]
    )
    return replace(
        cells,
        cut=cells.cut[~wall],
        fractions=others[~wall] / (1 - metal[~wall, None]),
        normals=cells.normals[~wall],
    )
