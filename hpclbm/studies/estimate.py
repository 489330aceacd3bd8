"""How wrong a ladder's answer may be: what its grids show, and what they can all hide."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.farfield.pattern import Pattern
from hpclbm.results.variables import CROSS_SECTIONS, LIT, Variable, Variables
from hpclbm.sources import source_kind
from hpclbm.studies.extrapolation import Extrapolation, Surfaces, extrapolate
from hpclbm.studies.far_field import FarField
from hpclbm.studies.level import Level, Study
from hpclbm.studies.observables import powers

# Of the accuracy that layer and settling are planned for, what they leave unseen by the ladder.
_UNSEEN = 0.2
_THIN_LAYER_ERROR = 2e-3  # times its cells
_WALL_ERROR = 0.08  # times the cells in the radius
# By how a surface happens to lie in its cells; times a power of the cells across the thinnest body.
_JITTER, _D3Q7_JITTER = (0.4, 2.0), (0.2, 1.5)


@dataclass(frozen=True)
class Reading:
    planes: Real
    """Intensity[polarization, plane, θ], on angles that do not depend on those of the output."""
    scalars: dict[str, Real]
    """[polarization]"""

    def distance(self, other: Reading) -> Real:
        """[polarization]: the normalised RMS difference in the worst plane; in 1D, the largest."""
        if not self.planes.size:
            return np.asarray(
                np.max([np.abs(v - other.scalars[k]) for k, v in self.scalars.items()], 0)
            )
        spread = np.sqrt(np.mean((self.planes - other.planes) ** 2, axis=2))
        return np.asarray((spread / (self.planes.max(axis=2) + 1e-300)).max(axis=1))


def read(case: Case, far_field: FarField) -> Reading:
    if case.dimensions == 1:
        reflection, transmission = np.abs(far_field.amplitudes[0, 0]).T
        return Reading(
            np.zeros((1, 0, 0)), {"reflection": reflection, "transmission": transmission}
        )
    average = case.orientation.average
    sources = source_kind(case).reported(case)
    degree = Pattern(far_field.amplitudes[0, 0, 0]).degree
    theta = np.linspace(0, math.pi, max(4 * degree, 45) + 1)
    count = 2 * degree + 2 if average else 8 if case.dimensions == 3 else 2
    phi = np.arange(count) * 2 * math.pi / count
    if case.dimensions == 2:
        theta, phi = np.r_[theta, -theta], phi[:1]
    intensity, sums = np.zeros((len(sources), len(phi), len(theta))), np.zeros((len(sources), 4))
    for orientation, weight in enumerate(far_field.weights):
        for number, source in enumerate(sources):
            fields = far_field.pattern(orientation, 0, source).at(theta, phi)
            intensity[number] += weight * (np.abs(fields) ** 2).sum(axis=-1).T
            found = powers(far_field, orientation, 0, source)
            sums[number] += weight * np.array([found[name] for name in CROSS_SECTIONS])
    planes = intensity.reshape(len(sources), count, -1)
    if average:
        planes, sums = planes.mean(axis=(0, 1), keepdims=True), sums.mean(axis=0, keepdims=True)
    sums *= far_field.wavenumbers[0] ** (1 - case.dimensions)
    return Reading(planes, dict(zip(CROSS_SECTIONS, sums.T, strict=True)))


class Convergence:
    """How one wavelength's far field changes from grid to grid."""

    def __init__(self, study: Study, wavelength: float, misfit: float) -> None:
        self.study, self.wavelength, self.misfit = study, wavelength, misfit
        self.surfaces = _surfaces(study, wavelength)
        self.far_fields: list[FarField] = []
        self.unseen = self.jitter = 0.0

    def add(self, far_field: FarField, resolution: float, accuracy: float) -> None:
        self.far_fields.append(far_field)
        cells_per_length = resolution / self.study.case.wavelengths[0]
        self.unseen = _unseen(self.study, self.surfaces, cells_per_length, accuracy)
        self.jitter = _jitter(self.study, self.wavelength, cells_per_length)
        vars(self).pop("readings", None)

    @property
    def extrapolation(self) -> Extrapolation:
        return extrapolate(self.far_fields, self.surfaces)

    @cached_property
    def readings(self) -> list[Reading]:
        """Of the best far field, and then of its rivals."""
        found = self.extrapolation
        return [read(self.study.case, each) for each in (found.best, *found.rivals)]

    @property
    def estimate(self) -> Real:
        """[polarization]"""
        best, *rivals = self.readings
        if not rivals:
            return best.distance(best) * math.nan
        seen = np.max([best.distance(rival) for rival in rivals], axis=0)
        return np.asarray(np.hypot(seen, math.hypot(max(self.unseen, self.jitter), self.misfit)))

    def bar(self, name: str) -> Real:
        """[polarization]: of a cross section or a modulus."""
        best, *rivals = self.readings
        value = best.scalars[name]
        if not rivals:
            return value * math.nan
        seen = np.max([np.abs(rival.scalars[name] - value) for rival in rivals], axis=0)
        if "c_ext" not in best.scalars:
            return np.asarray(np.hypot(seen, self.unseen))
        # What is unseen is an error in the amplitude, of about the same size in every direction.
        own, whole = np.abs(value), np.abs(best.scalars["c_ext"])
        if name == "c_back":
            return np.asarray(np.hypot(seen, 3 * self.estimate * np.sqrt(own * whole)))
        hidden = np.maximum(2 * self.unseen * whole, 1.5 * self.estimate * own)
        return np.asarray(np.hypot(seen, hidden))


