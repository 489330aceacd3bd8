"""From the far fields of three grids to a better one, and to what may still be wrong with it.

Amplitudes are extrapolated, not intensities, so whatever follows from them stays physical.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from hpclbm.results.variables import TURNS
from hpclbm.studies.far_field import FarField, combine

RATIO = math.sqrt(2)
"""Of each grid's resolution to the last one's."""
# Everything here is a combination of three grids, written as its factors.
_FINEST, _EARLIER, _LATER = np.array([[0, 0, 1], [-1, 1, 0], [0, -1, 1]], float)
_MISSED = 2 * _LATER - _EARLIER  # zero if the error halves from grid to grid, as at second order
LIMIT = _FINEST + 0.6 * _LATER + 0.2 * _EARLIER
"""Either change alone would give the limit; together they carry less of the grids' jitter."""
_FOURTH_ORDER_LIMIT = _FINEST + _LATER + _MISSED / 3

# These decide what is trusted. They and the factors on the errors are set so that the bars of the
# tolerance suite hold with some room; tools/calibrate_estimate.py finds the boldest that do.
LEAST_ORDER, SECOND_ORDER, MOST_ORDER, LEAST_ALIGNMENT = 0.5, 1.3, 4.0, 0.7
COARSE = 0.03
"""A change of the amplitude so large that the coarsest grid has an error of fourth order too."""
MISSED, LATER_IF_SMOOTH, LATER_IF_ROUGH, LATER_IF_METAL, LATER_IF_SLOW = 1.1, 0.35, 0.6, 0.75, 1.2
MISSED_IF_FLAT, LATER_IF_FLAT, ORDER_IF_FLAT = 0.5, 0.15, 1.6
UNTRUSTED_LATER, UNTRUSTED_EARLIER, UNTRUSTED_MISSED = 1.3, 0.5, 0.6


class Surfaces(Enum):
    """The worst that a scene has."""

    FLAT = auto()
    """Blended layers in 1D, which have little jitter."""
    SMOOTH = auto()
    ROUGH = auto()
    """Edges, which may add an error of lower order."""
    METAL = auto()
    """Whose blended surfaces may too."""
    STEPPED = auto()
    """Conductors or staircases, whose error jumps from grid to grid."""


class Rival(NamedTuple):
    """A far field that the grids do not rule out, so many error bars from the best."""

    far_field: FarField
    bars: float = 1.0


@dataclass(frozen=True)
class Extrapolation:
    best: FarField
    errors: list[FarField]
    """What may be wrong with it."""
    order: float
    """As observed; NaN where there is none to see."""

    @property
    def rivals(self) -> list[Rival]:
        return [
            Rival(combine([error, self.best], np.array([turn, 1])))
            for error in self.errors
            for turn in TURNS
        ]


def extrapolate(
    far_fields: Sequence[FarField], surfaces: Surfaces, large: bool = False
) -> Extrapolation:
    """Of one wavelength. In a `large` body the waves' phase errs more than the surfaces do."""
    if len(far_fields) < 3:
        first_order = np.array([-1, 1]) / (RATIO - 1)
        errors = [combine(far_fields, first_order)] if len(far_fields) == 2 else []
        return Extrapolation(far_fields[-1], errors, math.nan)
    grids = far_fields[-3:]
    products = grids[0].products(grids)
    whole, first, second = (
        math.sqrt(abs(each @ products @ each)) + 1e-150 for each in (_FINEST, _EARLIER, _LATER)
    )
    order = math.log(first / second, RATIO)
    aligned = _EARLIER @ products @ _LATER > LEAST_ALIGNMENT * first * second
    if aligned and LEAST_ORDER < order < MOST_ORDER and surfaces != Surfaces.STEPPED:
        rough = {Surfaces.ROUGH: LATER_IF_ROUGH, Surfaces.METAL: LATER_IF_METAL}
        missed, later = MISSED, rough.get(surfaces, LATER_IF_SMOOTH)
        if order < SECOND_ORDER:  # more often jitter than real, so it only widens the error
            later = LATER_IF_SLOW
        elif surfaces == Surfaces.FLAT and order > ORDER_IF_FLAT:
            missed, later = MISSED_IF_FLAT, LATER_IF_FLAT
        best = _FOURTH_ORDER_LIMIT if large and first > COARSE * whole else LIMIT
        factors = [missed * _MISSED, later * _LATER]
    else:
        best = _FINEST
        factors = [
            UNTRUSTED_LATER * _LATER,
            UNTRUSTED_EARLIER * _EARLIER,
            UNTRUSTED_MISSED * _MISSED,
        ]
        if surfaces == Surfaces.STEPPED:
            factors.append(_LATER + _EARLIER)  # both changes, as if they were of first order
    return Extrapolation(combine(grids, best), [combine(grids, each) for each in factors], order)
