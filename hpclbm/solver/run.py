"""One run of the lattice: steps, samples and checks, until the far field has settled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hpclbm.arrays import Array
from hpclbm.clock import Clock
from hpclbm.errors import RunError
from hpclbm.lattice.lattice import Lattice
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.lattice.taps import Taps
from hpclbm.monitors.recorders import Recorders
from hpclbm.parallel.split import Split, Spread
from hpclbm.parallel.world import World
from hpclbm.planning.contents import make_contents
from hpclbm.planning.plan import LINK_DELAY, Plan
from hpclbm.planning.problem import Problem, Solution
from hpclbm.solver.settling import Settling, next_check, quiet_sample
from hpclbm.sources.plane_wave import Drive

_CELL_STEPS_AT_ONCE = 1 << 27
_SAMPLE_BYTES = 1 << 22
_TABLE_VALUES = 1 << 19
# Over the incident field. A passive medium can only focus the pulse, and never this much.
_LARGEST_GROWTH = 1e4


class Run:
    """Every method is collective. Between batches, `samples` says how far it has come."""

    def __init__(
        self, problem: Problem, plan: Plan, split: Split, world: World, threads: int, clock: Clock
    ) -> None:
        self.problem, self.plan, self.world, self.clock = problem, plan, world, clock
        self.dtype = np.dtype(np.float32 if problem.options.precision == "single" else np.float64)
        self.surface = SamplingBox(plan.grid, max(plan.wavenumbers))
        self.samples = 0
        self.check_at = next_check(plan, 0)
        self.converged = False
        self.settling = Settling(problem, plan, self.surface, self.dtype) if world.is_root else None
        self._sums = np.zeros((len(plan.frequencies), self.surface.size), complex)
        self.lattice: Lattice | None = None
        with clock.phase("geometry"):
            world.together(lambda: self._build(split, threads))
        tapped = int(world.maximum(np.array([self.taps.size if self.lattice else 0]))[0])
        self._batch = max(
            min(
                _CELL_STEPS_AT_ONCE * split.ranks // (plan.grid.cells * plan.interval),
                _SAMPLE_BYTES // (tapped * self.dtype.itemsize),
            ),
            1,
        )

    def _build(self, split: Split, threads: int) -> None:
        plan, block = self.plan, split.block(self.world.rank)
        self.recorders = Recorders(self.problem, plan, block, self.world, self.dtype)
        if block is None:
            return
        contents = make_contents(self.problem, plan)
        self.lattice = Lattice(plan.grid, block, contents, self.dtype, self.world, threads)
        nodes, walls = np.arange(block.low[2], block.high[2]), bool(contents.conducts.any())
        self.incident = Drive(plan.grid, plan.vacuum, plan.pulse, nodes, walls, self.dtype)
        self.taps = Taps(self.lattice, [*self.surface.taps, *self.recorders.attach(contents)])

    @property
    def steps(self) -> int:
        return self.samples * self.plan.interval

    @property
    def last_sample(self) -> int:
        limit = math.ceil(self.problem.options.max_periods * self.plan.period / self.plan.interval)
        return self.recorders.last_sample(limit) if self.converged else limit

    @property
    def finished(self) -> bool:
        return self.samples >= self.last_sample

    def advance(self) -> None:
        """Take a batch of samples, which is a fraction of a second's work where it can be."""
        numbers = np.arange(
            self.samples, min(self.samples + self._batch, self.check_at, self.last_sample)
        )
        with self.clock.phase("stepping"):
            recorded = self._step(numbers)
        with self.clock.phase("surface"):
            self._transform(numbers, recorded)
            tapped = None if recorded is None else (self.taps, recorded, self.incident)
            self.recorders.add(numbers, tapped)
        self.samples += len(numbers)
        if self.samples == self.check_at:
            with self.clock.phase("settling"):
                self._check()

    def _check(self) -> None:
        self.check_at = next_check(self.plan, self.samples)
        self.recorders.check()
        if self.converged:
            return
        self.reduce()
        settled = self.settling.check(self.samples) if self.settling else None
        self.converged = bool(self.world.broadcast(settled))
        if self.converged and self.problem.near_fields:
            phases = np.array(self.plan.frequencies) * self.plan.interval
            taper = self.settling.ringdown.taper(phases) if self.settling else None
            self.recorders.begin_taper(self.samples, taper)

    def _step(self, numbers: Array) -> Array | None:
        if self.lattice is None:
            return None
        steps = np.arange(self.steps, self.steps + len(numbers) * self.plan.interval)
        sample_of_step = np.full(len(steps), -1)
        sampling = self.plan.sample_steps(numbers) - steps[0]
        sample_of_step[sampling] = np.arange(len(numbers))[:, None]
        recorded = np.empty((len(numbers), self.taps.size), self.dtype)
        longest = max(_TABLE_VALUES // (4 * self.plan.grid.shape[2]), 32)
        for part in np.array_split(steps, -(-len(steps) // longest)):
            tables = self.incident.tables(part)
            self.lattice.advance(int(part[0]), tables, sample_of_step[part - steps[0]], recorded)
        return recorded

    def _transform(self, numbers: Array, recorded: Array | None) -> None:
        """Add to this rank's Fourier sums, and keep what the stop rule will need."""
        if recorded is None:
            moments, peak = np.zeros((len(numbers), 2, self.surface.size)), 0.0
        else:
            peak = max(float(recorded.max(initial=0.0)), -float(recorded.min(initial=0.0)))
            peak = peak if np.isfinite(recorded.sum(dtype=np.float64)) else math.inf
        self._refuse_growth(float(self.world.maximum(np.array([peak]))[0]))
        if recorded is not None:
            moments = self.surface.project(self.taps, recorded)
        weights = self.plan.fourier_weights(numbers, LINK_DELAY).reshape(len(self._sums), -1)
        flat = moments.reshape(-1, self.surface.size)
        self._sums.real += np.ascontiguousarray(weights.real) @ flat
        self._sums.imag += np.ascontiguousarray(weights.imag) @ flat
        undriven = moments[numbers >= quiet_sample(self.plan)].reshape(-1, 2 * self.surface.size)
        if len(undriven):
            total = self.world.sum_to_root(undriven)
            if self.settling:
                self.settling.ringdown.add(total)

    def _refuse_growth(self, peak: float) -> None:
        if peak < _LARGEST_GROWTH:
            return
        error = RunError(
            f"the fields {'grew without bound' if math.isfinite(peak) else 'are NaN or infinite'} "
            f"after {self.steps / self.plan.period:.1f} periods, so the run was stopped; try a "
            "higher solver.resolution, more solver.layer_cells, or some loss in the materials"
        )
        error.on_all_ranks = True
        raise error

    def reduce(self) -> None:
        """Move every rank's Fourier sums to rank 0."""
        total = self.world.sum_to_root(self._sums)
        if self.settling:
            self.settling.sums += total
        self._sums[:] = 0

    def state(self) -> dict[str, Array]:
        """With the lattice and `spread_state`, all that a resume needs; whole on rank 0 only."""
        self.reduce()
        counters = {"samples": self.samples, "check_at": self.check_at, "converged": self.converged}
        arrays = {name: np.array(value) for name, value in counters.items()}
        return arrays | self.recorders.state() | (self.settling.state() if self.settling else {})

    def restore(self, state: Mapping[str, Array]) -> None:
        """Ranks other than 0 read only the small entries."""
        self.samples, self.check_at = int(state["samples"]), int(state["check_at"])
        self.converged = bool(state["converged"])
        self.recorders.restore(state)
        if self.settling:
            self.settling.restore(state)

    def spread_state(self) -> dict[str, Spread]:
        """Further state that is spread over the ranks, with the same names on each."""
        return self.recorders.spread_state()

    def solution(self, scratch: Path) -> Solution:
        """Rank 0 may leave a file at `scratch`, which lasts until the job's result is written."""
        self.reduce()
        with self.clock.phase("far_field"):
            extras = self.recorders.finish(scratch)
            return self.world.on_root(lambda: self._solution(extras))

    def _solution(self, extras: dict[str, Array]) -> Solution:
        assert self.settling is not None
        amplitudes, outflow = self.settling.far_field(self.samples)
        return Solution(
            amplitudes=amplitudes,
            outflow=outflow,
            converged=self.converged,
            settling=np.reshape(self.settling.changes, (-1, 2)),
            resolution=self.problem.resolution,
            shape=self.plan.grid.shape,
            steps=self.steps,
            periods=self.steps / self.plan.period,
            extras=extras,
        )

    def close(self) -> None:
        if self.lattice is not None:
            self.lattice.close()
