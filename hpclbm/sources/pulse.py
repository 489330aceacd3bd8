"""How the incident field rises and falls in time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Complex, Index, Real

SHARPNESS = 13.0
"""The envelope's ends lie near exp(−this) of the peak."""
SKIRT = 1.04
"""At its half-width the spectrum is still 1e-4 of the peak; past this many, it is under 2e-5."""


@dataclass(frozen=True)
class Pulse:
    frequency: float
    half_width: float
    """Of the spectrum."""
    travel: int
    """Steps by which the pulse comes early at the grid's low end, and late at its high end. With 0
    all nodes share one envelope, which is a plane wave at `frequency` alone."""

    @property
    def half_length(self) -> float:
        return SHARPNESS / self.half_width

    @property
    def end(self) -> int:
        return math.ceil(2 * (self.half_length + self.travel))

    def signal(self, steps: Index) -> Complex:
        """At the origin. The envelope is the exponential of a semicircle."""
        time = steps - self.half_length - self.travel
        height = np.sqrt(np.maximum(1 - (time / self.half_length) ** 2, 0.0))
        envelope = np.expm1(SHARPNESS * height) / math.expm1(SHARPNESS)
        return np.asarray(1j * envelope * np.exp(-1j * self.frequency * time))

    def spectrum(self, frequencies: Real) -> Complex:
        """Σ E(t) exp(iωt) at the origin."""
        # In rows of √n steps, so that no table of every frequency at every step is made.
        width = math.isqrt(self.end) + 1
        steps = np.arange(width)
        rows = self.signal(np.arange(width**2)).reshape(width, width)
        within = np.exp(1j * np.outer(frequencies, steps)) @ rows.T
        return np.asarray((within * np.exp(1j * np.outer(frequencies, width * steps))).sum(1) / 2)
