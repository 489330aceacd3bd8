"""The grids that a case is solved on: the one that it names, or a ladder up to its tolerance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.execution.job import Job
from hpclbm.execution.scheduler import UnaffordableError, solve_all
from hpclbm.planning.problem import Problem, Solution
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
from hpclbm.studies.level import Level, Study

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


def solve_ladder(study: Study, job: Job) -> Ladder:
    if study.tolerance is not None:
        return _refine_to(study.tolerance, study, job)
    ((resolution, _),) = planned_levels(study)
    problems = study.problems(resolution)
    level = study.level(resolution, problems, solve_all(job, problems))
    with job.clock.phase("far_field"):
        variables = study.observe(level.far_field)
    shape = len(study.case.wavelengths), len(variables["polarization"].values)
    variables["error_estimate"] = Variable(LIT, np.full(shape, np.nan))
    return Ladder([level], variables, level.settled)


def _refine_to(tolerance: float, study: Study, job: Job) -> Ladder:
    case, levels = study.case, list[Level]()
    misfits = misfit_errors(study.scene, study.bands)
    tracks = {each: Convergence(study, each, misfits.get(each, 0.0)) for each in case.wavelengths}
    wanted, obstacle = set(tracks), f"the ladder ends at {_MOST_LEVELS} grids"
    for resolution, accuracy in planned_levels(study, _MOST_LEVELS):
        # Near fields are kept from the last grid, which therefore needs every wavelength.
        problems = study.problems(resolution, accuracy, None if case.output.near_field else wanted)
        try:
            solutions = (
                _solve_further(job, problems, levels) if levels else solve_all(job, problems)
            )
        except UnaffordableError as error:
            obstacle = f"resolution {resolution:.4g} was {error}"
            break
        levels.append(level := study.level(resolution, problems, solutions))
        for wavelength in {each for problem in problems for each in problem.wavelengths}:
            far_field = level.far_field.of_wavelength(case.wavelengths.index(wavelength))
            tracks[wavelength].add(far_field, resolution, accuracy or 0.0)
        if len(levels) >= _FEWEST_LEVELS:
            with job.clock.phase("far_field"):
                unmet = {
                    key for key, one in tracks.items() if not (one.estimate <= tolerance).all()
                }
            # Rank 0 decides, in case the ranks' processors round differently.
            wanted = job.world.broadcast(unmet)
            if job.observer:
                job.observer.say(
                    f"  error estimate {_worst(tracks):.1e}, for a tolerance of {tolerance:.1e}"
                )
        if not wanted or not level.settled:
            obstacle = "a grid did not settle"
            break
    with job.clock.phase("far_field"):
        if wanted:
            known = f"the estimate is {_worst(tracks):.1e}"
            known = known if len(levels) > 1 else "one grid gives no estimate"
            if _worst(tracks) < _ROUNDING and case.solver.precision == "single":
                obstacle += '; rounding may matter, so try solver.precision = "double"'
            job.note(f"the tolerance of {tolerance:.1e} is not met ({known}), because {obstacle}")
        best = join([one.extrapolation.best for one in tracks.values()])
        variables = study.observe(best) | error_bars(list(tracks.values()), levels)
    return Ladder(levels, variables, not wanted and levels[-1].settled)


def _worst(tracks: dict[float, Convergence]) -> float:
    return max(float(one.estimate.max()) for one in tracks.values())


def _solve_further(job: Job, problems: list[Problem], levels: list[Level]) -> list[Solution]:
    options = problems[0].options
    work = [sum(math.prod(s.shape) * s.steps for _, s in level.solved) for level in levels]
    unasked = not (options.tolerance or options.max_time) and len(levels) >= _FEWEST_LEVELS
    # Whoever asked for no tolerance should not wait for hours on one that comes slowly.
    if unasked and work[-1] > max(_UNASKED_CELL_STEPS, _UNASKED_GROWTH * work[_FEWEST_LEVELS - 1]):
        raise UnaffordableError(
            "not tried: the grids have grown costly; to go on, give solver.max_time and --resume"
        )
    if max(problem.resolution for problem in problems) > MOST_CELLS_PER_WAVELENGTH:
        raise UnaffordableError(
            f"not tried: a grid has {MOST_CELLS_PER_WAVELENGTH:g} cells per wavelength at most"
        )
    # An estimate takes two grids, and is worth a few seconds past the limit.
    timed = len(levels) > 1 or work[0] > _TRIFLING_CELL_STEPS
    return solve_all(job, problems, True, options.max_time if timed else None)
