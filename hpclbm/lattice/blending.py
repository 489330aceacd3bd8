"""Surfaces that are spread over three cells, for metals.

Where ε < 0, the energy that links store lets waves of about two cells run through the medium. A
field that jumps within one cell feeds them, which looks like absorption of first order. So each
node takes its fractions under a window with no harmonic at k = π: a tent, shifted half a cell each
way. The difference of the two tents is tan(k/2) times the window, which gives the links' energy.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.lattice.cells import Cells, Painter
from hpclbm.lattice.cut_cells import tilted

_NOTHING = 1e-9
# The mean normal leads where its length is over 0.46; at a cube's corner that is 0.58.
_ROUNDING, _SQUARINGS = 100.0, 4


def blend(painter: Painter, low: Index, high: Index) -> Cells:
    active = painter.active.astype(np.int64)
    survey = painter.survey(low - active, high + active)
    materials, shape = survey.materials, tuple(high - low)
    # Descending, so that a node meets its neighbours in one order however the grid is split.
    shifts = np.array(list(itertools.product(*([1, 0, -1] if a else [0] for a in active))))
    windows = _windows(painter, shifts)
    near = np.column_stack(np.unravel_index(survey.near, survey.labels.shape))

    # Places are in the box with two more nodes a side; what lands outside goes to a spare row.
    wide = np.zeros(high - low + 4 * active, bool)
    inner = tuple(map(slice, 2 * active, 2 * active + high - low))
    sources = np.ravel_multi_index(tuple((near + active).T), wide.shape)
    strides = shifts @ wide.strides
    for stride in strides:
        wide.flat[sources + stride] = True
    cut = np.flatnonzero(wide[inner])
    rows = np.full(wide.shape, len(cut), np.int32)
    nodes = np.column_stack(np.unravel_index(cut, shape))
    rows[tuple((nodes + 2 * active).T)] = np.arange(len(cut))

    # As if every cell held only its node's material, and then what the parts differ by.
    sums = np.zeros((len(cut) + 1, 4, len(materials)))
    normals, outward = np.zeros((len(cut) + 1, 3, 3)), np.zeros((len(cut) + 1, 3))
    for shift, window in zip(shifts, windows, strict=True):
        held = survey.labels[tuple((nodes + active - shift).T)][:, None] == materials
        sums[:-1] += window.sum(axis=1)[:, None] * held[:, None, :]
    for cells, parts in survey.parts:
        held = survey.labels.flat[survey.near[cells]] == materials[:, None]
        excess = np.einsum("swp,mcp->scwm", windows, parts.fractions - held[:, :, None])
        products = sum(n[:, None] * (n * area) for area, n in parts.surfaces)
        vectors = sum(n * area for area, n in parts.surfaces)
        facing = np.einsum("sp,abcp->scab", windows[:, 0], products)
        pointing = np.einsum("sp,acp->sca", windows[:, 0], vectors)
        for number, stride in enumerate(strides):
            targets = rows.flat[sources[cells] + stride]
            sums[targets] += excess[number]
            normals[targets] += facing[number]
            outward[targets] += pointing[number]

    fractions = np.where(sums[:-1, 0] > _NOTHING, sums[:-1, 0], 0.0)
    mixed = np.count_nonzero(fractions, axis=1) > 1
    labels = survey.labels[tuple(map(slice, active, active + high - low))].copy()
    labels.flat[cut[~mixed]] = materials[fractions[~mixed].argmax(axis=1)]
    projectors = _one_normal(normals[:-1][mixed], outward[:-1][mixed])
    projectors = tilted(painter.grid.scheme, projectors, blended=True)
    return Cells(
        labels, cut[mixed], materials, fractions[mixed], projectors, slopes=sums[:-1][mixed, 1:]
    )


def _one_normal(facing: Real, outward: Real) -> Real:
    """Nearly n nᵀ for one n: ε across a surface has a pole, which a spread would leak along it.

    The mean normal rounds an edge, as blending does. In a film or a gap it cancels, and the
    surfaces' common direction is left.
    """
    area = np.einsum("caa->c", facing)[:, None, None] + _NOTHING**2
    rounded = outward[:, :, None] * outward[:, None, :] / area**2
    agreement = np.einsum("caa->c", rounded)[:, None, None]
    found = facing / area + _ROUNDING * agreement**2 * rounded
    found += _NOTHING * np.eye(3)
    for _ in range(_SQUARINGS):
        found = np.einsum("cab,cbd->cad", found, found)
        found /= np.einsum("caa->c", found)[:, None, None]
    return np.asarray(found)


def _windows(painter: Painter, shifts: Index) -> Real:
    """[shift, window, part]: of a cell's parts for the node at `shift` from it. The windows give
    the fraction, and then its slope on each axis."""
    apart = painter.places - shifts[:, :, None]
    above, below = (np.maximum(1 - np.abs(apart - side), 0) / painter.count for side in (0.5, -0.5))
    mean, slope = (above + below) / 2, (above - below) / 2
    factors = [mean, *(np.where(np.arange(3)[:, None] == a, slope, mean) for a in range(3))]
    windows = np.array(
        [
            [functools.reduce(np.multiply.outer, axes[painter.active]).ravel() for axes in factor]
            for factor in factors
        ]
    )
    windows[1:][~painter.active] = 0.0
    return np.ascontiguousarray(windows.swapaxes(0, 1))
