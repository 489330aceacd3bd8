"""From the far fields of three grids to a better one, and to what may still be wrong with it.

Amplitudes are extrapolated, not intensities, so whatever follows from them stays physical.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpclbm.farfield.farfield import FarField, combine

P = {
    "low": 1.4,
    "high": 3.0,
    "align": 0.8,
    "second": 0.8,
    "share": 0.1,
    "plain": 1.0,
    "turn": 0.5,
    "first": 0.7,
}


@dataclass(frozen=True)
class Extrapolation:
    best: FarField
    rivals: list[FarField]
    """Far fields that the grids do not rule out: their distance from `best` is its error."""
    order: float
    """As observed; NaN where there is none to see."""


def extrapolate(far_fields: Sequence[FarField], ratio: float) -> Extrapolation:
    """Of one wavelength, on grids that are each `ratio` times finer than the last."""
    if len(far_fields) < 3:
        rivals = (
            [combine(far_fields, [-1 / (ratio - 1), ratio / (ratio - 1)])] if far_fields[1:] else []
        )
        return Extrapolation(far_fields[-1], rivals, math.nan)
    grids = far_fields[-3:]
    # Everything below is a combination of the three, written as its factors.
    finest, earlier, later = np.array([[0, 0, 1], [-1, 1, 0], [0, -1, 1]], float)
    changes = [combine(grids, change).amplitudes.ravel() for change in (earlier, later)]
    sizes = [float(np.linalg.norm(change)) + 1e-150 for change in changes]
    order = math.log(sizes[0] / sizes[1]) / math.log(ratio)
    aligned = np.vdot(*changes).real / sizes[0] / sizes[1] > P["align"]
    if aligned and order > P["first"] and order < P["high"]:
        # The scheme is of second order; corners, conductors and metals show less.
        gain = 1 / (ratio ** (2.0 if order > P["low"] else order) - 1)
        best = finest + gain * later
        # The same extrapolation from the two coarser grids differs by what the order misses.
        missed = (1 + gain) * later - gain * earlier
        errors = [P["second"] * missed, (P["share"] if order > P["low"] else 0.5) * gain * later]
    else:
        best = finest
        errors = [
            P["plain"] * later / (ratio ** min(max(order, 1), 2) - 1) * P.get("un", 1),
            P.get("old", 0.3) * earlier,
        ]
    # An error's phase may hide it from the intensity by chance, so it is also tried turned.
    rivals = [best + turn * error for error in errors for turn in (1, 1j * P["turn"])]
    return Extrapolation(combine(grids, best), [combine(grids, each) for each in rivals], order)
