"""The grids that a case is solved on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpclbm.results.variables import LIT, Variable, Variables
from hpclbm.solver.resolution import resolution_for
from hpclbm.solver.runner import Runner
from hpclbm.studies.level import Level, Study


@dataclass(frozen=True)
class Ladder:
    levels: list[Level]
    variables: Variables
    converged: bool


def planned_levels(study: Study) -> list[tuple[float, float | None]]:
    """The resolution and accuracy of each level that is certain to be solved."""
    case = study.case
    return [(case.solver.resolution or resolution_for(study.scene, case.wavelengths, 1e-3), None)]


def climb(study: Study, runner: Runner) -> Ladder:
    levels = [study.solve(runner, *level) for level in planned_levels(study)]
    with runner.clock.phase("far_field"):
        variables = study.observe(levels[-1].far_field)
    shape = len(study.case.wavelengths), len(variables["polarization"].values)
    variables["error_estimate"] = Variable(LIT, np.full(shape, np.nan))
    return Ladder(levels, variables, levels[-1].settled)
