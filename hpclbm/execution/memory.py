"""Whether solves fit in memory, node by node, and what takes it if they do not."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.execution.job import Job
from hpclbm.execution.records import Record, keeper
from hpclbm.lattice.sampling_box import SamplingBox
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
# Of a mode's residue on the sampling box while it is found, and of its pattern after that.
_COPIES_TO_FIND, _COPIES_OF_MODE = 4, 3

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
        "use fewer wavelengths or fewer ranks on that node, or for an average more nodes or a "
        "lower orientation.order",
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


def kept_bytes(
    problems: Sequence[Problem], records: Mapping[str, Record], ladder: bool, ranks: int = 1
) -> Real:
    """[rank]: the far fields that it keeps, which in an average may outweigh its lattice.

    Modes are known only once they are found, so solves to come count as many as those so far had.
    """
    one = max(pattern_bytes(problem.scene.dimensions, problem.degree) for problem in problems)
    places = np.array([keeper(key, ranks) for key in records], int)
    patterns = [len(record.solution.outflow) for record in records.values()]
    found = list(map(_modes, records.values())) if problems[0].accuracy else [0] * len(records)
    held, modes = (float(one) * np.bincount(places, each, ranks) for each in (patterns, found))
    own = np.zeros(ranks)
    for problem in problems:
        own[keeper(problem.key, ranks)] += one * len(problem.wavelengths)
    modes += own * modes.sum() / max(held.sum(), 1)
    kept = _COPIES_KEPT * (held + own + modes)
    if not ladder:
        return np.asarray(kept + _COPIES_TO_OBSERVE * one * (own > 0))
    wavelengths = len({each for problem in problems for each in problem.wavelengths})
    return np.asarray(kept + (_COPIES_JOINED + _COPIES_TO_OBSERVE / wavelengths) * own)


def _modes(record: Record) -> int:
    return len(record.solution.extras.get("mode_poles", ()))


def mode_bytes(problem: Problem, plan: Plan) -> int:
    """What each sharp mode adds to the first rank of the solve that finds it."""
    pattern = pattern_bytes(problem.scene.dimensions, problem.degree) * bool(problem.accuracy)
    residue = 16 * SamplingBox(plan.grid, max(plan.wavenumbers)).size
    return _COPIES_TO_FIND * residue + _COPIES_OF_MODE * pattern


def most_in_hand(problems: Sequence[Problem], ranks: int) -> float:
    """Finished solves, at which a group hands them to their keepers: a rank's share of them."""
    dealt = any(keeper(problem.key, ranks) for problem in problems)
    return math.ceil(len(problems) / ranks) if dealt else math.inf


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
    in_hand: float = math.inf
    """The most of them that it holds in an average."""
    modes: float = 0.0
    """What it needs for a solve's modes."""

    @classmethod
    def of(
        cls, job: Job, problems: Sequence[Problem], plans: Sequence[Plan], ladder: bool = False
    ) -> Budget:
        ranks = job.world.size
        budget = cls.planned(job.share, kept_bytes(problems, job.records, ladder, ranks), problems)
        budget.kept[FAR_FIELDS][1:] += result_bytes(problems) * job.shares_result
        if job.store is None:
            budget.kept[_HELD] = np.full(ranks, float(sum(map(_held_near_fields, problems, plans))))
        modes = max(map(_modes, job.records.values()), default=0)
        return replace(budget, modes=modes and modes * mode_bytes(problems[0], plans[0]))

    @classmethod
    def planned(cls, share: Share, kept: Real, problems: Sequence[Problem]) -> Budget:
        """For one grid's problems, beside the far fields that each rank keeps."""
        solved = _far_field_bytes(problems)
        in_hand = most_in_hand(problems, len(kept)) * solved / len(problems)
        return cls(share, len(kept), {FAR_FIELDS: kept}, solved, in_hand)

    def uses(self, partition: Partition, groups: int = 1) -> Uses:
        """On all ranks, if each group takes such a solve."""
        numbers = np.arange(self.ranks) * groups // self.ranks
        places = np.minimum(
            np.arange(self.ranks) - np.searchsorted(numbers, numbers), partition.split.ranks
        )
        uses = {name: np.r_[each, 0.0][places] for name, each in partition.uses.items()}
        hands_over = (numbers > 0) | math.isfinite(self.in_hand)
        finished = min(self.solved / groups, self.in_hand) * hands_over
        uses[FAR_FIELDS] += (finished + self.modes) * (places == 0)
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
