"""A plane wave on a halfspace, against Fresnel."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from hpclbm.case import Case
from hpclbm.results.exact import exact_moduli
from hpclbm.validation.trial import Cost, Method, Outcome, Score, Trial, notes_of

_VALUES = (1, 1.5, 2, 3, 5, 10, 20, 50, 100, 200)
_CELLS_IN_THE_MEDIUM = 20
# The paper gives no table, and says "close to 1%".
_LIMIT = _PAPER = 0.01


class InterfaceTrial(Trial):
    def __init__(self, constant: str) -> None:
        self.name, self.constant = f"interface-{constant}", constant

    def cases(self, method: Method) -> list[Case]:
        return [
            method.case(
                {"shape": "halfspace", self.constant: value},
                {"resolution": _CELLS_IN_THE_MEDIUM * math.sqrt(value)},
            )
            for value in _VALUES
        ]

    def run(self, method: Method) -> Outcome:
        from hpclbm.validation import figures

        cases = self.cases(method)
        results = [method.solve(case) for case in cases]
        found = np.array([[r["reflection"].item(), r["transmission"].item()] for r in results]).T
        exact = np.array([exact_moduli(case, 1) for case in cases]).T
        errors = np.abs([found[0] - exact[0], found[1] / exact[1] - 1])
        scores = [
            Score(measure, float(error.max()), _LIMIT, _PAPER)
            for measure, error in zip(("reflection", "transmission"), errors, strict=True)
        ]
        figure = partial(figures.interface, self.constant, _VALUES, found, errors)
        return Outcome(scores, Cost.of(results), figure, notes_of(results))
