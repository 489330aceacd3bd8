"""The grids that a case is solved on: the one that it names, or a ladder up to its tolerance."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.farfield.farfield import FarField, join
from hpclbm.results.variables import LIT, Variable, Variables
from hpclbm.solver.resolution import (
    DEFAULT_TOLERANCE,
    MOST_CELLS_PER_WAVELENGTH,
    coarsest_resolution,
    resolution_for,
)
from hpclbm.solver.runner import Runner
from hpclbm.studies.extrapolation import Extrapolation, Surfaces, extrapolate
from hpclbm.studies.gauge import Reading, read
from hpclbm.studies.level import Level, Study, Task

RATIO = math.sqrt(2)
_FEWEST_LEVELS, _MOST_LEVELS = 3, 12
# Of the accuracy that layer and settling are planned for, what they leave unseen by the ladder.
_UNSEEN = 0.2
_THINNEST_LAYER_ACCURACY = 1.8e-3
_UNASKED_CELL_STEPS, _UNASKED_GROWTH = 5e9, 10
_THIN_LAYER_ERROR = 2e-3  # times its cells
_WALL_ERROR = 0.08  # times the cells in the radius


@dataclass(frozen=True)
class Ladder:
    levels: list[Level]
    variables: Variables
    converged: bool


@dataclass
class _Climb:
    """One wavelength's way up."""

    surfaces: Surfaces
    far_fields: list[FarField] = field(default_factory=list)
    estimate: Real = field(default_factory=lambda: np.full(1, math.nan))
    unseen: float = 0.0

    @property
    def extrapolation(self) -> Extrapolation:
        return extrapolate(self.far_fields, RATIO, self.surfaces)


def tolerance_of(study: Study) -> float | None:
    options = study.case.solver
    if options.boundary == "pml":
        return None if options.resolution else options.tolerance or DEFAULT_TOLERANCE
    if options.tolerance:
        raise InputError(
            "solver.tolerance: finer grids do not show what the paper's boundary reflects, so the "
            'estimate would be false; give solver.resolution, or use boundary = "pml"'
        )
    return None


def planned_levels(study: Study, count: int = _FEWEST_LEVELS) -> list[tuple[float, float | None]]:
    """The resolution and accuracy of the first levels; by default, those that are always solved."""
    case, tolerance = study.case, tolerance_of(study)
    if tolerance is None:
        return [
            (case.solver.resolution or resolution_for(study.scene, case.wavelengths, 1e-3), None)
        ]
    # Extrapolation gains more the finer the grids, so they need not keep pace with the tolerance.
    first = resolution_for(study.scene, case.wavelengths, 0.15 * tolerance**0.55)
    first = float(f"{max(first, coarsest_resolution(study.scene, case.wavelengths)):.3g}")
    # The layer thickens in step with the grid, so that its error is of second order too.
    accuracy = min(2 * tolerance, _THINNEST_LAYER_ACCURACY)
    return [(first * RATIO**step, accuracy / RATIO ** (2 * step)) for step in range(count)]


def climb(study: Study, runner: Runner) -> Ladder:
    tolerance = runner.world.together(lambda: tolerance_of(study))
    if tolerance is not None:
        return _climb_to(tolerance, study, runner)
    ((resolution, _),) = planned_levels(study)
    level = study.solve(runner, resolution, study.tasks(resolution))
    with runner.clock.phase("far_field"):
        variables = study.observe(level.far_field)
    shape = len(study.case.wavelengths), len(variables["polarization"].values)
    variables["error_estimate"] = Variable(LIT, np.full(shape, np.nan))
    return Ladder([level], variables, level.settled)


def _climb_to(tolerance: float, study: Study, runner: Runner) -> Ladder:
    case, levels = study.case, list[Level]()
    climbs = {wavelength: _Climb(_surfaces(study, wavelength)) for wavelength in case.wavelengths}
    wanted, obstacle = set(climbs), f"the ladder ends at {_MOST_LEVELS} grids"
    for resolution, accuracy in planned_levels(study, _MOST_LEVELS):
        # Near fields are kept from the last grid, which therefore needs every wavelength.
        tasks = study.tasks(resolution, accuracy, None if case.output.near_fields else wanted)
        if levels and (reason := _unaffordable(runner, tasks, levels)):
            obstacle = f"resolution {resolution:.4g} was not tried: {reason}"
            break
        if levels and (reason := runner.try_solving([(t.label, t.problem) for t in tasks])):
            obstacle = f"resolution {resolution:.4g} was given up: {reason}"
            break
        levels.append(level := study.solve(runner, resolution, tasks))
        with runner.clock.phase("far_field"):
            for wavelength in {each for task in tasks for each in task.problem.wavelengths}:
                one = climbs[wavelength]
                one.far_fields.append(
                    level.far_field.of_wavelength(case.wavelengths.index(wavelength))
                )
                one.unseen = _unseen(study, resolution, accuracy or 0.0)
                if len(levels) > 1:
                    one.estimate = _estimate(study, one)
        # Rank 0 decides, in case the ranks' processors round differently.
        unmet = {key for key, one in climbs.items() if not (one.estimate <= tolerance).all()}
        wanted = runner.world.broadcast(unmet if len(levels) >= _FEWEST_LEVELS else wanted)
        worst = max(float(one.estimate.max()) for one in climbs.values())
        if runner.observer and len(levels) >= _FEWEST_LEVELS:
            runner.observer.say(f"  error estimate {worst:.1e}, for a tolerance of {tolerance:.1e}")
        if not wanted or not level.settled:
            obstacle = "a grid did not settle"
            break
    if wanted:
        known = f"the estimate is {worst:.1e}" if len(levels) > 1 else "one grid gives no estimate"
        runner.note(f"the tolerance of {tolerance:.1e} is not met ({known}), because {obstacle}")
    with runner.clock.phase("far_field"):
        best = join([one.extrapolation.best for one in climbs.values()])
        variables = study.observe(best) | _error_bars(study, list(climbs.values()), levels)
    return Ladder(levels, variables, not wanted and levels[-1].settled)


