"""The sampling box's moments, which the ranks on it add up, and rank 0's Fourier sums of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.lattice.taps import Tap
from hpclbm.monitors.modes import FoundModes, find_modes
from hpclbm.monitors.monitor import Monitor, Tapped
from hpclbm.monitors.radiation import Antenna, LineAntenna
from hpclbm.monitors.ringdown import Ringdown, Ringing
from hpclbm.parallel.dealing import sum_among
from hpclbm.parallel.split import Split
from hpclbm.parallel.threads import in_threads, over_columns
from hpclbm.planning.plan import LINK_DELAY
from hpclbm.planning.surface import samples_held
from hpclbm.sources.source import Drive

_FEWEST_SAMPLES = 8  # in which to look for modes
_SUMS_AT_ONCE = 1 << 15  # these stay in cache
_LINKS_A_THREAD = 1 << 19  # fewer are done before it has started


@dataclass(eq=False)
class FarFieldMonitor(Monitor):
    """Between batches, no rank but 0 holds anything of the surface."""

    split: Split
    threads: int

    def __post_init__(self) -> None:
        plan, root = self.plan, self.world.is_root
        self.box = box = SamplingBox(plan.grid, max(plan.wavenumbers))
        self.sums = np.zeros((len(plan.frequencies) * root, box.size), complex)
        """Σ over samples of the moments times exp(iωt), over the incident pulse's own sum."""
        self._faded = np.zeros((len(self.sums) * bool(plan.damping), box.size), complex)
        """What the plan's damping would add to those sums."""
        self.ringdown = Ringdown(
            plan.history * root, 2 * box.size, self.problem.dtype, self.threads
        )
        on_faces = enumerate(face.ranks(self.split) for face in box.faces)
        self._faces = {n: ranks for n, ranks in on_faces if root or self.world.rank in ranks}
        """The ranks on each face that this one has a part in."""
        self._held = np.empty((samples_held(box, plan) * root, 2, box.size))
        self._numbers: list[int] = []
        """Of the samples that are held, and not yet in the sums or the ring-down."""

    def attach(self, contents: Contents, drive: Drive) -> list[Tap]:
        return self.box.taps

    def add(self, numbers: Index, tapped: Tapped) -> None:
        totals = sum_among(self.world, lambda: self._project(tapped))
        if self.world.is_root:
            if len(self._numbers) + len(numbers) > len(self._held):
                self._fold()
            np.concatenate(totals, axis=2, out=self._held[len(self._numbers) :][: len(numbers)])
            self._numbers += numbers.tolist()

    def _project(self, tapped: Tapped) -> list[tuple[Index, Real]]:
        def project(number: int) -> tuple[Index, Real]:
            own = tapped[2 * number : 2 * number + 2]
            return self._faces[number], self.box.project(number, own)

        links = sum(samples.size for _, samples in tapped)
        return list(in_threads(project, self._faces, min(self.threads, links // _LINKS_A_THREAD)))

    def _fold(self) -> None:
        """Add the samples that are held to the sums and the ring-down."""
        if not self._numbers:
            return
        numbers, self._numbers = np.array(self._numbers), []
        plan, flat = self.plan, self._held[: len(numbers)].reshape(-1, self.box.size)
        weights = plan.fourier_weights(numbers, LINK_DELAY)
        _accumulate(self.sums, weights, flat, self.threads)
        if plan.damping and numbers[-1] > plan.quiet_sample:
            steps = np.maximum(numbers - plan.quiet_sample, 0) * plan.interval
            _accumulate(
                self._faded, weights * np.expm1(-plan.damping * steps)[:, None], flat, self.threads
            )
        driven = np.count_nonzero(numbers < self.plan.quiet_sample)
        if driven < len(numbers):
            self.ringdown.add(flat.reshape(len(numbers), -1)[driven:])

    def state(self) -> dict[str, Array]:
        self._fold()
        return {"sums": self.sums, "faded_sums": self._faded} | self.ringdown.state()

    def restore(self, state: Mapping[str, Array]) -> None:
        if self.world.is_root:
            self.sums[:] = state["sums"]
            if self.plan.damping:
                self._faded[:] = state["faded_sums"]
            self.ringdown.restore(state)

    def phasors(self, samples: int, apart: Ringing | None = None, damping: float = 0.0) -> Complex:
        """On rank 0: [frequency, moment], with the ringing that is still to come.

        With `damping`, that ringing fades as exp(−damping · t) from the end of the pulse on.
        """
        self._fold()
        if self.ringdown.count == 0:
            return self.sums
        plan, fading = self.plan, damping * self.plan.interval
        tail = self.ringdown.correction(plan.sample_phases + 1j * fading, apart)
        weights = plan.fourier_weights(np.array([samples - 1]), LINK_DELAY)[:, 0]
        weights *= math.exp(-fading * (self.ringdown.count - 1))
        tail = np.einsum("fc,fcm->fm", weights, tail.reshape(len(tail), 2, -1))
        return np.asarray(self.sums + tail + (self._faded if damping else 0.0))

    def unexplained(self) -> float:
        """The largest mode that may ring unnoticed near a frequency: its residue, over ω and the
        field on the box."""
        plan = self.plan
        sizes = self.ringdown.unexplained(plan.sample_phases + 1j * plan.damping * plan.interval)
        sizes *= np.abs(plan.fourier_weights(np.zeros(1, np.int64), 0.0)[:, 0, 0])
        fields = plan.sample_phases * np.linalg.norm(self.sums, axis=1) + 1e-300
        return math.sqrt(2) * float((sizes / fields).max())

    def modes(self, samples: int) -> FoundModes | None:
        """On rank 0."""
        self._fold()
        if self.ringdown.count < _FEWEST_SAMPLES or not self.ringdown.gram.any():
            return None
        return find_modes(self.plan, self.ringdown, self.sums, samples)

    def finish(self, scratch: Path) -> dict[str, Array]:
        return {"frequencies": np.array(self.plan.frequencies)}

    def antenna(self, number: int, directions: Real) -> Antenna | LineAntenna:
        plan, scene = self.plan, self.problem.scene
        if scene.dimensions == 1:
            return LineAntenna(self.box, self.problem, plan, number)
        frequency = plan.frequencies[number]
        return Antenna(self.box, plan.waves(scene), frequency, directions.reshape(-1, 3))


def _accumulate(sums: Complex, weights: Complex, moments: Real, threads: int) -> None:
    """Add moments[sample and colour, moment], with weights[frequency, sample, colour]."""
    parts = np.concatenate([weights.real, weights.imag]).reshape(2 * len(sums), -1)

    def add(columns: slice) -> None:
        part, added = sums[:, columns], parts @ moments[:, columns]
        part.real += added[: len(sums)]
        part.imag += added[len(sums) :]

    list(over_columns(add, sums.shape[1], max(_SUMS_AT_ONCE // len(sums), 256), threads))
