"""Perfect conductors: which nodes stand for one, and the sub-cell correction beside them.

Nodes inside a conductor short their links. A link that the surface cuts then holds its magnetic
energy up to the conducting node, while the other fields end half way. Factors on the ε and μ of
the open node bring both to the true surface, at the distance δ along the link. The staircase of a
tilted surface also stores extra electric energy, which a thin shell of lower ε takes out again.

A factor under 1 is a second rest population, so all this holds at one frequency only.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from hpclbm.arrays import Array, Index, Mask, Real
from hpclbm.lattice.cells import Cells
from hpclbm.lattice.scheme import Scheme

_SEAM = 1e-4
_SHELL_MIDDLE = 1.25
WALL_REACH = _SHELL_MIDDLE + 1
"""Cells from the surface to the last node that is changed."""

# What the shell adds to 1/ε for each unit of Σ|n_a| − 1, by lattice and dimensions, as
# tools/calibrate_walls.py fits it to static polarizabilities.
SHELL_STRENGTHS = {
    ("transverse", 2): 0.74,
    ("transverse", 3): 0.69,
    ("d3q7", 2): 0.88,
    ("d3q7", 3): 0.90,
}


def place_walls(scheme: Scheme, cells: Cells, conducts: Mask, corrected: bool) -> Cells:
    if not conducts.any() or cells.distances is None:
        return cells
    around = _without_seams(scheme, cells.distances(conducts))
    inner = tuple(slice(1, -1) if axis in scheme.axes else slice(None) for axis in range(3))
    solid = around[inner] < 0

    # A cut cell goes wholly to the conductor, or is shared among the other materials.
    others = cells.fractions * ~conducts[cells.materials]
    others[:, 0] += others.sum(axis=1) == 0
    labels = cells.labels
    labels.flat[cells.cut] = cells.materials[others.argmax(axis=1)]
    labels[conducts[labels]] = 0
    labels[solid] = conducts.argmax()
    shared = ~solid.flat[cells.cut] & ((others > 0).sum(axis=1) > 1)
    open_nodes = np.flatnonzero(~solid & (around[inner] < WALL_REACH) & corrected)
    cut = np.union1d(cells.cut[shared], open_nodes)
    fractions = (labels.flat[cut][:, None] == cells.materials).astype(float)
    normals = np.zeros((len(cut), 3, 3))
    places = np.searchsorted(cut, cells.cut[shared])
    fractions[places] = others[shared] / others[shared].sum(axis=1, keepdims=True)
    normals[places] = cells.normals[shared]
    factors = np.ones((2, len(cut), 3))
    nodes = np.column_stack(np.unravel_index(open_nodes, labels.shape))
    factors[:, np.searchsorted(cut, open_nodes)] = _factors(scheme, around, nodes)
    return replace(
        cells, cut=cut, fractions=fractions, normals=normals, factors=factors if corrected else None
    )


def _without_seams(scheme: Scheme, around: Array) -> Array:
    """Where conductors touch, the distance is 0 although there is conductor on both sides."""
    closed = around.copy()
    for axis in scheme.axes:
        given, target = np.moveaxis(around, axis, 0), np.moveaxis(closed, axis, 0)[1:-1]
        beside = np.maximum(given[:-2], given[2:])
        np.minimum(target, beside, out=target, where=(given[1:-1] < _SEAM) & (beside < -_SEAM))
    return closed[tuple(slice(1, -1) if a in scheme.axes else slice(None) for a in range(3))]


def _factors(scheme: Scheme, around: Array, nodes: Index) -> Real:
    """[field, node, component], from the distances to the conductor at and around the nodes."""
    steps = np.diag(np.isin(np.arange(3), scheme.axes)).astype(np.int64)
    nodes = nodes + steps.sum(axis=0)
    here = around[tuple(nodes.T)].astype(float)
    beyond = np.array(
        [[around[tuple((nodes + way * step).T)] for way in (-1, 1)] for step in steps], float
    )
    gradient = (beyond[:, 1] - beyond[:, 0]) / 2
    half_link = scheme.weight / 2 / scheme.capacity
    inverse_eps, mu = np.ones((2, 3, len(nodes)))
    for axis, side in itertools.product(scheme.axes, range(2)):
        hit = np.flatnonzero(beyond[axis, side] < 0)
        normal = gradient[:, hit]
        normal[axis] = here[hit] - beyond[axis, side, hit]
        gained = here[hit] / normal[axis] - 0.5
        squares = normal**2 / (normal**2).sum(axis=0)
        inverse_eps[:, hit] += gained * squares[axis]
        if scheme.lattice == "d3q7":
            inverse_eps[axis, hit] += half_link[0]
            mu[axis, hit] -= half_link[1]
        for component in ((axis + 1) % 3, (axis + 2) % 3):
            facing = squares[axis] / (squares[axis] + squares[3 - axis - component])
            mu[component, hit] += gained * facing - half_link[1]
    rough = np.abs(gradient).sum(axis=0) - np.sqrt((gradient**2).sum(axis=0))
    rough *= np.maximum(1 - np.abs(here - _SHELL_MIDDLE), 0)
    inverse_eps += SHELL_STRENGTHS[scheme.lattice, max(scheme.dimensions, 2)] * rough
    return np.stack([1 / np.maximum(inverse_eps.T, 0.1), mu.T])
