"""The energy of the total field outside the absorbing layer, against time."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hpclbm.arrays import Array, Index, Real
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.taps import Tap
from hpclbm.monitors.monitor import Monitor, Tapped
from hpclbm.monitors.near_field import paint_nodes, slabs
from hpclbm.planning.plan import Plan
from hpclbm.planning.regions import whole_region
from hpclbm.sources.source import Drive

# Of the peak. The pulse's own ends are about as high.
_FLOOR = 1e-10


class EnergyMonitor(Monitor):
    """½ Σ (ε E² + μ H²) over the nodes and their mirror images, in lattice units."""

    def __post_init__(self) -> None:
        self.energy, self.faded = np.zeros(0), False

    def attach(self, contents: Contents, drive: Drive) -> list[Tap]:
        plan, region = self.plan, whole_region(self.problem, self.plan)
        self.drive, self.nodes = drive, region.within(self.block)
        if not all(self.nodes):
            return []
        scheme = plan.grid.scheme
        self.components = np.argwhere(scheme.present).tolist()
        # Under 1, ε is a plasma's, which stores d(ωε)/dω = 2 − ε.
        bulk = [
            (1 + np.abs(contents.responses[field].tensors[:, j, j].real - 1))
            * (~contents.conducts * scheme.capacity[field] / (2 * scheme.weight**2))
            for field, j in self.components
        ]
        tables = [np.array(bulk)]
        self.entries = np.empty([len(nodes) for nodes in self.nodes], np.int32)
        """A node's column of `constants`: its material's or, in a cut cell, one of its own."""
        for planes in slabs(self.entries.shape):
            cells = paint_nodes(contents, [self.nodes[0][planes], *self.nodes[1:]])
            cells.labels.flat[cells.cut] = sum(t.shape[1] for t in tables) + np.arange(
                len(cells.cut)
            )
            self.entries[planes] = cells.labels
            tables.append(tables[0][:, cells.materials] @ cells.fractions.T)
        self.constants = np.hstack(tables)
        self.images = [
            np.where(np.array(self.nodes[axis]) > 0, 1.0 + plan.grid.is_mirrored(axis), 1.0)
            for axis in range(2)
        ]
        return [region.tap(self.block)]

    def add(self, numbers: Index, tapped: Tapped) -> None:
        own = self._measure(numbers, tapped[0][1]) if tapped else np.zeros(len(numbers))
        self.energy = np.r_[self.energy, self.world.broadcast(self.world.sum_to_root(own))]

    def check(self) -> None:
        self.faded = self.faded or has_faded(self.plan, self.energy)

    def last_sample(self, limit: int) -> int:
        return 0 if self.faded else limit

    def state(self) -> dict[str, Array]:
        return {"energy": self.energy, "energy_faded": np.array(self.faded)}

    def restore(self, state: Mapping[str, Array]) -> None:
        self.energy, self.faded = np.array(state["energy"]), bool(state["energy_faded"])

    def finish(self, scratch: Path) -> dict[str, Array]:
        times = self.plan.sample_steps(np.arange(len(self.energy))).mean(axis=1)
        relative = self.energy / max(self.energy.max(), 1e-300)
        return {"energy": np.column_stack([times / self.plan.period, relative])}

    def _measure(self, numbers: Index, samples: Array) -> Real:
        steps = self.plan.sample_steps(numbers)
        energy = np.zeros(len(numbers))
        for planes in slabs(self.entries.shape):
            images = np.outer(self.images[0][planes], self.images[1])[:, :, None]
            nodes = [self.nodes[0][planes], *self.nodes[1:]]
            odd, lit = sum(np.ix_(*nodes)) % 2, steps[0, 0] < self.plan.pulse.end
            incident = [self.drive.fields(each, nodes) for each in steps.T] if lit else []
            for number, (field, j) in enumerate(self.components):
                total = 0.5 * samples[:, number, planes].astype(np.float64)
                if lit:
                    total += np.where(odd, incident[1][:, field, j], incident[0][:, field, j])
                density = self.constants[number][self.entries[planes]] * images
                energy += (total**2).reshape(len(numbers), -1) @ density.ravel()
        return energy


def has_faded(plan: Plan, energy: Real) -> bool:
    """Whether the energy has reached its floor, or has not halved in the last third of the run."""
    if len(energy) * plan.interval < plan.pulse.end:
        return False
    # It swings between E and H, so take the most over a period or more.
    span = int(plan.period / plan.interval) + 2
    now, earlier = energy[-span:].max(), energy[: 2 * len(energy) // 3 + 1][-span:].max()
    late = 2 * len(energy) // 3 * plan.interval >= plan.pulse.end
    return bool(now <= _FLOOR * energy.max() or (late and now > earlier / 2))
