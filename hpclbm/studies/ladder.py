"""The grids that a case is solved on: the one that it names, or a ladder up to its tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hpclbm.errors import RunError, Stopped
from hpclbm.execution.budget import work
from hpclbm.execution.job import Job
from hpclbm.execution.scheduler import UnaffordableError, solve_all
from hpclbm.parallel.keepers import Keepers
from hpclbm.planning.features import finest_detail
from hpclbm.planning.plan import make_plan
from hpclbm.planning.problem import Problem, Solution
from hpclbm.planning.resolution import (
    DEFAULT_TOLERANCE,
    MOST_CELLS_PER_WAVELENGTH,
    coarsest_resolution,
    resolution_for,
)
from hpclbm.results.result import with_bar
from hpclbm.results.variables import Variables
from hpclbm.studies.bands import misfit_errors
from hpclbm.studies.estimate import Estimate, Rung, error_bars
from hpclbm.studies.extrapolation import RATIO
from hpclbm.studies.far_field import FarField, join
from hpclbm.studies.level import Level, Study, resolution_in
from hpclbm.studies.observables import bands
from hpclbm.studies.resonances import Resonance, passed_over, reported

_FEWEST_LEVELS, _MOST_LEVELS = 3, 16
_LINE_REFINEMENT = 3  # its faces are blended, and its cells cost nothing
_THINNEST_LAYER_ACCURACY = 1.8e-3
_ROUNDING = 1e-4  # under which single precision may show
# About a second, and a minute, of one core. Unasked, a ladder takes on a grid of up to the second,
# or of ten times the work of its third.
_TRIFLING_CELL_STEPS, _UNASKED_CELL_STEPS, _UNASKED_GROWTH = 3e8, 2e10, 10
_WORTH_WRITING = 0.5  # seconds, before which an answer so far is written only on a stop


def planned_levels(
    study: Study, count: int | None = None, first: float | None = None
) -> list[tuple[float, float | None]]:
    """The resolution and accuracy of the first levels; by default, those a benign body needs."""
    case, scene, tolerance = study.case, study.scene, study.tolerance
    if tolerance is None:
        return [(case.solver.resolution or resolution_for(scene, case.wavelengths, 1e-3), None)]

    def start(error: float, size: float, conductor: float = 2.0) -> float:
        # Extrapolation gains more the finer the grids, so they need not keep pace with the error.
        resolution = resolution_for(scene, case.wavelengths, 0.15 * error**0.55, size)
        resolution = max(resolution, coarsest_resolution(scene, case.wavelengths, conductor))
        return resolution * (_LINE_REFINEMENT if case.dimensions == 1 else 1)

    # Coarse grids cost next to nothing, and give an estimate however soon time or memory ends.
    error, detail = max(tolerance, DEFAULT_TOLERANCE), finest_detail(scene, case.wavelengths[0])
    further = round(math.log(start(tolerance, detail) / start(error, detail), RATIO))
    if first is None:
        first, least = (
            float(f"{each:.3g}")
            for each in (start(error, detail), start(error, 2 * scene.radius, 1.02))
        )
        # A small feature must not make the first grid costly: the ladder will show if it matters.
        while first > 1.1 * least and _is_costly(study, first):
            first = max(float(f"{first / RATIO:.3g}"), least)
    # The layer thickens in step with the grid, so that its error is of second order too.
    return [
        (first * RATIO**step, _THINNEST_LAYER_ACCURACY / RATIO ** (2 * step))
        for step in range(count or min(_FEWEST_LEVELS + further, _MOST_LEVELS))
    ]


def _is_costly(study: Study, resolution: float) -> bool:
    problem = study.problems(resolution, _THINNEST_LAYER_ACCURACY)[0]
    return resolution > MOST_CELLS_PER_WAVELENGTH or work(make_plan(problem)) > _TRIFLING_CELL_STEPS


class Ladder:
    """`solve` is collective. One grid is a ladder of one.

    Only rank 0 has the estimates, and it may use them only while it leads the `keepers`.
    """

    def __init__(self, study: Study, job: Job) -> None:
        self.study, self.job, self.levels = study, job, list[Level]()
        self.keepers = Keepers(job.world, len(study.orientations.scenes))
        self.estimates: dict[float, Estimate] = {}
        self.wanted = set(study.case.wavelengths)
        """The wavelengths that are over the tolerance."""
        self._misfits = misfit_errors(study.scene, study.bands) if study.tolerance else {}

    @property
    def converged(self) -> bool:
        return not self.wanted and self.levels[-1].settled

    def solve(self, keep: Callable[[], None]) -> None:
        """`keep` is called to write the answer so far."""
        study, job, unkept = self.study, self.job, False
        obstacle = f"the ladder ends at {_MOST_LEVELS} grids"
        for resolution, accuracy in self._planned():
            # Near fields are kept from the last grid, which therefore needs every wavelength.
            wanted = None if study.case.output.near_field else self.wanted
            problems = study.problems(resolution, accuracy, wanted)
            try:
                if any(problem.key not in job.records for problem in problems):
                    self._refuse_hopeless(problems)
                    if unkept and job.world.broadcast(job.spent > _WORTH_WRITING):
                        keep()
                        unkept = False
                solutions = self._solve(problems)
            except UnaffordableError as error:
                obstacle = f"resolution {resolution:.4g} was {error}"
                break
            except Stopped:
                if unkept:
                    keep()
                raise
            self.levels.append(Level(resolution, list(zip(problems, solutions, strict=True))))
            with job.clock.phase("far_field"):
                self._take(self.levels[-1], accuracy or 0.0)
            unkept = True
            if not self.wanted or not self.levels[-1].settled:
                obstacle = "a grid did not settle"
                break
        if not self.levels:
            raise RunError(
                f"there is no answer, because the first grid at {obstacle}; raise solver.max_time "
                "and run again with --resume"
            )
        self.keepers.on_root(lambda: self._explain(obstacle))
        job.notes = job.world.broadcast(job.notes)

    def _planned(self) -> list[tuple[float, float | None]]:
        """A job goes on with the ladder that it began, whichever this version would choose."""
        job, ending = self.job, f", accuracy {_THINNEST_LAYER_ACCURACY:.6g}"
        begun = job.records.keys() | (job.store.paused_keys if job.store else set())
        first = min((resolution_in(key) for key in begun if key.endswith(ending)), default=None)
        return job.world.on_root(lambda: planned_levels(self.study, _MOST_LEVELS, first))

    def _solve(self, problems: list[Problem]) -> list[Solution]:
        limit, count = self.study.case.solver.max_time, len(self.levels)
        # An estimate takes two grids, and is worth a few seconds past the limit.
        if limit and count < 2:
            first = _work(self.levels[0]) if count else len(problems) * work(make_plan(problems[0]))
            limit = limit if first > _TRIFLING_CELL_STEPS else None
        return solve_all(self.job, problems, optional=count > 0, max_time=limit)

    def _take(self, level: Level, accuracy: float) -> None:
        assembled = self.keepers.keep(partial(self.study.assemble, level.solved, self.keepers.own))
        self.wanted = self.keepers.on_root(partial(self._add, assembled, level, accuracy))

    def _add(self, assembled: FarField | None, level: Level, accuracy: float) -> set[float]:
        """Returns the wavelengths that are still wanted."""
        study, job, case = self.study, self.job, self.study.case
        assert assembled is not None
        for wavelength in sorted({w for problem, _ in level.solved for w in problem.wavelengths}):
            far_field = assembled.of_wavelength(case.wavelengths.index(wavelength))
            earlier = self.estimates[wavelength].rungs if wavelength in self.estimates else []
            rungs = [*earlier, Rung(case, far_field, level.resolution, accuracy)]
            misfit = self._misfits.get(wavelength, 0.0)
            self.estimates[wavelength] = Estimate(study, wavelength, misfit, rungs)
        if study.tolerance is None:
            return set()
        if len(self.levels) >= _FEWEST_LEVELS:
            self.wanted = {
                w for w, one in self.estimates.items() if not (one.error <= study.tolerance).all()
            }
        progress = self._progress()
        if job.observer:
            job.observer.say(progress)
        return self.wanted

    @property
    def _worst(self) -> Estimate:
        return max(self.estimates.values(), key=lambda one: np.nan_to_num(one.error.max()))

    def _progress(self) -> str:
        worst, case = self._worst, self.study.case
        name, lit = case.solver.tolerance_on or "", int(np.nan_to_num(worst.error).argmax())
        name = name if name in worst.reading.scalars else next(iter(worst.reading.scalars))
        value = with_bar(worst.reading.scalars[name][lit], worst.bar(name)[lit])
        text = f"  best so far: {name} = {value}"
        text += f" at the wavelength {worst.wavelength:.6g}" * (len(self.estimates) > 1)
        if len(self.levels) > 1:
            text += f"; error estimate {worst.error.max():.1e}, for a tolerance of "
            text += f"{self.study.tolerance:.1e}"
        held = self.wanted and len(self.levels) >= _FEWEST_LEVELS
        return f"{text}\n  {worst.hindrance()}" if held else text

    def _refuse_hopeless(self, problems: list[Problem]) -> None:
        """Nobody should wait for hours on a tolerance that they did not ask for, or on one that a
        sharp mode or a metal's edge puts out of reach."""
        if self.levels and max(each.resolution for each in problems) > MOST_CELLS_PER_WAVELENGTH:
            raise UnaffordableError(
                f"not tried: a grid has {MOST_CELLS_PER_WAVELENGTH:g} cells per wavelength at most"
            )
        if len(self.levels) >= _FEWEST_LEVELS:
            self.keepers.on_root(self._refuse_costly)

    def _refuse_costly(self) -> None:
        options, worst = self.study.case.solver, self._worst
        own, resonant = worst.grids_needed(self.study.tolerance or DEFAULT_TOLERANCE)
        growth, last = RATIO ** (self.study.case.dimensions + 1), _work(self.levels[-1])
        if options.max_time:
            needed = resonant
            hopeless = needed > 1 and self.job.spent * growth**needed > 2 * options.max_time
        else:
            unasked = not options.tolerance or worst.allowances.metal_edges
            needed = max(own, resonant) if unasked else resonant
            limit = max(
                _UNASKED_CELL_STEPS, _UNASKED_GROWTH * _work(self.levels[_FEWEST_LEVELS - 1])
            )
            hopeless = (bool(unasked) or needed > 1) and last * growth ** (needed - 1) > limit
        # A cheap grid still narrows the error bars.
        if hopeless and last * growth > _UNASKED_CELL_STEPS / 10:
            larger = "a larger " * bool(options.max_time)
            raise UnaffordableError(
                f"not tried: the grids have grown costly, and it would take at least {needed} "
                f"more; to go on, give {larger}solver.max_time and --resume"
            )

    def _explain(self, obstacle: str) -> None:
        if (tolerance := self.study.tolerance) is None:
            return
        worst = self._worst
        if any(solution.is_of_first_release for _, solution in self.levels[-1].solved):
            self.job.note(
                "version 0.1 solved the finest grid and did not look for sharp modes, so the error "
                "bars leave them out; if the body may resonate, run again with --overwrite"
            )
        if note := passed_over((w, one.doubtful) for w, one in self.estimates.items()):
            self.job.note(note)
        if self.wanted:
            error, known = float(worst.error.max()), "one grid gives no estimate"
            if len(self.levels) > 1:
                known = f"the estimate is {error:.1e}, and {worst.hindrance()}"
            if error < _ROUNDING and self.study.case.solver.precision == "single":
                obstacle += '; rounding may matter, so try solver.precision = "double"'
            self.job.note(
                f"the tolerance of {tolerance:.1e} is not met ({known}), because {obstacle}"
            )

    def resonances(self) -> list[Resonance]:
        found = ((wavelength, one.resonances) for wavelength, one in self.estimates.items())
        return reported(found, len(self.levels))

    def variables(self) -> Variables:
        """Of the best answer so far, but for those that depend on the output angles."""
        study, estimates = self.study, list(self.estimates.values())
        best = join([one.best for one in estimates])
        found = study.observe(best) | error_bars(estimates, self.levels)
        if len(self.levels) > 1 and study.case.dimensions > 1:
            errors = zip(*(one.largest_errors() for one in estimates), strict=True)
            floors = np.array([one.floor for one in estimates])
            found |= bands(study.case, best, list(map(join, errors)), floors)
        return found


def _work(level: Level) -> int:
    return sum(math.prod(solution.shape) * solution.steps for _, solution in level.solved)
