"""The incident pulse, which runs along the last axis and enters only at material nodes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.lattice.dispersion import FORWARD, PlaneWaves, Vacuum
from hpclbm.lattice.grid import Grid

SHARPNESS = 13.0
"""The envelope's ends lie near exp(−this) of the peak."""
SKIRT = 1.04
"""At its half-width the spectrum is still 1e-4 of the peak; past this many, it is under 2e-5."""


@dataclass(frozen=True)
class Pulse:
    frequency: float
    half_width: float
    """Of the spectrum."""
    polarization: int
    """The lattice axis of E."""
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


def incident_wave(vacuum: Vacuum, frequency: float, polarization: int) -> PlaneWaves:
    return vacuum.plane_waves(frequency, FORWARD, np.eye(3)[[polarization]])


class Drive:
    """Tables for a block's nodes: w E and w H across the beam, then what conductors add."""

    def __init__(
        self, grid: Grid, vacuum: Vacuum, pulse: Pulse, nodes: Index, walls: bool, dtype: DTypeLike
    ) -> None:
        self.pulse, self.dtype = pulse, dtype
        self.frequencies: Real = np.array([pulse.frequency])
        if pulse.travel:
            spacing = 2 * math.pi / pulse.end
            first = max(math.floor((pulse.frequency - pulse.half_width) / spacing), 0)
            last = math.ceil((pulse.frequency + pulse.half_width) / spacing)
            self.frequencies = spacing * np.arange(first + 0.5, last + 1, dtype=np.float64)
            self.amplitudes = 2 * pulse.spectrum(self.frequencies) / pulse.end
        positions = (nodes - grid.center[2]).reshape(-1, 2).T[:, None, :]
        profiles = []
        for frequency in self.frequencies:
            wave = incident_wave(vacuum, frequency, pulse.polarization)
            tables = grid.scheme.weight * wave.fields[:, 0, :2].ravel()
            tables = np.r_[tables, wave.wall_sources()] if walls else tables
            profiles.append(tables[:, None] * np.exp(1j * wave.wavevectors[0, 2] * positions))
        self.shape = profiles[0].shape
        flat = np.reshape(profiles, (len(profiles), -1))
        self.profiles = np.vstack([flat.real, -flat.imag])
        self.silence = np.zeros((0, *self.shape), dtype)

    def tables(self, steps: Index) -> Array:
        """[step, parity of k, table, node]"""
        if steps[0] >= self.pulse.end:
            if len(self.silence) < len(steps):
                self.silence = np.zeros((len(steps), *self.shape), self.dtype)
            return self.silence[: len(steps)]
        if self.pulse.travel:
            signals = self.amplitudes * np.exp(-1j * np.outer(steps, self.frequencies))
            signals[steps >= self.pulse.end] = 0
        else:
            signals = self.pulse.signal(steps)[:, None]
        # Summed in a fixed order, so that the rounding does not depend on the block or the batch.
        total = np.zeros((len(steps), self.profiles.shape[1]))
        for signal, profile in zip(
            np.hstack([signals.real, signals.imag]).T, self.profiles, strict=True
        ):
            total += signal[:, None] * profile
        return total.astype(self.dtype).reshape(len(steps), *self.shape)
