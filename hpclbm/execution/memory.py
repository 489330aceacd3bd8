"""Whether solves fit in memory, node by node, and what takes it if they do not."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpclbm.errors import InputError
from hpclbm.execution.job import Job
from hpclbm.execution.records import Record
from hpclbm.parallel.machine import Node, Share
from hpclbm.planning.partition import (
    ENERGY,
    FAR_FIELDS,
    LATTICE,
    NEAR_FIELDS,
    PYTHON,
    Partition,
    Uses,
    least_bytes,
    pattern_bytes,
)
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem
from hpclbm.planning.regions import find_region

# The rest is for the system, and for what a footprint may be short by. A job that oversteps its
# control group is killed unwarned, and one that fills a node stands still.
_USABLE = 0.9
# Of each far field, as solved and as assembled; and of one wavelength's, for its observables.
_COPIES_KEPT, _COPIES_TO_OBSERVE = 3, 10
_COPIES_JOINED = 2  # on a ladder

_HELD = "the result's near fields"
_CURES = {
    LATTICE: ("solver.resolution", "lower the resolution, or use more nodes"),
    NEAR_FIELDS: (
        "output.near_field",
        "ask for a plane, a larger stride or fewer wavelengths, or use more nodes",
    ),
    _HELD: ("output.near_field", "give an output directory, to which they are then streamed"),
    ENERGY: ("output.energy", "turn it off, lower solver.resolution, or use more nodes"),
    FAR_FIELDS: (
        "wavelength",
        "use fewer wavelengths or a lower orientation.order, or fewer ranks on that node",
    ),
    PYTHON: ("memory", "use fewer ranks with more threads each, or ask for more memory"),
}


class OversizeError(InputError):
    """A problem is refused because it would not fit in memory."""


class Shortfall(NamedTuple):
    needed: float
    memory: float
    place: str
    use: str
    """The largest."""
    used: float

    def __str__(self) -> str:
        needed, used, memory = (f"{n / 1e9:.3g} GB" for n in (self.needed, self.used, self.memory))
        return (
            f"{needed}{self.place}, with {used} for {self.use}, but may take only {_USABLE:.0%} of "
            f"the {memory} of memory"
        )


def kept_bytes(problems: Sequence[Problem], records: Iterable[Record], ladder: bool) -> float:
    """Rank 0 keeps all far fields, which in an average may outweigh its lattice."""
    held = sum(record.solution.amplitudes.nbytes for record in records)
    own = _far_field_bytes(problems)
    if not ladder:
        one = max(pattern_bytes(problem.scene.dimensions, problem.degree) for problem in problems)
        return _COPIES_KEPT * (held + own) + _COPIES_TO_OBSERVE * one
    wavelengths = len({each for problem in problems for each in problem.wavelengths})
    return _COPIES_KEPT * (held + own) + (_COPIES_JOINED + _COPIES_TO_OBSERVE / wavelengths) * own


def _far_field_bytes(problems: Iterable[Problem]) -> int:
    return sum(len(p.wavelengths) * pattern_bytes(p.scene.dimensions, p.degree) for p in problems)


def result_bytes(problems: Iterable[Problem]) -> int:
    """Of a result's patterns, at most. A symmetry may give a second one for each that is solved."""
    first = [problem for problem in problems if problem.orientation == 0]
    return _far_field_bytes(first) * (1 if first and first[0].options.symmetry == "off" else 2)


def _held_near_fields(problem: Problem, plan: Plan) -> int:
    """E and H, total and scattered, with the mirror images."""
    regions = (find_region(problem, plan, request) for request in problem.near_fields)
    nodes = sum(math.prod(map(len, region.shown)) for region in regions)
    return 4 * 3 * 2 * problem.dtype.itemsize * nodes * len(problem.wavelengths)


@dataclass(frozen=True)
class Budget:
    """The memory of a job's ranks, as rank 0 knows it."""

    share: Share
    ranks: int
    kept: Uses
    """Besides the solve in hand."""
    solved: float = 0.0
    """The far fields, of which a group's first rank holds its share until it hands them over."""

    @classmethod
    def of(
        cls, job: Job, problems: Sequence[Problem], plans: Sequence[Plan], ladder: bool = False
    ) -> Budget:
        ranks = job.world.size
        kept = {FAR_FIELDS: np.full(ranks, float(result_bytes(problems) * job.shares_result))}
        kept[FAR_FIELDS][0] = kept_bytes(problems, job.records.values(), ladder)
        if job.store is None:
            kept[_HELD] = np.full(ranks, float(sum(map(_held_near_fields, problems, plans))))
        return cls(job.share, ranks, kept, _far_field_bytes(problems))

    def uses(self, partition: Partition, groups: int = 1) -> Uses:
        """On all ranks, if each group takes such a solve."""
        numbers = np.arange(self.ranks) * groups // self.ranks
        places = np.minimum(
            np.arange(self.ranks) - np.searchsorted(numbers, numbers), partition.split.ranks
        )
        uses = {name: np.r_[each, 0.0][places] for name, each in partition.uses.items()}
        uses[FAR_FIELDS] += self.solved / groups * ((places == 0) & (numbers > 0))
        return uses | {name: each + uses.get(name, 0.0) for name, each in self.kept.items()}

    def least_uses(self, problem: Problem, plan: Plan) -> Uses:
        """Known at once, however large the grid."""
        return self.kept | {LATTICE: np.full(self.ranks, least_bytes(problem, plan, self.ranks))}

    def shortfall(self, uses: Uses) -> Shortfall | None:
        """At the fullest node, or the fullest rank that has a limit of its own."""
        totals, memory = np.sum(list(uses.values()), axis=0), self.share.memory
        nodes = self.share.nodes or [Node((int(totals.argmax()),), memory, memory)]
        pools = []
        for node in nodes:
            ranks = np.array(node.ranks)
            fullest = ranks[[totals[ranks].argmax()]]
            pools.append((ranks, node.memory, f" on rank {ranks[0]}'s node" * (len(nodes) > 1)))
            pools.append((fullest, node.each, f" on rank {fullest[0]}" * (self.ranks > 1)))
        ranks, limit, place = max(pools, key=lambda pool: totals[pool[0]].sum() / max(pool[1], 1))
        if (needed := float(totals[ranks].sum())) <= _USABLE * limit:
            return None
        used, use = max((float(each[ranks].sum()), name) for name, each in uses.items())
        return Shortfall(needed, limit, place, use, used)

    def refusal(self, problem: Problem, plan: Plan, uses: Uses) -> str | None:
        if (shortfall := self.shortfall(uses)) is None:
            return None
        key, cure = _CURES[shortfall.use]
        shape = " × ".join(f"{plan.grid.shape[axis]:.4g}" for axis in plan.grid.scheme.axes)
        across = 2 * problem.scene.radius / min(problem.wavelengths)
        units = (
            f". The objects are {across:.3g} wavelengths across: check that they and the "
            "wavelength are in the same unit"
        )
        return (
            f"{key}: at {problem.resolution:.4g} cells per wavelength, on a grid of {shape} cells, "
            f"the run needs {shortfall}; {cure}{units * (across > 30)}"
        )

    def check(self, problem: Problem, plan: Plan, uses: Uses) -> None:
        if refusal := self.refusal(problem, plan, uses):
            raise OversizeError(refusal)
