"""The directions from which a case is lit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.errors import InputError
from hpclbm.solver.scene import Scene


@dataclass(frozen=True)
class Orientations:
    scenes: list[Scene]
    weights: Real
    achiral: bool = False


def orientations_of(case: Case) -> Orientations:
    if case.orientation.average:
        raise InputError("orientation.average: averages are not available; set it to false")
    return Orientations([Scene.from_case(case)], np.ones(1))
