"""A whole case at one resolution: every orientation, band and polarization."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.errors import InputError
from hpclbm.farfield.pattern import Pattern
from hpclbm.geometry import covered
from hpclbm.monitors.modes import NEAR
from hpclbm.monitors.radiation import phased
from hpclbm.planning.problem import Problem, Solution
from hpclbm.planning.resolution import tolerance_of
from hpclbm.planning.scene import Scene, choose_frame, lattice_axes
from hpclbm.results.variables import Variables
from hpclbm.sources import source_kind
from hpclbm.sources.source import Source
from hpclbm.studies.bands import split_into_bands
from hpclbm.studies.far_field import FarField, Modes
from hpclbm.studies.observables import observe
from hpclbm.studies.orientations import Orientations, orientations_of
from hpclbm.studies.size import equivalent_radius

_FAINT = 1e-2


@dataclass(frozen=True)
class Level:
    resolution: float
    solved: list[tuple[Problem, Solution]]

    @property
    def settled(self) -> bool:
        return all(solution.converged for _, solution in self.solved)


class Study:
    """What does not depend on the resolution."""

    def __init__(self, case: Case) -> None:
        if case.orientation.average and case.output.near_field:
            raise InputError(
                "output.near_field: an orientation average has no single near field; remove the "
                "key, or set orientation.average = false"
            )
        self.case = case
        self.orientations: Orientations = orientations_of(case)
        self.tolerance = tolerance_of(case.solver)
        if case.solver.tolerance_on == "c_abs" and not _absorbs(self.scene, case.wavelengths):
            raise InputError(
                "solver.tolerance_on: nothing absorbs at some wavelength of this case, or later "
                "objects have covered all that does, so c_abs has no relative error; choose "
                "another measure"
            )
        self.bands = split_into_bands(self.scene, case.wavelengths, self.tolerance)
        self.frame, self.sources = choose_frame(case), source_kind(case).solved(case)
        self.twins = [self._twin(scene) for scene in self.orientations.scenes]
        self.degree = max(s.pattern_degree(case.wavelengths[0]) for s in self.orientations.scenes)

    @property
    def scene(self) -> Scene:
        return self.orientations.scenes[0]

    @cached_property
    def equivalent_radius(self) -> float:
        return equivalent_radius(self.scene.shapes)

    def problems(
        self,
        resolution: float,
        accuracy: float | None = None,
        wanted: Container[float] | None = None,
    ) -> list[Problem]:
        """For the bands that hold a `wanted` wavelength, or for all.

        All bands have the same cells, so that their near fields lie on the same nodes.
        """
        case = self.case
        return [
            Problem(
                label=self._label(resolution, number, band, source),
                scene=scene,
                source=source,
                wavelengths=band,
                resolution=resolution * band[0] / case.wavelengths[0],
                options=case.solver,
                degree=self.degree,
                accuracy=accuracy,
                near_fields=case.output.near_field,
                energy=case.output.energy,
                orientation=number,
            )
            for number, scene in enumerate(self.orientations.scenes)
            for band in self.bands
            if wanted is None or any(wavelength in wanted for wavelength in band)
            for source in self.sources[: None if self.twins[number] is None else 1]
        ]

    def places(self, problem: Problem) -> slice:
        """Of its wavelengths among the case's."""
        first = self.case.wavelengths.index(problem.wavelengths[0])
        return slice(first, first + len(problem.wavelengths))

    def _twin(self, scene: Scene) -> Real | None:
        """A symmetry of the scene that takes the first of two sources to the second."""
        case = self.case
        inside = case.output.near_field or case.output.energy
        if case.dimensions < 3 or len(self.sources) != 2 or case.solver.symmetry == "off" or inside:
            return None
        turns = self.sources[0].maps_onto(self.sources[1])
        return next((turn for turn in turns if scene.is_invariant(turn, case.wavelengths)), None)

    def _label(
        self, resolution: float, orientation: int, band: tuple[float, ...], source: Source
    ) -> str:
        parts = [f"resolution {resolution:.6g}"]
        if (count := len(self.orientations.scenes)) > 1:
            parts.append(f"orientation {orientation + 1} of {count}")
        if len(self.bands) > 1:
            parts.append(f"band {self.bands.index(band) + 1} of {len(self.bands)}")
        if len(self.sources) > 1:
            parts.append((("te", "tm") if self.case.dimensions == 2 else "xy")[source.polarization])
        return ", ".join(parts)

    def observe(self, far_field: FarField) -> Variables:
        return observe(self.case, far_field, self.frame @ lattice_axes(self.case.dimensions))

    def assemble(self, solved: list[tuple[Problem, Solution]], own: range) -> FarField:
        """Of the orientations that this rank keeps. Wavelengths that no problem holds are zero."""
        case, orientations = self.case, self.orientations
        solved = [(problem, solution) for problem, solution in solved if problem.orientation in own]
        counts = len(own), len(case.wavelengths), len(self.sources)
        amplitudes = np.zeros((*counts, *solved[0][1].amplitudes.shape[1:]), complex)
        absorption = np.zeros(counts)
        modes: list[dict[tuple[int, int], Modes]] = [{} for _ in case.wavelengths]
        for problem, solution in solved:
            place = problem.orientation - own.start, self.places(problem)
            twin = self.twins[problem.orientation]
            basis = next(n for n, source in enumerate(self.sources) if source is problem.source)
            amplitudes[*place, basis] = phased(problem, solution)
            if case.dimensions > 1:
                absorption[*place, basis] = _absorption(solution, problem)
            if twin is not None:
                amplitudes[*place, 1] = [
                    Pattern(a).mapped(twin).samples for a in solution.amplitudes
                ]
                absorption[*place, 1] = absorption[*place, 0]
            for number, turn in [(basis, None)] + [(1, twin)] * (twin is not None):
                for near, found in zip(modes[place[1]], _modes(solution, turn), strict=False):
                    near[problem.orientation, number] = found
        centers = np.array([orientations.scenes[number].center for number in own])
        return FarField(
            amplitudes,
            absorption,
            self.sources,
            np.array(
                [self.scene.background.wavenumber(wavelength) for wavelength in case.wavelengths]
            ),
            centers @ lattice_axes(case.dimensions),
            orientations.weights[own],
            orientations.achiral,
            modes,
            own.start,
        )


