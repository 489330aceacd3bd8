"""What solves will cost, and in how many groups of ranks they end soonest."""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hpclbm.clock import Clock
from hpclbm.execution.job import Job
from hpclbm.execution.memory import Budget
from hpclbm.execution.records import Record
from hpclbm.geometry import Circle, Sphere
from hpclbm.parallel.world import World
from hpclbm.planning.partition import largest, partition_grid
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem
from hpclbm.solver.run import Run


def shortage(
    job: Job, problems: Sequence[Problem], plans: Sequence[Plan], max_time: float | None
) -> str | None:
    """None, or why these would not fit in memory or end within `max_time`."""
    ranks, budget = job.world.size, Budget.of(job, problems, plans, ladder=True)
    problem, plan = largest(problems, plans)
    if shortfall := budget.shortfall(budget.least_uses(problem, plan)) or budget.shortfall(
        budget.uses(partition_grid(problem, ranks, job.share.threads, plan))
    ):
        return f"it would need about {shortfall}"
    if max_time is None or not job.records:
        return None
    spent, needed = job.spent, 0.0
    for problem, whole in zip(problems, _seconds_for(plans, job.records.values()), strict=True):
        paused = job.store.paused(problem, job.note) if job.store else None
        needed += max(whole - (paused.stepping if paused else 0.0), 0.0) / ranks
    if spent + needed <= max_time:
        return None
    return (
        f"it would take about {needed:.3g} s more, and {spent:.3g} s of solver.max_time = "
        f"{max_time:.4g} s are spent"
    )


def _seconds_for(plans: Sequence[Plan], records: Iterable[Record]) -> list[float]:
    """On one rank, scaled from the largest solves so far, in which fixed costs matter least."""
    sized = [(math.prod(record.solution.shape), record) for record in records]
    most = max(cells for cells, _ in sized)
    sized = [(cells, record) for cells, record in sized if 2 * cells > most]
    # Geometry and far field go mostly with the surface.
    power = 1 - 1 / plans[0].grid.scheme.dimensions
    stepping = math.fsum(record.stepping / cells / record.expected_steps for cells, record in sized)
    overhead = math.fsum(record.overhead / cells**power for cells, record in sized)
    return [
        (stepping * work(plan) + overhead * plan.grid.cells**power) / len(sized) for plan in plans
    ]


_RADIUS_IN_CELLS = {2: 160, 3: 22}
_SECONDS = 0.1


def bytes_per_second(problem: Problem, plan: Plan) -> float:
    """Of `Footprint.stepped_bytes`. The trial is a round body of the problem's first material."""
    scene, dimensions = problem.scene, problem.scene.dimensions
    if dimensions > 1:
        body = (Circle, Sphere)[dimensions - 2](_RADIUS_IN_CELLS[dimensions] * plan.cell)
        scene = replace(scene, shapes=(body,), materials=scene.materials[:1])
    options = replace(problem.options, domain=None, boundary="pml", symmetry="auto")
    trial = replace(problem, scene=scene, options=options, near_fields=(), energy=False)
    partition = partition_grid(trial, 1)
    run = Run(trial, partition.plan, partition.split, World(), 1, Clock())
    assert run.lattice is not None
    steps, samples = np.arange(32), np.empty((0, run.taps.size), run.dtype)
    tables, unsampled = run.drive.tables(steps), np.full(len(steps), -1)
    fastest, end = math.inf, time.perf_counter() + _SECONDS
    while (began := time.perf_counter()) < end:
        run.lattice.advance(0, tables, unsampled, samples)
        fastest = min(fastest, time.perf_counter() - began)
    return partition.stepped_bytes * len(steps) / fastest


# With more cells than this for each rank, a split loses little, and one solve saves as one file.
_WORTH_SPLITTING = 1 << 21
# What messages and rank 0's stop rule add to a shared solve, as cells on each rank. It depends
# on the network; tools/calibrate_costs.py measures it under mpiexec.
_COST_OF_SHARING = 1 << 17


def work(plan: Plan) -> int:
    return plan.grid.cells * plan.expected_steps


def count_groups(problem: Problem, plan: Plan, solves: int, budget: Budget) -> int:
    """The number that ends soonest, among those in which this, the largest solve, fits."""
    cells, ranks = plan.grid.cells, budget.ranks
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
            partition = partition_grid(problem, ranks // groups, budget.share.threads, plan)
            if budget.shortfall(budget.uses(partition, groups)) is None:
                return groups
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
