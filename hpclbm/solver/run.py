"""One run of the lattice: steps and checks until the far field has settled, and then all of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hpclbm.arrays import Array, Index
from hpclbm.clock import Clock
from hpclbm.errors import RunError
from hpclbm.lattice.lattice import Lattice
from hpclbm.lattice.snapshot import snapshot
from hpclbm.lattice.taps import Taps
from hpclbm.monitors.energy import EnergyMonitor
from hpclbm.monitors.far_field import FarFieldMonitor
from hpclbm.monitors.monitor import Monitor
from hpclbm.monitors.near_field import NearFieldMonitor
from hpclbm.monitors.transform import Transform
from hpclbm.parallel.dealing import kept_on_root
from hpclbm.parallel.pieces import Pieces, piece_bytes
from hpclbm.parallel.split import Block, Split
from hpclbm.parallel.world import World
from hpclbm.planning.contents import make_contents
from hpclbm.planning.partition import least_bytes
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem, Solution
from hpclbm.planning.surface import Bands, samples_at_once
from hpclbm.solver.settling import Settling, next_check

_NO_BLOCK = Block((0, 0, 0), (0, 0, 0))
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
        self.split, self.dtype = split, problem.dtype
        self.samples = self.saved_steps = 0
        self.seconds = 0.0
        """Of stepping so far, times the ranks that spent them."""
        self.check_at = next_check(plan, 0)
        self.converged = False
        self.lattice: Lattice | None = None
        self.transform: Transform | None = None
        """From the end of the stepping on."""
        self._tap_counts: list[int] = []
        with clock.phase("geometry"):
            world.together(lambda: self._build(threads))
        tapped = int(world.maximum(np.array([self.taps.size if self.lattice else 0]))[0])
        self._batch = max(
            min(
                _CELL_STEPS_AT_ONCE * split.ranks // (plan.grid.cells * plan.interval),
                _SAMPLE_BYTES // (tapped * self.dtype.itemsize),
                samples_at_once(self.far_field.box),
            ),
            1,
        )

    def _build(self, threads: int) -> None:
        problem, plan, block = self.problem, self.plan, self.split.block(self.world.rank)
        common = problem, plan, block or _NO_BLOCK, self.world
        self.far_field = FarFieldMonitor(*common, self.split, threads)
        self.settling = Settling(self.far_field) if self.world.is_root else None
        self.monitors: list[Monitor] = [self.far_field]
        self.monitors += [NearFieldMonitor(*common)] if problem.near_fields else []
        self.monitors += [EnergyMonitor(*common)] if problem.energy else []
        if block is None:
            return
        contents = make_contents(problem, plan)
        self.lattice = Lattice(plan.grid, block, contents, self.dtype, self.world, threads)
        waves, walls = plan.waves(problem.scene), bool(contents.conducts.any())
        self.drive = problem.source.drive(plan.grid, waves, plan.pulse, block, walls, self.dtype)
        taps = [monitor.attach(contents, self.drive) for monitor in self.monitors]
        self._tap_counts = list(map(len, taps))
        self.taps = Taps(self.lattice, list(itertools.chain(*taps)))

    @property
    def steps(self) -> int:
        return self.samples * self.plan.interval

    @property
    def last_sample(self) -> int:
        limit = math.ceil(self.problem.options.max_periods * self.plan.period / self.plan.interval)
        return max(each.last_sample(limit) for each in self.monitors) if self.converged else limit

    @property
    def stepping(self) -> bool:
        return self.samples < self.last_sample

    @property
    def finished(self) -> bool:
        return self.transform is not None and self.transform.finished

    @property
    def far_field_seconds(self) -> float:
        bands = Bands.of(self.problem, self.far_field.box)
        return bands.seconds(len(self.plan.frequencies), self.world.size, self.far_field.threads)

    def advance(self) -> None:
        """Take a batch of samples or of the far field: a fraction of a second, where it can be."""
        if self.stepping:
            self._take_samples()
            return
        with self.clock.phase("far_field"):
            self.transform = self.transform or self.world.together(self._begin_transform)
            self.transform.advance()
        if not self.finished:
            self.saved_steps = -1  # there is more to save, though the steps are the same

    def _begin_transform(self) -> Transform:
        """Not collective."""
        monitor, plan, root = self.far_field, self.plan, self.world.is_root
        self._modes = modes = monitor.modes(self.samples) if root else None
        apart = None if modes is None else modes.unplaced(plan)
        phasors = monitor.phasors(self.samples, apart) if root else ()
        requests = [(vector, number) for number, vector in enumerate(phasors)]
        if modes is not None and self.problem.accuracy:
            # A ladder follows modes by their patterns. In 1D only a whole field has one.
            for number, residue in zip(modes.nearest(plan), modes.residues, strict=True):
                requests.append((phasors[number] + residue, number))
        return Transform(monitor, requests)

    def _take_samples(self) -> None:
        numbers = np.arange(
            self.samples, min(self.samples + self._batch, self.check_at, self.last_sample)
        )
        with self.clock.phase("stepping"):
            recorded = self._step(numbers)
        with self.clock.phase("surface"):
            self._refuse_growth(recorded)
            tapped = iter(() if recorded is None else self.taps.read(recorded))
            for monitor, count in itertools.zip_longest(self.monitors, self._tap_counts):
                monitor.add(numbers, list(itertools.islice(tapped, count)))
        self.samples += len(numbers)
        if self.samples == self.check_at:
            with self.clock.phase("settling"):
                self._check()

    def _check(self) -> None:
        self.check_at = next_check(self.plan, self.samples)
        for monitor in self.monitors:
            monitor.check()
        if self.converged:
            return
        settled = self.settling.check(self.samples) if self.settling else None
        self.converged = bool(self.world.broadcast(settled))
        for monitor in self.monitors if self.converged else ():
            monitor.settle(self.samples, self.far_field.ringdown)

    def _step(self, numbers: Index) -> Array | None:
        if self.lattice is None:
            return None
        steps = np.arange(self.steps, self.steps + len(numbers) * self.plan.interval)
        sample_of_step = np.full(len(steps), -1)
        sampling = self.plan.sample_steps(numbers) - steps[0]
        sample_of_step[sampling] = np.arange(len(numbers))[:, None]
        recorded = np.empty((len(numbers), self.taps.size), self.dtype)
        longest = max(_TABLE_VALUES // (4 * self.plan.grid.shape[2]), 32)
        for part in np.array_split(steps, -(-len(steps) // longest)):
            tables = self.drive.tables(part)
            self.lattice.advance(int(part[0]), tables, sample_of_step[part - steps[0]], recorded)
        return recorded

    def _refuse_growth(self, recorded: Array | None) -> None:
        peak = 0.0
        if recorded is not None:
            peak = max(float(recorded.max(initial=0.0)), -float(recorded.min(initial=0.0)))
            peak = peak if np.isfinite(recorded.sum(dtype=np.float64)) else math.inf
        peak = float(self.world.maximum(np.array([peak]))[0])
        if peak < _LARGEST_GROWTH:
            return
        raise RunError(
            f"the fields {'grew without bound' if math.isfinite(peak) else 'are NaN or infinite'} "
            f"after {self.steps / self.plan.period:.1f} periods, so the run was stopped; try a "
            "higher solver.resolution, more solver.layer_cells, or some loss in the materials"
        )

    def _signature(self) -> Array:
        """Follows from the plan, unless the pulse or the box has changed between versions."""
        return np.append(self.plan.fourier_weights(np.arange(1), 0.0), self.far_field.box.size)

    def state(self) -> dict[str, Array]:
        """With `spread_state`, all that a resume needs; whole on rank 0 only."""
        counters = {"samples": self.samples, "check_at": self.check_at, "converged": self.converged}
        state = {name: np.array(value) for name, value in counters.items()}
        for part in filter(None, [*self.monitors, self.settling, self.transform]):
            state |= part.state()
        return state | {"signature": self._signature()}

    def restore(self, state: Mapping[str, Array]) -> None:
        """Not collective. Ranks other than 0 read only the small entries."""
        if not np.allclose(state["signature"], self._signature(), rtol=1e-9, atol=0):
            raise ValueError("its pulse or sampling box differs")
        self.samples, self.check_at = int(state["samples"]), int(state["check_at"])
        self.converged, self.saved_steps = bool(state["converged"]), self.steps
        for part in filter(None, [*self.monitors, self.settling]):
            part.restore(state)
        if Transform.is_in(state) and not self.stepping:
            self.transform = self._begin_transform()
            self.transform.restore(state)

    def spread_state(self) -> dict[str, Pieces]:
        """The arrays that no rank holds whole."""
        limit = piece_bytes(2 * least_bytes(self.problem, self.plan, self.split.ranks))
        lattice = snapshot(self.plan.grid, self.split, self.lattice, self.dtype, self.world, limit)
        return {f"lattice/{name}": pieces for name, pieces in lattice.items()} | {
            f"spread/{name}": Pieces.of_spread(spread, limit)
            for monitor in self.monitors
            for name, spread in monitor.spread_state().items()
        }

    def solution(self, scratch: Path) -> Solution:
        """Rank 0 may leave a file at `scratch`, which lasts until the job's result is written."""
        with self.clock.phase("far_field"):
            extras = {k: v for monitor in self.monitors for k, v in monitor.finish(scratch).items()}
            return kept_on_root(self.world, lambda: self._solution(extras), Solution.outline)

    def _solution(self, extras: dict[str, Array]) -> Solution:
        assert self.settling is not None and self.transform is not None
        amplitudes, count = self.transform.amplitudes(), len(self.plan.frequencies)
        if self._modes is not None:
            nearest = self._modes.nearest(self.plan)[: len(amplitudes) - count]
            extras |= self._modes.arrays(amplitudes[count:] - amplitudes[nearest])
        return Solution(
            amplitudes=amplitudes[:count],
            outflow=self.transform.outflow()[:count],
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
