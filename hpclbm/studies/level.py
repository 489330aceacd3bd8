"""A whole case at one resolution: every orientation, band and polarization."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.case import Case
from hpclbm.errors import InputError
from hpclbm.execution.scheduler import Runner
from hpclbm.farfield.cross_sections import extinction
from hpclbm.farfield.pattern import Pattern
from hpclbm.farfield.polarization import jones_vector
from hpclbm.planning.problem import Problem, Solution
from hpclbm.planning.resolution import tolerance_of
from hpclbm.planning.scene import Scene, beam_axes
from hpclbm.results.variables import Variables
from hpclbm.studies.bands import split_into_bands
from hpclbm.studies.far_field import FarField
from hpclbm.studies.observables import observe
from hpclbm.studies.orientations import Orientations, orientations_of

_FAINT = 1e-2
# Each takes x to y and keeps the beam: a quarter turn, and the mirror between the two.
_X_TO_Y = np.array([[[0, -1, 0], [1, 0, 0], [0, 0, 1]], [[0, 1, 0], [1, 0, 0], [0, 0, 1]]], float)


@dataclass(frozen=True)
class Task:
    label: str
    problem: Problem
    orientation: int
    wavelengths: slice
    twin: Real | None = None
    """A symmetry of the scene that turns this problem into that of the other polarization."""


@dataclass(frozen=True)
class Level:
    resolution: float
    far_field: FarField
    solved: list[tuple[Task, Solution]]

    @property
    def settled(self) -> bool:
        return all(solution.converged for _, solution in self.solved)


class Study:
    """What does not depend on the resolution."""

    def __init__(self, case: Case) -> None:
        if case.orientation.average and case.output.near_fields:
            raise InputError(
                "output.near_field: an orientation average has no single near field; remove the "
                "key, or set orientation.average = false"
            )
        self.case = case
        self.orientations: Orientations = orientations_of(case)
        self.tolerance = tolerance_of(case.solver)
        self.bands = split_into_bands(self.scene, case.wavelengths, self.tolerance)
        self.bases = _bases(case)
        self.twins = [self._twin(scene) for scene in self.orientations.scenes]
        self.degree = max(s.pattern_degree(case.wavelengths[0]) for s in self.orientations.scenes)

    @property
    def scene(self) -> Scene:
        return self.orientations.scenes[0]

    def tasks(
        self,
        resolution: float,
        accuracy: float | None = None,
        wanted: Container[float] | None = None,
    ) -> list[Task]:
        """For the bands that hold a `wanted` wavelength, or for all.

        All bands have the same cells, so that their near fields lie on the same nodes.
        """
        case, tasks = self.case, []
        for number, scene in enumerate(self.orientations.scenes):
            twin, first = self.twins[number], 0
            for band in self.bands:
                needed = wanted is None or any(wavelength in wanted for wavelength in band)
                for basis in self.bases[: 2 if twin is None else 1] if needed else ():
                    problem = Problem(
                        scene=scene,
                        wavelengths=band,
                        polarization=basis,
                        resolution=resolution * band[0] / case.wavelengths[0],
                        options=case.solver,
                        degree=self.degree,
                        accuracy=accuracy,
                        near_fields=case.output.near_fields,
                        energy=case.output.energy,
                    )
                    label = self._label(resolution, number, band, basis)
                    tasks.append(
                        Task(label, problem, number, slice(first, first + len(band)), twin)
                    )
                first += len(band)
        return tasks

    def _twin(self, scene: Scene) -> Real | None:
        case = self.case
        inside = case.output.near_fields or case.output.energy
        if case.dimensions < 3 or len(self.bases) < 2 or case.solver.symmetry == "off" or inside:
            return None
        return next((turn for turn in _X_TO_Y if scene.is_invariant(turn, case.wavelengths)), None)

    def _label(
        self, resolution: float, orientation: int, band: tuple[float, ...], basis: int
    ) -> str:
        parts = [f"resolution {resolution:.6g}"]
        if (count := len(self.orientations.scenes)) > 1:
            parts.append(f"orientation {orientation + 1} of {count}")
        if len(self.bands) > 1:
            parts.append(f"band {self.bands.index(band) + 1} of {len(self.bands)}")
        if len(self.bases) > 1:
            parts.append(("te", "tm")[basis] if self.case.dimensions == 2 else "xy"[basis])
        return ", ".join(parts)

    def solve(self, runner: Runner, resolution: float, tasks: list[Task]) -> Level:
        """Wavelengths that no task holds are left zero."""
        solutions = runner.solve_all([(task.label, task.problem) for task in tasks])
        solved = list(zip(tasks, solutions, strict=True))
        return Level(resolution, self._assemble(solved), solved)

    def observe(self, far_field: FarField) -> Variables:
        return observe(self.case, far_field, beam_axes(self.case) @ beam_last(self.case.dimensions))

    def _assemble(self, solved: list[tuple[Task, Solution]]) -> FarField:
        case, orientations = self.case, self.orientations
        counts = len(orientations.scenes), len(case.wavelengths), len(self.bases)
        amplitudes = np.zeros((*counts, *solved[0][1].amplitudes.shape[1:]), complex)
        absorption = np.zeros(counts)
        for task, solution in solved:
            place = task.orientation, task.wavelengths
            basis = self.bases.index(task.problem.polarization)
            amplitudes[*place, basis] = solution.amplitudes
            if case.dimensions > 1:
                absorption[*place, basis] = _absorption(solution, task.problem)
            else:  # the transmitted wave's phase is that of a face which moves with the grid
                amplitudes[*place, basis, 1] = np.abs(solution.amplitudes[:, 1])
            if task.twin is not None:
                amplitudes[*place, 1] = [
                    Pattern(a).mapped(task.twin).samples for a in solution.amplitudes
                ]
                absorption[*place, 1] = absorption[*place, 0]
        centers = np.array([scene.center for scene in orientations.scenes])
        return FarField(
            amplitudes,
            absorption,
            self.bases,
            np.array([self.scene.wavenumber(wavelength) for wavelength in case.wavelengths]),
            centers @ beam_last(case.dimensions),
            orientations.weights,
            orientations.achiral,
        )


def beam_last(dimensions: int) -> Real:
    """The beam frame's vectors that a far field's three axes are, as columns."""
    return np.eye(3) if dimensions == 3 else np.eye(3)[:, [1, 2, 0]]


def _bases(case: Case) -> tuple[int, ...]:
    if case.dimensions == 1:
        return (0,)
    if case.orientation.average or case.incident.polarization == "both":
        return (0, 1)
    return tuple(np.flatnonzero(jones_vector(case.incident.polarization)).tolist())


def _absorption(solution: Solution, problem: Problem) -> Real:
    """The total field's flux into the surface: its cross term, less the scattered field's own."""
    jones: Complex = np.eye(2, dtype=complex)[problem.polarization]
    real, imaginary = (
        np.array([extinction(Pattern(a), turn * jones) for a in solution.amplitudes])
        for turn in (1, 1j)
    )
    flux, scene = real - solution.outflow, problem.scene
    # A faint body's forward amplitude is nearly imaginary, and its rounding would swamp c_sca.
    lossless = [
        not np.imag([scene.constants(m, wavelength) for m in scene.distinct_materials]).any()
        for wavelength in problem.wavelengths
    ]
    return np.where(lossless & (solution.outflow < _FAINT * np.abs(imaginary)), 0.0, flux)
