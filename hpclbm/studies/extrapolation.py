"""From the far fields of three grids to a better one, and to what may still be wrong with it.

Amplitudes are extrapolated, not intensities, so whatever follows from them stays physical.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hpclbm.studies.far_field import FarField, combine

RATIO = math.sqrt(2)
"""Of each grid's resolution to the last one's."""
# The observed orders that are trusted, and the least that counts as the scheme's own.
_TRUSTED_ORDERS, _SECOND_ORDER = (0.5, 4.0), 1.3
_LEAST_ALIGNMENT = 0.7


class Surfaces(Enum):
    """The worst that a scene has."""

    SMOOTH = auto()
    ROUGH = auto()
    """Edges or metals, which may add an error of lower order."""
    STEPPED = auto()
    """Conductors or staircases, whose error jumps from grid to grid."""


@dataclass(frozen=True)
class Extrapolation:
    best: FarField
    rivals: list[FarField]
    """Far fields that the grids do not rule out: their distance from `best` is its error."""
    order: float
    """As observed; NaN where there is none to see."""


def extrapolate(far_fields: Sequence[FarField], surfaces: Surfaces) -> Extrapolation:
    """Of one wavelength. tools/tolerance_suite.py checks the factors on the errors."""
    if len(far_fields) < 3:
        first_order = np.array([-1, RATIO]) / (RATIO - 1)
        rivals = [combine(far_fields, first_order)] if len(far_fields) == 2 else []
        return Extrapolation(far_fields[-1], rivals, math.nan)
    grids = far_fields[-3:]
    # Everything below is a combination of the three, written as its factors.
    finest, earlier, later = np.array([[0, 0, 1], [-1, 1, 0], [0, -1, 1]], float)
    changes = [combine(grids, change).amplitudes.ravel() for change in (earlier, later)]
    sizes = [float(np.linalg.norm(change)) + 1e-150 for change in changes]
    order = math.log(sizes[0] / sizes[1], RATIO)
    aligned = np.vdot(*changes).real / sizes[0] / sizes[1] > _LEAST_ALIGNMENT
    # At second order the error halves from grid to grid, and this is zero.
    missed = 2 * later - earlier
    if aligned and _TRUSTED_ORDERS[0] < order < _TRUSTED_ORDERS[1] and surfaces != Surfaces.STEPPED:
        # Either change alone would give the limit; together they carry less of the grids' jitter.
        # A lower order is more often that jitter than real, so it only widens the error.
        best = finest + 0.6 * later + 0.2 * earlier
        doubt = 1.2 if order < _SECOND_ORDER else 0.6 if surfaces == Surfaces.ROUGH else 0.35
        errors = [1.1 * missed, doubt * later]
    else:
        best, errors = finest, [1.3 * later, 0.5 * earlier, 0.6 * missed]
        if surfaces == Surfaces.STEPPED:
            errors.append(later + earlier)  # both changes, as if they were of first order
    # An error's phase may hide it from the intensity by chance, so it is also tried turned.
    trials = [best + turn * error for error in errors for turn in (1, 0.5j)]
    return Extrapolation(combine(grids, best), [combine(grids, each) for each in trials], order)