def _unaffordable(runner: Runner, tasks: list[Task], levels: list[Level]) -> str | None:
    options = tasks[0].problem.options
    if not (options.tolerance or options.max_time) and len(levels) >= _FEWEST_LEVELS:
        # Whoever asked for no tolerance should not wait for hours on one that comes slowly.
        work = [sum(math.prod(s.shape) * s.steps for _, s in level.solved) for level in levels]
        if work[-1] > max(_UNASKED_CELL_STEPS, _UNASKED_GROWTH * work[_FEWEST_LEVELS - 1]):
            return "the grids have grown costly; give solver.tolerance or solver.max_time to go on"
    if max(task.problem.resolution for task in tasks) > MOST_CELLS_PER_WAVELENGTH:
        return f"a grid has {MOST_CELLS_PER_WAVELENGTH:g} cells per wavelength at most"
    return runner.affordable([(task.label, task.problem) for task in tasks])


def _surfaces(study: Study, wavelength: float) -> Surfaces:
    scene = study.scene
    if study.case.solver.surfaces == "staircase" or _has_stepped_walls(study):
        return Surfaces.STEPPED
    metal = ((scene.indices(wavelength) ** 2).real < 0).any()
    rough = scene.dimensions > 1 and (metal or any(shape.has_edges for shape in scene.shapes))
    return Surfaces.ROUGH if rough else Surfaces.SMOOTH


def _has_stepped_walls(study: Study) -> bool:
    """A conductor's steps matter only where E has a part across them."""
    case = study.case
    across = case.dimensions == 3 or (case.dimensions == 2 and 0 in study.bases)
    return (across or case.output.energy) and any(m.conductor for m in study.scene.materials)


def _unseen(study: Study, resolution: float, accuracy: float) -> float:
    """What layer, settling and walls may leave although three grids agree."""
    options = study.case.solver
    layer = _THIN_LAYER_ERROR / options.layer_cells if options.layer_cells else 0.0
    cells = study.scene.radius * resolution / study.case.wavelengths[0]
    walls = _WALL_ERROR / cells if study.case.dimensions > 1 and _has_stepped_walls(study) else 0.0
    return max(_UNSEEN * accuracy, layer, walls, (options.settling or 0.0) / 2)


def _estimate(study: Study, one: _Climb) -> Real:
    extrapolation = one.extrapolation
    best = read(study.case, extrapolation.best, False)
    distances = [best.distance(read(study.case, rival, False)) for rival in extrapolation.rivals]
    return np.asarray(np.hypot(np.max(distances, axis=0), one.unseen))


def _error_bars(study: Study, climbs: list[_Climb], levels: list[Level]) -> Variables:
    case = study.case
    shown = "c_ext" if case.dimensions > 1 else "reflection"
    bars: dict[str, list[Real]] = {}
    history, distances, orders = [], np.full((len(climbs), len(levels)), np.nan), []
    for one, distance in zip(climbs, distances, strict=True):
        extrapolation = one.extrapolation
        best = read(case, extrapolation.best)
        rivals = [read(case, rival) for rival in extrapolation.rivals]
        count = len(best.scalars[shown])
        for name in best.scalars:
            bars.setdefault(f"{name}_error", []).append(_bar(name, best, rivals, one.unseen))
        bars.setdefault("error_estimate", []).append(one.estimate * np.ones(count))
        readings = [read(case, far_field) for far_field in one.far_fields]
        distance[: len(readings)] = [best.distance(reading).max() for reading in readings]
        missing = [np.full(count, np.nan)] * (len(levels) - len(readings))
        history.append([reading.scalars[shown] for reading in readings] + missing)
        orders.append(extrapolation.order)
    return {name: Variable(LIT, np.array(rows)) for name, rows in bars.items()} | {
        "observed_order": Variable(("wavelength",), np.array(orders)),
        "ladder_resolution": Variable(("level",), np.array([level.resolution for level in levels])),
        "ladder_change": Variable(("level",), np.nanmax(distances, axis=0)),
        f"ladder_{shown}": Variable(("level", *LIT), np.swapaxes(history, 0, 1)),
    }


def _bar(name: str, best: Reading, rivals: list[Reading], unseen: float) -> Real:
    value = best.scalars[name]
    if not rivals:
        return np.full(len(value), np.nan)
    seen = np.max([np.abs(rival.scalars[name] - value) for rival in rivals], axis=0)
    # What is unseen is an error in the amplitude, of about the same size in every direction.
    whole = best.scalars.get("c_ext", np.ones(len(value)))
    scale = np.sqrt(np.abs(value * whole)) if name == "c_back" else whole
    return np.asarray(np.hypot(seen, 2 * unseen * scale))
