"""A plan on a number of ranks: its split, and whether it fits."""

from __future__ import annotations

from dataclasses import dataclass

from hpclbm.parallel.split import Split
from hpclbm.solver.memory import least_bytes, rank_bytes, refuse_oversize
from hpclbm.solver.partition import Census, choose_split, take_census
from hpclbm.solver.plan import Plan, make_plan
from hpclbm.solver.problem import Problem


@dataclass(frozen=True)
class Layout:
    plan: Plan
    census: Census
    split: Split
    rank_bytes: list[float]


def lay_out(problem: Problem, ranks: int, memory: float, plan: Plan | None = None) -> Layout:
    """Plan a problem, and refuse it if a rank would need more than `memory` bytes."""
    plan = plan or make_plan(problem)
    refuse_oversize(problem, plan, least_bytes(problem, plan, ranks), memory, ranks)
    census = take_census(problem.scene, plan)
    split = choose_split(census, ranks)
    peaks = rank_bytes(problem, plan, census, split)
    refuse_oversize(problem, plan, sum(peaks) / len(peaks), memory, ranks)
    return Layout(plan, census, split, peaks)
