"""A plane wave. It runs along the lattice's last axis, and enters only at material nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.case import Case
from hpclbm.farfield.pattern import Pattern, forward_scale
from hpclbm.farfield.polarization import expand, jones_vector
from hpclbm.geometry import euler_rotation
from hpclbm.lattice.dispersion import FORWARD, PlaneWaves, Vacuum
from hpclbm.lattice.grid import Grid
from hpclbm.parallel.split import Block
from hpclbm.sources.pulse import Pulse
from hpclbm.sources.source import Drive, Source

# Each takes x to y and keeps the beam: a quarter turn, and the mirror between the two.
_X_TO_Y = np.array([[[0, -1, 0], [1, 0, 0], [0, 0, 1]], [[0, 1, 0], [1, 0, 0], [0, 0, 1]]], float)


@dataclass(frozen=True)
class PlaneWave(Source):
    jones: Complex
    """E on the first two axes. A solved wave has it along one of them."""

    @staticmethod
    def frame(case: Case) -> Real:
        first, second = case.incident.direction
        about_z, tilt = (second, first) if case.dimensions == 3 else (first, 0.0)
        return euler_rotation(about_z, tilt, 0)

    @classmethod
    def reported(cls, case: Case) -> list[Self]:
        """An average takes the mean of its two."""
        given = "both" if case.orientation.average else case.incident.polarization
        names = expand(given, case.dimensions) if case.dimensions > 1 else ["x"]
        return [cls(jones_vector(name)) for name in names]

    @classmethod
    def solved(cls, case: Case) -> list[Self]:
        used = np.any([wave.jones for wave in cls.reported(case)], axis=0)
        return [cls(unit) for unit in np.eye(2, dtype=complex)[used]]

    @property
    def polarization(self) -> int:
        return int(np.abs(self.jones).argmax())

    def weights(self, solved: Sequence[Self]) -> Complex:
        return self.jones[[wave.polarization for wave in solved]]

    def phase(self, center: Real) -> complex:
        return complex(np.exp(1j * center[2]))

    def parity(self, axis: int) -> int:
        return 0 if axis == 2 else -1 if axis == self.polarization else 1

    def maps_onto(self, other: Self) -> Sequence[Real]:
        return list(_X_TO_Y) if self.polarization < other.polarization else []

    def _wave(self, waves: Vacuum, frequency: float) -> PlaneWaves:
        return waves.plane_waves(frequency, FORWARD, np.eye(3)[[self.polarization]])

    def drive(
        self, grid: Grid, waves: Vacuum, pulse: Pulse, block: Block, walls: bool, dtype: DTypeLike
    ) -> Drive:
        return RowDrive(grid, partial(self._wave, waves), pulse, block, walls, dtype)

    def fields(self, waves: Vacuum, frequency: float, cells: Sequence[Index]) -> Complex:
        wave = self._wave(waves, frequency)
        along = np.exp(1j * wave.wavevectors[0, 2] * cells[2])
        return np.asarray(wave.fields[:, 0, :, None, None, None] * along)

    def extinction(self, pattern: Pattern) -> complex:
        """By the optical theorem."""
        forward = np.vdot(self.jones, pattern.samples[0, 0, :2])
        return forward_scale(pattern.dimensions) * complex(forward)

    def returned(self, pattern: Pattern) -> complex:
        backward = self.jones @ pattern.samples[pattern.degree, 0, :2]
        return forward_scale(pattern.dimensions) * complex(backward)

    def backscatter(self, pattern: Pattern) -> float:
        """What an even scatterer would need, to send as much straight back."""
        backward = pattern.samples[pattern.degree, 0]
        return forward_scale(pattern.dimensions) * float(np.vdot(backward, backward).real)

    def lost_momenta(self, pattern: Pattern, power: float) -> tuple[Real, Real]:
        """The angular momentum is the extinguished flux of J = −i n × ∇ + i e ×."""
        beam, incident = FORWARD[0], np.r_[self.jones, 0].conj()
        slopes = pattern.at(np.zeros(1), np.array([0, math.pi / 2]), (1, 0))[0]
        gradient = np.r_[slopes @ incident, 0]
        flux = (np.cross(beam, gradient) + np.cross(incident, pattern.samples[0, 0])).imag
        # The spin that is lost follows the extinction that is reported.
        spin = 2 * (incident[0] * self.jones[1]).imag * (power - self.extinction(pattern).real)
        return power * beam, forward_scale(pattern.dimensions) * flux + spin * beam


class RowDrive:
    """One table for all rows: w E and w H across the beam, then what conductors add."""

    def __init__(
        self,
        grid: Grid,
        wave_at: Callable[[float], PlaneWaves],
        pulse: Pulse,
        block: Block,
        walls: bool,
        dtype: DTypeLike,
    ) -> None:
        self.pulse, self.block, self.dtype = pulse, block, dtype
        self.frequencies: Real = np.array([pulse.frequency])
        if pulse.travel:
            spacing = 2 * math.pi / pulse.end
            first = max(math.floor((pulse.frequency - pulse.half_width) / spacing), 0)
            last = math.ceil((pulse.frequency + pulse.half_width) / spacing)
            self.frequencies = spacing * np.arange(first + 0.5, last + 1, dtype=np.float64)
            self.amplitudes = 2 * pulse.spectrum(self.frequencies) / pulse.end
        nodes = np.arange(block.low[2], block.high[2])
        positions = (nodes - grid.center[2]).reshape(-1, 2).T[:, None, :]
        profiles = []
        for wave in map(wave_at, self.frequencies):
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

    def fields(self, steps: Index, nodes: Sequence[range]) -> Array:
        rows = self.tables(steps)[:, :, :4].transpose(0, 2, 3, 1).reshape(len(steps), 2, 2, -1)
        across = rows[:, :, :, None, None, np.array(nodes[2]) - self.block.low[2]]
        return np.concatenate([across, np.zeros_like(across[:, :, :1])], axis=2)
