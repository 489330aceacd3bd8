"""From the far fields of three grids to a better one, and to what may still be wrong with it.

Amplitudes are extrapolated, not intensities, so whatever follows from them stays physical.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hpclbm.farfield.farfield import FarField, combine

# The observed orders that count as the scheme's own, and the least that counts as any.
_SECOND_ORDER, _LEAST_ORDER = (1.3, 3.2), 0.5
_LEAST_ALIGNMENT = 0.7


class Surfaces(Enum):
    """The worst that a scene has."""

    SMOOTH = auto()
    ROUGH = auto()
    """Edges or metals, which add an error of first order."""
    STEPPED = auto()
    """Conductors or staircases, whose error jumps from grid to grid."""


@dataclass(frozen=True)
class Extrapolation:
    best: FarField
    rivals: list[FarField]
    """Far fields that the grids do not rule out: their distance from `best` is its error."""
    order: float
    """As observed; NaN where there is none to see."""


def extrapolate(far_fields: Sequence[FarField], ratio: float, surfaces: Surfaces) -> Extrapolation:
    """Of one wavelength, on grids that are each `ratio` times finer than the last.

    The factors on the errors were set on circles and spheres; tools/tolerance_suite.py checks them.
    """
    if len(far_fields) < 3:
        first_order = np.array([-1, ratio]) / (ratio - 1)
        rivals = [combine(far_fields, first_order)] if len(far_fields) == 2 else []
        return Extrapolation(far_fields[-1], rivals, math.nan)
    grids = far_fields[-3:]
    # Everything below is a combination of the three, written as its factors.
    finest, earlier, later = np.array([[0, 0, 1], [-1, 1, 0], [0, -1, 1]], float)
    changes = [combine(grids, change).amplitudes.ravel() for change in (earlier, later)]
    sizes = [float(np.linalg.norm(change)) + 1e-150 for change in changes]
    order = math.log(sizes[0] / sizes[1]) / math.log(ratio)
    aligned = np.vdot(*changes).real / sizes[0] / sizes[1] > _LEAST_ALIGNMENT
    best, errors = finest, [1.3 * later, 0.5 * earlier]
    if aligned and _LEAST_ORDER < order < _SECOND_ORDER[1] and surfaces != Surfaces.STEPPED:
        second = order > _SECOND_ORDER[0]
        gain = 1 / (ratio ** (2.0 if second else max(order, 1.0)) - 1)
        best = finest + gain * later
        # The same extrapolation from the two coarser grids differs by what the order misses.
        missed = (1 + gain) * later - gain * earlier
        errors = [0.7 * missed, (0.6 if second else 1.2) * later]
        if second and surfaces == Surfaces.ROUGH:
            # If that is a term of first order, this much of it is left.
            errors.append(missed / (ratio - 1))
    elif surfaces != Surfaces.SMOOTH:
        # Both changes together, as if they were of first order.
        errors.append((later + earlier) / (ratio**2 - 1))
    # An error's phase may hide it from the intensity by chance, so it is also tried turned.
    trials = [best + turn * error for error in errors for turn in (1, 0.5j)]
    return Extrapolation(combine(grids, best), [combine(grids, each) for each in trials], order)
