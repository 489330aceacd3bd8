"""The stop rule, on rank 0: whether the far field has stopped changing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from hpclbm.arrays import Array, Complex
from hpclbm.farfield.pattern import unit_vectors
from hpclbm.monitors.far_field import FarFieldMonitor
from hpclbm.monitors.radiation import Antenna, LineAntenna
from hpclbm.planning.plan import Plan

_WATCHED_DIRECTIONS = 24
_WATCHERS = 4
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_LEAST_SAMPLES = 3
_UNEXPLAINED = 5e-5  # a circle's mode of Q = 17,000 has four times this
_LOOK_CELL_STEPS = 3e5  # that take as long as looking at one frequency


def next_check(plan: Plan, samples: int) -> int:
    """After how many samples in all the far field is next looked at."""
    gap = max(min(samples // 12, plan.history // 2), plan.hold // plan.interval // 4, 1)
    # On a small grid, looking at a whole spectrum costs more than the steps between two looks.
    looking = _LOOK_CELL_STEPS * (len(plan.frequencies) - 1) / (plan.grid.cells * plan.interval)
    gap = max(gap, min(int(looking), -(-plan.hold // plan.interval), plan.history // 2))
    return max(samples + gap, plan.quiet_sample + _LEAST_SAMPLES)


class Settling:
    def __init__(self, monitor: FarFieldMonitor) -> None:
        self.monitor, self.problem, self.plan = monitor, monitor.problem, monitor.plan
        self.watched: list[tuple[int, Complex]] = []
        """Recent checks: the step, and amplitudes[frequency, direction, component]."""
        self.changes: list[tuple[float, float]] = []
        self._watcher = cache(self._make_watcher)

    def check(self, samples: int) -> bool:
        """Whether the far field has stayed within the plan's limit for the plan's hold."""
        plan, step = self.plan, samples * self.plan.interval
        phasors = self.monitor.phasors(samples, damping=plan.damping)
        # Neighbours in a band share a watcher: it is their change that counts, not their value.
        groups = np.array_split(np.arange(len(phasors)), min(len(phasors), _WATCHERS))
        now = np.concatenate(
            [
                self._watcher(middle).amplitudes(phasors[group], plan.wavenumbers[middle])
                for group in groups
                for middle in [int(group[len(group) // 2])]
            ]
        )
        # A large body has quiet spells between echoes, and a long ring-down creeps.
        since = step - max(plan.hold, step // 6)
        while len(self.watched) > 1 and self.watched[1][0] <= since:
            del self.watched[0]
        earlier, self.watched = self.watched, [*self.watched, (step, now)]
        if not earlier:
            return False
        change = max(self._change(now, before) for _, before in earlier)
        self.changes.append((step / plan.period, change))
        if earlier[0][0] > since or change > plan.settling:
            return False
        # A sharp mode that this grid has detuned hardly changes the far field, but must be found.
        return step >= plan.listening or self.monitor.unexplained() < _UNEXPLAINED

    def state(self) -> dict[str, Array]:
        """All that `restore` needs."""
        return {
            "watched_steps": np.array([step for step, _ in self.watched], np.int64),
            "watched": np.array([amplitudes for _, amplitudes in self.watched], complex),
            "changes": np.reshape(self.changes, (-1, 2)),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self.watched = list(zip(state["watched_steps"].tolist(), state["watched"], strict=True))
        self.changes = [(periods, change) for periods, change in state["changes"].tolist()]

    def progress(self, samples: int) -> tuple[float, float | None, float]:
        """Periods taken, the latest change, and a guess at the periods that are left."""
        plan = self.plan
        periods = samples * plan.interval / plan.period
        left = max(plan.expected_steps / plan.period - periods, periods / 5)
        earlier = [entry for entry in self.changes if entry[0] < 0.75 * periods]
        if earlier and 0 < self.changes[-1][1] < earlier[-1][1] / 2:
            (then, before), (now, change) = earlier[-1], self.changes[-1]
            left = (
                max(math.log(change / plan.settling), 0) * (now - then) / math.log(before / change)
            )
        limit = max(self.problem.options.max_periods - periods, 0)
        return periods, self.changes[-1][1] if self.changes else None, min(left, limit)

    def _change(self, now: Complex, before: Complex) -> float:
        """A bound on the normalised RMS change of the intensity, with weak lobes counted too."""
        if self.problem.scene.dimensions == 1:
            return float(np.abs(now - before).max())
        size, moved = np.linalg.norm(now, axis=2), np.linalg.norm(now - before, axis=2)
        peak = size.max(axis=1, keepdims=True) + 1e-150
        weighted = 2 * moved / peak * np.maximum(size / peak, 0.1)
        return float(np.sqrt(np.mean(weighted**2, axis=1)).max())

    def _make_watcher(self, number: int) -> Antenna | LineAntenna:
        count = _WATCHED_DIRECTIONS * (1 if self.problem.scene.dimensions == 3 else 3)
        turn = _GOLDEN_ANGLE if self.problem.scene.dimensions == 3 else math.pi
        vectors = unit_vectors(
            np.linspace(0, math.pi, count, dtype=np.float64), turn * np.arange(count, dtype=float)
        )[0]
        return self.monitor.antenna(number, vectors[np.diag_indices(count)])