def _absorbs(scene: Scene, wavelengths: tuple[float, ...]) -> bool:
    """At every wavelength, in an object that later ones do not cover."""
    shown = sorted(set(range(len(scene.shapes))) - set(covered(scene.shapes)))
    shapes, materials = zip(*((scene.shapes[n], scene.materials[n]) for n in shown), strict=True)
    return not any(map(replace(scene, shapes=shapes, materials=materials).is_lossless, wavelengths))


def resolution_in(label: str) -> float:
    """That of the level, from a problem's label."""
    return float(label.partition(",")[0].removeprefix("resolution "))


def _absorption(solution: Solution, problem: Problem) -> Real:
    """The total field's flux into the surface: its cross term, less the scattered field's own."""
    overlaps = np.array([problem.source.extinction(Pattern(a)) for a in solution.amplitudes])
    flux, scene = overlaps.real - solution.outflow, problem.scene
    # A faint body's forward amplitude is nearly imaginary, and its rounding would swamp c_sca.
    lossless = list(map(scene.is_lossless, problem.wavelengths))
    return np.where(lossless & (solution.outflow < _FAINT * np.abs(overlaps.imag)), 0.0, flux)


def _modes(solution: Solution, twin: Real | None) -> Iterator[Modes]:
    """Those near each of its wavelengths. Off a ladder they have no patterns."""
    if "mode_poles" not in solution.extras:
        return
    poles, doubts, patterns = (
        solution.extras[f"mode_{n}"] for n in ("poles", "doubts", "patterns")
    )
    if len(patterns) < len(poles):
        patterns = np.zeros((len(poles), 0), complex)
    elif twin is not None:
        patterns = np.array([Pattern(each).mapped(twin).samples for each in patterns])
    frequencies = solution.extras["frequencies"]
    apart = np.abs(1 - poles.real / frequencies[:, None])
    for frequency, near in zip(frequencies, apart <= np.maximum(apart.min(0), NEAR), strict=True):
        chosen = np.flatnonzero(near)
        yield Modes(
            1 - poles[chosen] / frequency, doubts[chosen] / frequency, patterns, chosen, frequency
        )
