"""A case's result, from the one level that it names or the ladder that meets its tolerance."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hpclbm.case import Case
from hpclbm.results.observables import efficiencies
from hpclbm.results.result import Result
from hpclbm.results.variables import Variable, Variables
from hpclbm.solver.runner import Runner
from hpclbm.studies.level import Level, Study
from hpclbm.studies.size import equivalent_radius, reference_area
from hpclbm.studies.tolerance import climb


def answer(case: Case, runner: Runner) -> Result:
    """Collective; every rank gets the result."""
    study = runner.world.together(lambda: Study(case))
    ladder = climb(study, runner)
    levels = ladder.levels
    with runner.clock.phase("far_field"):
        variables = ladder.variables
        run: dict[str, Any] = {"converged": ladder.converged, "unit": case.unit}
        if case.dimensions > 1:
            radius = equivalent_radius(study.scene.shapes)
            area = reference_area(radius, case.dimensions)
            variables |= efficiencies(variables, area)
            kind = (
                "cross section of the sphere" if case.dimensions == 3 else "diameter of the circle"
            )
            run |= {
                "equivalent_radius": radius,
                "reference_area": area,
                "reference_area_is": f"the {kind} of equal {('area', 'volume')[case.dimensions - 2]}",
            }
    if not levels[-1].settled:
        runner.note(
            f"the far field had not settled after solver.max_periods = {case.solver.max_periods}; "
            "raise it and run again with --resume"
        )
    return Result(case.resolved(), variables | _settling(levels), run | _work(levels, runner))


def _work(levels: list[Level], runner: Runner) -> dict[str, Any]:
    solves = [
        {
            "label": task.label,
            "resolution": solution.resolution,
            "shape": list(solution.shape),
            "steps": solution.steps,
            "periods": solution.periods,
            "settled": solution.converged,
        }
        for level in levels
        for task, solution in level.solved
    ]
    return {
        "resolution": levels[-1].resolution,
        "cells": max(math.prod(solution.shape) for _, solution in levels[-1].solved),
        "cell_steps": runner.cell_steps,
        "ranks": runner.world.size,
        "threads": runner.share.threads,
        "seconds": runner.clock.seconds(),
        "notes": runner.notes,
        "solves": solves,
    }


def _settling(levels: list[Level]) -> Variables:
    histories = [solution.settling for level in levels for _, solution in level.solved]
    padded = np.full((len(histories), max(1, *map(len, histories)), 2), np.nan)
    for row, history in zip(padded, histories, strict=True):
        row[: len(history)] = history
    return {
        "settling_periods": Variable(("solve", "check"), padded[..., 0]),
        "settling_change": Variable(("solve", "check"), padded[..., 1]),
    }
