"""A plan on a number of ranks: its split, and whether it fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from hpclbm.parallel.split import Split
from hpclbm.planning.census import choose_split, take_census
from hpclbm.planning.memory import Footprint, least_bytes, refuse_oversize
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.planning.problem import Problem


@dataclass(frozen=True)
class Partition:
    plan: Plan
    split: Split
    rank_bytes: list[float]
    checkpoint_bytes: float
    stepped_bytes: float
    """That a step goes through in the largest block."""


def largest(problems: Sequence[Problem], plans: Sequence[Plan]) -> tuple[Problem, Plan]:
    return max(zip(problems, plans, strict=True), key=lambda pair: pair[1].grid.cells)


def partition_grid(
    problem: Problem, ranks: int, memory: float, plan: Plan | None = None
) -> Partition:
    """Plan a problem, and refuse it if a rank would need more than `memory` bytes."""
    plan = plan or make_plan(problem)
    refuse_oversize(problem, plan, least_bytes(problem, plan, ranks), memory, ranks)
    census = take_census(problem.scene, plan, problem.blended)
    split = choose_split(census, ranks)
    footprint = Footprint(problem, plan, census, split)
    peaks = footprint.peaks()
    refuse_oversize(problem, plan, sum(peaks) / len(peaks), memory, ranks)
    return Partition(
        plan, split, peaks, footprint.checkpoint_bytes(), footprint.stepped_bytes.max()
    )
