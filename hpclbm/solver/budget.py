"""What solves will cost, judged from those that are finished."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from hpclbm.solver.layout import largest, lay_out
from hpclbm.solver.memory import least_bytes
from hpclbm.solver.plan import Plan
from hpclbm.solver.problem import Problem
from hpclbm.solver.records import Record

# What a footprint may be short by. A job that oversteps its control group is killed unwarned.
_MEMORY_MARGIN = 1.1


def shortage_of_memory(
    problems: Sequence[Problem], plans: Sequence[Plan], ranks: int, memory: float
) -> str | None:
    problem, plan = largest(problems, plans)
    needed = least_bytes(problem, plan, ranks)
    if needed <= memory:
        peaks = lay_out(problem, ranks, math.inf, plan).rank_bytes
        needed = _MEMORY_MARGIN * sum(peaks) / len(peaks)
    if needed <= memory:
        return None
    return (
        f"it would need about {needed / 1e9:.3g} GB{' on each rank' * (ranks > 1)}, and there are "
        f"{memory / 1e9:.3g} GB"
    )


def seconds_for(plan: Plan, records: Iterable[Record]) -> float:
    """On one rank, scaled from the largest solves so far, in which fixed costs matter least."""
    sized = [(math.prod(record.solution.shape), record) for record in records]
    most = max(cells for cells, _ in sized)
    dimensions = plan.grid.scheme.dimensions
    guesses = [
        record.stepping * plan.grid.cells / cells * plan.expected_steps / record.expected_steps
        # Geometry and far field go mostly with the surface.
        + record.overhead * (plan.grid.cells / cells) ** (1 - 1 / dimensions)
        for cells, record in sized
        if 2 * cells > most
    ]
    return math.fsum(guesses) / len(guesses)
