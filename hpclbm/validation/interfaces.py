"""The paper's trials in one dimension: a plane wave on a halfspace, and a pulse in a medium."""

from __future__ import annotations

import math
import time
from functools import partial

import numpy as np

from hpclbm import reference
from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.parallel.world import current_world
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


_RESOLUTIONS = (20, 30, 40)
_SIDE = 4
_PAPERS_ENERGY = 1e-5
_LAYER_LIMIT = 1e-7
# "Of order 1e-5": below the next power of ten.
_LITERAL_LIMIT = 1e-4


def residual(periods: Real, energy: Real) -> float:
    """The mean over the last period, in which energy swings between E and H."""
    return float(energy[periods >= periods[-1] - 1].mean())


def _scores(histories: list[tuple[Real, Real]], limit: float) -> list[Score]:
    return [
        Score(f"energy left, {cells} cells", residual(*history), limit, _PAPERS_ENERGY)
        for cells, history in zip(_RESOLUTIONS, histories, strict=True)
    ]


class PulseTrial(Trial):
    name = "pulse"

    def cases(self, method: Method) -> list[Case]:
        circle = {"shape": "circle", "radius": 1, "material": "pec"}
        return [
            method.case(circle, {"resolution": cells, "domain": _SIDE}, output={"energy": True})
            for cells in _RESOLUTIONS
        ]

    def run(self, method: Method) -> Outcome:
        from hpclbm.validation import figures

        results = [method.solve(case) for case in self.cases(method)]
        histories = [(result["energy_periods"][0], result["energy"][0]) for result in results]
        title = f"Pulse on a conducting circle, {method.lattice}"
        figure = partial(figures.energy, title, _RESOLUTIONS, histories)
        scores = _scores(histories, _LAYER_LIMIT)
        return Outcome(scores, Cost.of(results), figure, notes_of(results))


class LiteralPulseTrial(Trial):
    """By the paper's 42 populations and its boundary, in NumPy."""

    name = "literal-pulse"

    def cases(self, method: Method) -> list[Case]:
        return []

    def run(self, method: Method) -> Outcome:
        from hpclbm.validation import figures

        world, start = current_world(), time.perf_counter()
        own = _RESOLUTIONS[::-1][world.rank :: world.size]
        shares = world.gather_all({cells: reference.pulse_energy(cells) for cells in own})
        found = {cells: history for share in shares for cells, history in share.items()}
        histories = [(found[cells].time, found[cells].energy) for cells in _RESOLUTIONS]
        side = _SIDE * _RESOLUTIONS[-1]
        span = f"{_RESOLUTIONS[0]} to {_RESOLUTIONS[-1]}"
        cost = Cost(span, f"{side} x {side}", time.perf_counter() - start)
        title = "Pulse on a conducting circle, literal scheme"
        figure = partial(figures.energy, title, _RESOLUTIONS, histories)
        outside = (residual(found[cells].time, found[cells].outside) for cells in _RESOLUTIONS)
        note = "outside the circle, the energy left is " + ", ".join(f"{e:.1e}" for e in outside)
        return Outcome(_scores(histories, _LITERAL_LIMIT), cost, figure, [note])
