"""What one run of the lattice is asked, and what it answers."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpclbm.arrays import Array, Complex, Real
from hpclbm.case import NearField, Solver
from hpclbm.planning.scene import Scene
from hpclbm.sources.source import Source


@dataclass(frozen=True)
class Problem:
    label: str
    """Tells it from the job's other solves, in words."""
    scene: Scene
    source: Source
    wavelengths: tuple[float, ...]
    resolution: float
    """Cells in the shortest vacuum wavelength."""
    options: Solver
    degree: int = 0
    """Of the pattern, if it has to be higher than this scene needs."""
    accuracy: float | None = None
    """The error that layer and settling must stay well under; by default, the grid's own."""
    near_fields: tuple[NearField, ...] = ()
    energy: bool = False
    orientation: int = 0

    @property
    def key(self) -> str:
        """Tells it from the job's other solves, in this invocation and the next."""
        return self.label + ("" if self.accuracy is None else f", accuracy {self.accuracy:.6g}")

    @property
    def tag(self) -> str:
        """For the names of its files."""
        return f"{zlib.crc32(self.key.encode()):08x}"

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32 if self.options.precision == "single" else np.float64)

    @cached_property
    def blended(self) -> bool:
        """Whether surfaces are spread over three cells, as where a field crosses into a metal."""
        scene = self.scene
        if self.options.surfaces != "smooth" or any(m.conductor for m in scene.distinct_materials):
            return False
        if scene.dimensions == 1:
            # A sharp face errs less, but by how it lies in its cell, which no ladder can remove.
            return self.accuracy is not None
        crossing = (0, 1) if scene.dimensions == 3 else (self.source.polarization,)
        return any(scene.is_negative(each, self.wavelengths) for each in crossing)


@dataclass(frozen=True)
class Solution:
    amplitudes: Complex
    """[wavelength, θ, φ, 3], a Pattern's samples; in 1D [wavelength, reflected or transmitted]."""
    outflow: Real
    """[wavelength]: the scattered power through the surface, as k² C (k C in 2D)."""
    converged: bool
    settling: Real
    """[check, 2]: periods, and the change in the far field by then."""
    resolution: float
    shape: tuple[int, ...]
    steps: int
    periods: float
    extras: dict[str, Array] = field(default_factory=dict)
    """Small arrays that were asked for besides, by name."""

    @property
    def is_of_first_release(self) -> bool:
        """Whether it comes from a checkpoint of version 0.1."""
        return "frequencies" not in self.extras

    def outline(self) -> Solution:
        """Without the patterns, which grow with the surface and which only one rank keeps."""
        extras = {name: each for name, each in self.extras.items() if name != "mode_patterns"}
        return replace(self, amplitudes=np.zeros(0, complex), extras=extras)
