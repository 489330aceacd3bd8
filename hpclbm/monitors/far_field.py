"""Fourier sums over the sampling box, which rank 0 takes to the far field."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.farfield.pattern import sample_directions
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.lattice.taps import Tap
from hpclbm.monitors.monitor import Monitor, Tapped
from hpclbm.monitors.radiation import Antenna, LineAntenna
from hpclbm.monitors.ringdown import Ringdown
from hpclbm.planning.plan import LINK_DELAY
from hpclbm.sources.source import Drive


class FarFieldMonitor(Monitor):
    def __post_init__(self) -> None:
        plan, dtype = self.plan, self.problem.dtype
        self.box = SamplingBox(plan.grid, max(plan.wavenumbers))
        self.sums = np.zeros((len(plan.frequencies), self.box.size), complex)
        """Σ over samples of the moments times exp(iωt), over the incident pulse's own sum."""
        self.ringdown = Ringdown(plan.history * self.world.is_root, 2 * self.box.size, dtype)

    def attach(self, contents: Contents, drive: Drive) -> list[Tap]:
        return self.box.taps

    def add(self, numbers: Index, tapped: Tapped) -> None:
        moments = self.box.project(len(numbers), tapped)
        weights = self.plan.fourier_weights(numbers, LINK_DELAY).reshape(len(self.sums), -1)
        flat = moments.reshape(-1, self.box.size)
        self.sums.real += np.ascontiguousarray(weights.real) @ flat
        self.sums.imag += np.ascontiguousarray(weights.imag) @ flat
        undriven = moments[numbers >= self.plan.quiet_sample].reshape(-1, 2 * self.box.size)
        if len(undriven):
            total = self.world.sum_to_root(undriven)
            if self.world.is_root:
                self.ringdown.add(total)

    def reduce(self) -> None:
        """Move every rank's sums to rank 0."""
        total = self.world.sum_to_root(self.sums)
        self.sums[:] = total if self.world.is_root else 0

    def state(self) -> dict[str, Array]:
        self.reduce()
        return {"sums": self.sums} | self.ringdown.state()

    def restore(self, state: Mapping[str, Array]) -> None:
        if self.world.is_root:
            self.sums[:] = state["sums"]
            self.ringdown.restore(state)

    def phasors(self, samples: int) -> Complex:
        """On rank 0, once reduced: [frequency, moment], with the ringing that is still to come."""
        if self.ringdown.count == 0:
            return self.sums
        tail = self.ringdown.correction(self.plan.sample_phases).reshape(len(self.sums), 2, -1)
        weights = self.plan.fourier_weights(np.array([samples - 1]), LINK_DELAY)[:, 0]
        return np.asarray(self.sums + np.einsum("fc,fcm->fm", weights, tail))

    def antenna(self, number: int, directions: Real) -> Antenna | LineAntenna:
        plan, scene = self.plan, self.problem.scene
        if scene.dimensions == 1:
            return LineAntenna(self.box, self.problem, plan, number)
        frequency = plan.frequencies[number]
        return Antenna(self.box, plan.waves(scene), frequency, directions.reshape(-1, 3))

    def far_field(self, samples: int) -> tuple[Complex, Real]:
        """The amplitudes and the outflow of a Solution."""
        scene, wavenumbers = self.problem.scene, self.plan.wavenumbers
        degree = max(self.problem.degree, scene.pattern_degree(min(self.problem.wavelengths)))
        directions = sample_directions(scene.dimensions, degree)
        amplitudes, outflow = [], []
        for number, phasors in enumerate(self.phasors(samples)):
            found = self.antenna(number, directions).amplitudes(phasors, wavenumbers[number])
            amplitudes.append(found if scene.dimensions == 1 else found.reshape(directions.shape))
            outflow.append(
                self.box.outflow(phasors) * wavenumbers[number] ** (scene.dimensions - 1)
            )
        return np.array(amplitudes), np.array(outflow)
