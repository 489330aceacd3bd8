"""`hpclbm plan`"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpclbm.case import Case, load_case
from hpclbm.cli.main import DONE, add_case
from hpclbm.cli.progress import counted, describe_grid, describe_split, duration
from hpclbm.errors import InputError
from hpclbm.execution.budget import bytes_per_second, count_groups, work
from hpclbm.execution.memory import Budget, kept_bytes, mode_bytes, result_bytes
from hpclbm.parallel.machine import Share, find_share
from hpclbm.parallel.world import World, launched_rank
from hpclbm.planning.partition import largest, partition_grid
from hpclbm.planning.plan import make_plan
from hpclbm.studies.ladder import planned_levels
from hpclbm.studies.level import Study

_MOST_RANKS, _MOST_THREADS = 1 << 20, 4096
_LONGEST_AXIS = 10_000_000
_SOLVES_PLANNED = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--ranks", type=int, default=1, metavar="N", help="(default: 1)")
    parser.add_argument(
        "--threads",
        type=int,
        metavar="N",
        help="for each rank (default: this machine's cores for one rank, else 1)",
    )


def execute(options: argparse.Namespace) -> int:
    ranks, threads, share = options.ranks, options.threads, find_share(World())
    if threads is None:
        threads = share.threads if ranks == 1 else 1
    for flag, count, most in (("ranks", ranks, _MOST_RANKS), ("threads", threads, _MOST_THREADS)):
        if not 1 <= count <= most:
            raise InputError(f"--{flag}: {count} is not a count of {flag}; give 1 to {most}")
    case = load_case(options.case, options.set)
    if launched_rank() == 0:
        print(
            "\n".join(
                f"{name + ':':17}{text}" for name, text in _lines(case, ranks, threads, share)
            )
        )
    return DONE


def size(count: float) -> str:
    power = min(max(int(math.log10(max(count, 1) * 1.001)) // 3, 2), 5)
    return f"{count / 1000**power:.3g} {' kMGTP'[power]}B"


def _lines(case: Case, ranks: int, threads: int, share: Share) -> Iterator[tuple[str, str]]:
    study, memory = Study(case), share.memory
    levels = [study.problems(*level) for level in planned_levels(study)]
    everything = [problem for problems in levels for problem in problems]
    kept = kept_bytes(everything, {}, study.tolerance is not None, ranks)
    # Ranks that this machine has cores for pool its memory. More have that of a core each.
    here = replace(share.nodes[0], ranks=tuple(range(ranks))) if ranks <= share.cores else None
    share = Share(threads, share.cores, memory // share.cores, (here,) if here else ())
    budget = Budget.planned(share, kept, levels[-1])
    seconds, pace = 0.0, None
    for problems in sorted(levels, key=lambda problems: problems[0].resolution):
        chosen = problems[:: -(-len(problems) // _SOLVES_PLANNED)]
        plans = [make_plan(problem) for problem in chosen]
        problem, plan = largest(chosen, plans)
        if max(plan.grid.shape) > _LONGEST_AXIS:
            budget.check(problem, plan, budget.least_uses(problem, plan))
        groups = count_groups(problem, plan, len(problems), budget)
        partition = partition_grid(problem, ranks // groups, threads, plan)
        pace = pace or bytes_per_second(problem, plan)
        each = partition.stepped_bytes / plan.grid.cells / pace / threads
        rounds = math.ceil(len(problems) / groups)
        seconds += each * rounds * sum(map(work, plans)) / len(plans)

    count, uses = len(everything), budget.uses(partition, groups)
    peaks = np.sum(list(uses.values()), axis=0)
    if count > 1:
        text = f"{count} on {counted(len(levels), 'grid')}"
        text += f", {groups} at a time" * (groups > 1)
        yield "solves", f"{text}; below is the largest"
    if study.tolerance:
        yield (
            "tolerance",
            "it stops at the first grid from the third on that meets it, or goes on to finer ones",
        )
    yield "resolution", f"{problem.resolution:.4g} cells per wavelength"
    yield "grid", f"{describe_grid(plan)}, {plan.grid.cells:,} in all"
    idle = ranks - groups * partition.split.ranks
    text = f"{describe_split(plan, partition.split)} on {counted(ranks, 'rank')}"
    yield (
        "split",
        f"{text} of {counted(threads, 'thread')}" + f"; {idle} would be idle" * (idle > 0),
    )
    fullest = int(peaks.argmax())
    text = size(peaks[fullest])
    if fullest == 0 and ranks > 1:
        text += f" (rank 0; the others up to {size(peaks[1:].max())})"
    yield "memory per rank", text
    parts = sorted(((each[fullest], name) for name, each in uses.items()), reverse=True)
    yield "of which", ", ".join(f"{size(used)} for {name}" for used, name in parts if used)
    yield (
        "sharp modes",
        f"each that a solve finds adds {size(mode_bytes(problem, plan))} to its first rank",
    )
    if ranks > 1:
        yield (
            "from Python",
            f"each rank also gets the result, of up to {size(result_bytes(problems))}",
        )
    total = float(peaks.sum())
    yield "memory in all", size(total) + f", and this machine has {size(memory)}" * (total > memory)
    if here and (refusal := budget.refusal(problem, plan, uses)):
        yield "too large here", refusal
    yield "checkpoint", f"{size(groups * partition.checkpoint_bytes)}; leave room for three"
    periods = plan.expected_steps / plan.period
    yield "steps", f"about {plan.expected_steps:,} ({periods:.0f} periods); more if it resonates"
    yield "expected time", f"about {duration(seconds)} of stepping, on cores like this one"