def error_bars(tracks: list[Convergence], levels: list[Level]) -> Variables:
    case = tracks[0].study.case
    shown = "c_ext" if case.dimensions > 1 else "reflection"
    history, distances = [], np.full((len(tracks), len(levels)), np.nan)
    for one, distance in zip(tracks, distances, strict=True):
        best, readings = one.readings[0], [read(case, each) for each in one.far_fields]
        distance[: len(readings)] = [best.distance(reading).max() for reading in readings]
        missing = [best.scalars[shown] * math.nan] * (len(levels) - len(readings))
        history.append([reading.scalars[shown] for reading in readings] + missing)
    return {
        f"{name}_error": Variable(LIT, np.array([one.bar(name) for one in tracks]))
        for name in tracks[0].readings[0].scalars
    } | {
        "error_estimate": Variable(LIT, np.array([one.estimate for one in tracks])),
        "observed_order": Variable(
            ("wavelength",), np.array([one.extrapolation.order for one in tracks])
        ),
        "ladder_resolution": Variable(("level",), np.array([level.resolution for level in levels])),
        "ladder_change": Variable(("level",), np.nanmax(distances, axis=0)),
        f"ladder_{shown}": Variable(("level", *LIT), np.swapaxes(history, 0, 1)),
    }


def _surfaces(study: Study, wavelength: float) -> Surfaces:
    case, scene = study.case, study.scene
    edges = scene.dimensions > 1 and any(shape.has_edges for shape in scene.shapes)
    # A smooth conductor's steps matter only where E has a part across them.
    steps = edges or _is_crossed(study) or case.output.energy
    if case.solver.surfaces == "staircase" or (steps and any(m.conductor for m in scene.materials)):
        return Surfaces.STEPPED
    metal = scene.dimensions > 1 and ((scene.indices(wavelength) ** 2).real < 0).any()
    return Surfaces.ROUGH if edges or metal else Surfaces.SMOOTH


def _is_crossed(study: Study) -> bool:
    """Whether E has a part across surfaces."""
    return study.case.dimensions == 3 or (
        study.case.dimensions == 2 and study.sources[0].polarization == 0
    )


def _unseen(study: Study, surfaces: Surfaces, cells_per_length: float, accuracy: float) -> float:
    """What layer, settling and walls may leave although three grids agree."""
    options, scene = study.case.solver, study.scene
    layer = _THIN_LAYER_ERROR / options.layer_cells if options.layer_cells else 0.0
    stepped = surfaces == Surfaces.STEPPED and scene.dimensions > 1
    walls = _WALL_ERROR / (scene.radius * cells_per_length) if stepped else 0.0
    return max(_UNSEEN * accuracy, layer, walls, (options.settling or 0.0) / 2)


def _jitter(study: Study, wavelength: float, cells_per_length: float) -> float:
    scene = study.scene
    if scene.dimensions == 1:
        return 0.0
    # The links of d3q7 also store energy at a surface that lies along the grid.
    aligned = study.case.solver.lattice == "d3q7" and _is_crossed(study)
    across = scene.thinnest * cells_per_length
    contrast = float(np.abs(scene.indices(wavelength) ** 2 - 1).max())
    laws = [_JITTER, _D3Q7_JITTER] if aligned else [_JITTER]
    return contrast / (contrast + 1) * max(size / math.pow(across, power) for size, power in laws)
