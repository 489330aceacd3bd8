"""What solves will cost, judged from those that are finished."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from hpclbm.execution.groups import work
from hpclbm.execution.job import Job
from hpclbm.execution.records import Record
from hpclbm.planning.memory import OversizeError, least_bytes, pattern_bytes
from hpclbm.planning.partition import largest, partition_grid
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem

# What a footprint may be short by. A job that oversteps its control group is killed unwarned.
_MEMORY_MARGIN = 1.1
# Of each far field, as solved and as assembled; and of one wavelength's, to extrapolate it.
_COPIES_KEPT, _COPIES_JOINED, _COPIES_TO_EXTRAPOLATE = 3, 2, 10


def _far_field_bytes(problems: Sequence[Problem]) -> int:
    return sum(len(p.wavelengths) * pattern_bytes(p.scene.dimensions, p.degree) for p in problems)


def kept_bytes(problems: Sequence[Problem], records: Iterable[Record]) -> int:
    """Every rank keeps all far fields, which in an average may outweigh its lattice."""
    held = sum(record.solution.amplitudes.nbytes for record in records)
    return _COPIES_KEPT * (held + _far_field_bytes(problems))


def refuse_far_fields(needed: float, memory: float) -> None:
    if needed > memory:
        raise OversizeError(
            f"the far fields, which every rank keeps, need {needed / 1e9:.3g} GB, but a rank has "
            f"{memory / 1e9:.3g} GB of memory; use fewer ranks with more threads each, "
            "fewer wavelengths, or a lower orientation.order"
        )


def shortage(
    job: Job, problems: Sequence[Problem], plans: Sequence[Plan], max_time: float | None
) -> str | None:
    """None, or why these would not fit in memory or end within `max_time`."""
    ranks, kept = job.world.size, kept_bytes(problems, job.records.values())
    if reason := _shortage_of_memory(problems, plans, ranks, job.share.memory, kept):
        return reason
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


def _shortage_of_memory(
    problems: Sequence[Problem], plans: Sequence[Plan], ranks: int, memory: float, kept: float
) -> str | None:
    problem, plan = largest(problems, plans)
    needed = least_bytes(problem, plan, ranks)
    if needed <= memory:
        peaks = partition_grid(problem, ranks, math.inf, plan).rank_bytes
        needed = _MEMORY_MARGIN * sum(peaks) / len(peaks)
    wavelengths = len({each for problem in problems for each in problem.wavelengths})
    copies = _COPIES_JOINED + _COPIES_TO_EXTRAPOLATE / wavelengths
    needed += kept + copies * _far_field_bytes(problems)
    if needed <= memory:
        return None
    return (
        f"it would need about {needed / 1e9:.3g} GB{' on each rank' * (ranks > 1)}, and there are "
        f"{memory / 1e9:.3g} GB"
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
