"""The energy of the total field outside the absorbing layer, against time."""

from __future__ import annotations

import numpy as np

from hpclbm.arrays import Array, Index, Real
from hpclbm.lattice.medium import Contents
from hpclbm.monitors.near_field import paint_nodes, slabs
from hpclbm.parallel.split import Block
from hpclbm.planning.plan import Plan
from hpclbm.planning.regions import Region
from hpclbm.sources.plane_wave import Drive

# Of the peak. The pulse's own ends are about as high.
_FLOOR = 1e-10


class EnergyMeter:
    """½ Σ (ε E² + μ H²) over one rank's nodes and their mirror images, in lattice units."""

    def __init__(self, plan: Plan, region: Region, block: Block, contents: Contents) -> None:
        self.plan, self.block, self.nodes = plan, block, region.within(block)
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

    def measure(self, numbers: Index, samples: Array, incident: Drive) -> Real:
        """[sample], from the tap's samples[sample, component, i, j, k]."""
        steps = self.plan.sample_steps(numbers)
        lit = steps[0, 0] < self.plan.pulse.end
        if lit:
            tables = incident.tables(steps.ravel()).transpose(0, 2, 3, 1)
            rows = tables.reshape(len(numbers), 2, tables.shape[1], -1)
            rows = rows[..., np.array(self.nodes[2]) - self.block.low[2]]
        energy = np.zeros(len(numbers))
        for planes in slabs(self.entries.shape):
            images = np.outer(self.images[0][planes], self.images[1])[:, :, None]
            colours = sum(np.ix_(self.nodes[0][planes], *self.nodes[1:])) % 2
            for number, (field, j) in enumerate(self.components):
                total = 0.5 * samples[:, number, planes].astype(np.float64)
                if lit and j < 2:
                    total += rows[:, colours, 2 * field + j, np.arange(len(self.nodes[2]))]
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
