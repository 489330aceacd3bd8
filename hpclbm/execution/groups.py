"""Whether ranks share each solve, or form groups that take solves side by side."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

from hpclbm.errors import InputError
from hpclbm.planning.partition import partition_grid
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem

# With more cells than this for each rank, a split loses little, and one solve saves as one file.
_WORTH_SPLITTING = 1 << 21
# What messages and rank 0's stop rule add to a shared solve, as cells on each rank.
_COST_OF_SHARING = 1 << 17


def work(plan: Plan) -> int:
    return plan.grid.cells * plan.expected_steps


def count_groups(problem: Problem, plan: Plan, solves: int, ranks: int, memory: float) -> int:
    """The number that ends soonest, among those in which this, the largest solve, fits."""
    cells = plan.grid.cells
    if cells > _WORTH_SPLITTING * ranks:
        return 1

    def duration(groups: int) -> float:
        members = ranks // groups
        return math.ceil(solves / groups) * (cells / members + _COST_OF_SHARING * (members > 1))

    too_few = 0
    for groups in sorted(range(1, min(ranks, solves) + 1), key=duration):
        if groups == 1:
            break
        if ranks // groups > too_few:
            try:
                partition_grid(problem, ranks // groups, memory, plan)
                return groups
            except InputError:
                too_few = ranks // groups
    return 1


def group_of(rank: int, ranks: int, groups: int) -> int:
    """Neighbouring ranks, which mostly share a node, form a group."""
    return rank * groups // ranks


def deal(plans: Sequence[Plan], groups: int) -> list[list[int]]:
    """The solves of each group, in their own order. The longest are dealt first, to the idlest."""
    loads = [(0, group) for group in range(groups)]
    hands: list[list[int]] = [[] for _ in range(groups)]
    for number in sorted(range(len(plans)), key=lambda number: -work(plans[number])):
        load, group = loads[0]
        heapq.heapreplace(loads, (load + work(plans[number]), group))
        hands[group].append(number)
    return [sorted(hand) for hand in hands]
