"""What three grids can hide although they agree, and the words for what holds a ladder back."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.planning.features import Feature, features
from hpclbm.studies.extrapolation import Surfaces
from hpclbm.studies.level import Study

# All are set so that the bars of the tolerance suite hold; tools/calibrate_estimate.py fits them
# again. Of the accuracy that layer and settling are planned for, they leave this unseen:
UNSEEN = 0.2
THIN_LAYER = 2e-3  # over its cells
WALLS = 0.08  # over the cells in the radius
# By how a surface happens to lie in its cells; over a power of the cells across a body.
JITTER, JITTER_POWER, D3Q7_JITTER, D3Q7_JITTER_POWER = 0.4, 2.0, 0.2, 1.5
_SHARP_EDGE = 2.0  # cells in the radius, under which a rounded edge is still sharp to the grid


@dataclass(frozen=True)
class Allowances:
    """For one wavelength on one grid."""

    study: Study
    wavelength: float
    cell: float
    accuracy: float

    @property
    def _edged(self) -> list[int]:
        shapes = self.study.scene.shapes * (self.study.case.dimensions > 1)
        return [n for n, shape in enumerate(shapes) if shape.edge_radius < _SHARP_EDGE * self.cell]

    @property
    def _is_crossed(self) -> bool:
        """Whether E has a part across surfaces."""
        dimensions = self.study.case.dimensions
        return dimensions == 3 or (dimensions == 2 and self.study.sources[0].polarization == 0)

    @property
    def surfaces(self) -> Surfaces:
        case, scene = self.study.case, self.study.scene
        edges = bool(self._edged)
        # A smooth conductor's steps matter only where E has a part across them.
        steps = edges or self._is_crossed or case.output.energy
        walls = any(material.conductor for material in scene.distinct_materials)
        if case.solver.surfaces == "staircase" or (steps and walls):
            return Surfaces.STEPPED
        if scene.dimensions == 1:
            return Surfaces.SMOOTH if walls else Surfaces.FLAT
        if scene.metals(self.wavelength):
            return Surfaces.METAL
        return Surfaces.ROUGH if edges else Surfaces.SMOOTH

    @property
    def rounding(self) -> float:
        """The loss or gain in a radian, if that of a step is a coefficient's last digit."""
        digit = np.finfo(np.float32 if self.study.case.solver.precision == "single" else float).eps
        return (
            float(digit) / 2 / (self.study.scene.background.wavenumber(self.wavelength) * self.cell)
        )

    @property
    def unseen(self) -> float:
        """What layer, settling and walls may leave."""
        options, scene, surfaces = self.study.case.solver, self.study.scene, self.surfaces
        layer = THIN_LAYER / options.layer_cells if options.layer_cells else 0.0
        stepped = surfaces == Surfaces.STEPPED and scene.dimensions > 1
        walls = WALLS * self.cell / scene.radius if stepped else 0.0
        return max(UNSEEN * self.accuracy, layer, walls, (options.settling or 0.0) / 2)

    def _jitters(self) -> list[tuple[float, Feature]]:
        """Each feature's own relative error."""
        scene = self.study.scene
        contrast = float(np.abs(scene.indices(self.wavelength) ** 2 - 1).max())
        laws = [(JITTER, JITTER_POWER)]
        # The links of d3q7 also store energy at a surface that lies along the grid.
        if self.study.case.solver.lattice == "d3q7" and self._is_crossed:
            laws.append((D3Q7_JITTER, D3Q7_JITTER_POWER))
        return [
            # Within a cell even a faint part has the wrong volume.
            (size * coarse**power * max(contrast / (contrast + 1), min(coarse, 1) ** 2), each)
            for each in (features(scene, self.wavelength) if scene.dimensions > 1 else ())
            for coarse in [self.cell / each.size]
            for size, power in laws
        ]

    @property
    def jitter(self) -> float:
        return max((own * feature.weight for own, feature in self._jitters()), default=0.0)

    @property
    def absorption_jitter(self) -> float:
        """A part that scatters next to nothing may yet be all that absorbs."""
        return max((own * feature.absorbing for own, feature in self._jitters()), default=0.0)

    @property
    def metal_edges(self) -> list[int]:
        """The objects at whose edges the field is infinite."""
        scene, metals = self.study.scene, self.study.scene.metals(self.wavelength)
        return [n for n in self._edged if self._is_crossed and scene.materials[n] in metals]

    def hindrance(self, estimate: float, absorption: bool) -> str:
        """The part of the scene that converges most slowly."""
        scene, cell, edged = self.study.scene, self.cell, self._edged
        for number in self.metal_edges:
            cure = "give it a rounding" if scene.dimensions == 3 else "round its corners"
            if radius := scene.shapes[number].edge_radius:
                cure = f"its rounding has only {radius / cell:.2g} cells"
            return (
                f"the sharp edges of object.{number} hold it back: at a metal's edge the field "
                f"is infinite and may never converge, and real edges are rounded; {cure}"
            )
        for number, material in enumerate(scene.materials):
            if material.conductor and self.surfaces == Surfaces.STEPPED:
                part = "edges" if number in edged else "surface"
                across = scene.shapes[number].thinnest / cell
                return (
                    f"the steps in the {part} of object.{number} hold it back, a conductor that "
                    f"is {across:.3g} cells thick"
                )
        shares = [
            (own * (f.absorbing if absorption else f.weight), f) for own, f in self._jitters()
        ]
        if shares and (worst := max(shares))[0] > estimate / 3:
            number, across = worst[1].number, worst[1].size / cell
            return f"object.{number} holds it back, being {across:.2g} cells thick"
        densest = int(np.abs(scene.indices(self.wavelength)[1:]).argmax())
        number = scene.materials.index(scene.distinct_materials[densest])
        if edged and self.surfaces == Surfaces.ROUGH and number in edged:
            return f"object.{number} and its edges hold it back"
        if scene.materials[number] in scene.metals(self.wavelength) and scene.dimensions > 1:
            radius = min(scene.shapes[number].edge_radius, scene.shapes[number].thinnest / 2) / cell
            return f"object.{number} holds it back, a metal with a radius of {radius:.3g} cells"
        wavenumber = scene.background.wavenumber(self.wavelength)
        cells = 2 * math.pi / cell / abs(wavenumber * scene.indices(self.wavelength)[1 + densest])
        return f"object.{number} holds it back, in which a wavelength has {cells:.3g} cells"
