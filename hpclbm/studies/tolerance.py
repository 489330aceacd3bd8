"""The grids that a case is solved on: the one that it names, or a ladder up to its tolerance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.execution.scheduler import Runner
from hpclbm.planning.resolution import (
    DEFAULT_TOLERANCE,
    MOST_CELLS_PER_WAVELENGTH,
    coarsest_resolution,
    resolution_for,
)
from hpclbm.results.variables import LIT, Variable, Variables
from hpclbm.studies.bands import misfit_errors
from hpclbm.studies.estimate import Convergence, error_bars
from hpclbm.studies.extrapolation import RATIO
from hpclbm.studies.far_field import join
from hpclbm.studies.level import Level, Study, Task

_FEWEST_LEVELS, _MOST_LEVELS = 3, 16
_LINE_REFINEMENT = 3  # its faces are blended, and its cells cost nothing
_THINNEST_LAYER_ACCURACY = 1.8e-3
_ROUNDING = 1e-4  # under which single precision may show
_UNASKED_CELL_STEPS, _UNASKED_GROWTH = 2e10, 10
_TRIFLING_CELL_STEPS = 3e8


@dataclass(frozen=True)
class Ladder:
    levels: list[Level]
    variables: Variables
    converged: bool


def planned_levels(study: Study, count: int | None = None) -> list[tuple[float, float | None]]:
    """The resolution and accuracy of the first levels; by default, those a benign body needs."""
    case, tolerance = study.case, study.tolerance
    if tolerance is None:
        return [
            (case.solver.resolution or resolution_for(study.scene, case.wavelengths, 1e-3), None)
        ]

    def start(error: float) -> float:
        # Extrapolation gains more the finer the grids, so they need not keep pace with the error.
        resolution = resolution_for(study.scene, case.wavelengths, 0.15 * error**0.55)
        resolution = max(resolution, coarsest_resolution(study.scene, case.wavelengths))
        return resolution * (_LINE_REFINEMENT if case.dimensions == 1 else 1)

    # Coarse grids cost next to nothing, and give an estimate however soon time or memory ends.
    first = float(f"{start(max(tolerance, DEFAULT_TOLERANCE)):.3g}")
    likely = _FEWEST_LEVELS + round(math.log(start(tolerance) / first, RATIO))
    # The layer thickens in step with the grid, so that its error is of second order too.
    return [
        (first * RATIO**step, _THINNEST_LAYER_ACCURACY / RATIO ** (2 * step))
        for step in range(count or min(likely, _MOST_LEVELS))
    ]


def climb(study: Study, runner: Runner) -> Ladder:
    if study.tolerance is not None:
        return _climb_to(study.tolerance, study, runner)
    ((resolution, _),) = planned_levels(study)
    level = study.solve(runner, resolution, study.tasks(resolution))
    with runner.clock.phase("far_field"):
        variables = study.observe(level.far_field)
    shape = len(study.case.wavelengths), len(variables["polarization"].values)
    variables["error_estimate"] = Variable(LIT, np.full(shape, np.nan))
    return Ladder([level], variables, level.settled)


def _climb_to(tolerance: float, study: Study, runner: Runner) -> Ladder:
    case, levels = study.case, list[Level]()
    misfits = misfit_errors(study.scene, study.bands)
    climbs = {each: Convergence(study, each, misfits.get(each, 0.0)) for each in case.wavelengths}
    wanted, obstacle = set(climbs), f"the ladder ends at {_MOST_LEVELS} grids"
    for resolution, accuracy in planned_levels(study, _MOST_LEVELS):
        # Near fields are kept from the last grid, which therefore needs every wavelength.
        tasks = study.tasks(resolution, accuracy, None if case.output.near_fields else wanted)
        if levels and (reason := _try_further(runner, tasks, levels)):
            obstacle = f"resolution {resolution:.4g} was {reason}"
            break
        levels.append(level := study.solve(runner, resolution, tasks))
        for wavelength in {each for task in tasks for each in task.problem.wavelengths}:
            far_field = level.far_field.of_wavelength(case.wavelengths.index(wavelength))
            climbs[wavelength].add(far_field, resolution, accuracy or 0.0)
        if len(levels) >= _FEWEST_LEVELS:
            with runner.clock.phase("far_field"):
                unmet = {
                    key for key, one in climbs.items() if not (one.estimate <= tolerance).all()
                }
            # Rank 0 decides, in case the ranks' processors round differently.
            wanted = runner.world.broadcast(unmet)
            if runner.observer:
                runner.observer.say(
                    f"  error estimate {_worst(climbs):.1e}, for a tolerance of {tolerance:.1e}"
                )
        if not wanted or not level.settled:
            obstacle = "a grid did not settle"
            break
    with runner.clock.phase("far_field"):
        if wanted:
            known = f"the estimate is {_worst(climbs):.1e}"
            known = known if len(levels) > 1 else "one grid gives no estimate"
            if _worst(climbs) < _ROUNDING and case.solver.precision == "single":
                obstacle += '; rounding may matter, so try solver.precision = "double"'
            runner.note(
                f"the tolerance of {tolerance:.1e} is not met ({known}), because {obstacle}"
            )
        best = join([one.extrapolation.best for one in climbs.values()])
        variables = study.observe(best) | error_bars(list(climbs.values()), levels)
    return Ladder(levels, variables, not wanted and levels[-1].settled)


def _worst(climbs: dict[float, Convergence]) -> float:
    return max(float(one.estimate.max()) for one in climbs.values())


def _try_further(runner: Runner, tasks: list[Task], levels: list[Level]) -> str | None:
    """Solve one more grid, or say what became of it."""
    options = tasks[0].problem.options
    work = [sum(math.prod(s.shape) * s.steps for _, s in level.solved) for level in levels]
    unasked = not (options.tolerance or options.max_time) and len(levels) >= _FEWEST_LEVELS
    # Whoever asked for no tolerance should not wait for hours on one that comes slowly.
    if unasked and work[-1] > max(_UNASKED_CELL_STEPS, _UNASKED_GROWTH * work[_FEWEST_LEVELS - 1]):
        return "not tried: the grids have grown costly; to go on, give solver.max_time and --resume"
    if max(task.problem.resolution for task in tasks) > MOST_CELLS_PER_WAVELENGTH:
        return f"not tried: a grid has {MOST_CELLS_PER_WAVELENGTH:g} cells per wavelength at most"
    # An estimate takes two grids, and is worth a few seconds past the limit.
    timed = len(levels) > 1 or work[0] > _TRIFLING_CELL_STEPS
    problems = [(task.label, task.problem) for task in tasks]
    if reason := runner.affordable(problems, timed):
        return f"not tried: {reason}"
    if reason := runner.try_solving(problems, timed):
        return f"given up: {reason}"
    return None
