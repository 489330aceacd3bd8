"""`hpclbm plan`"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator

from hpclbm.case import Case, load_case
from hpclbm.cli.main import DONE, add_case
from hpclbm.cli.progress import counted, describe_grid, describe_split, duration
from hpclbm.errors import InputError
from hpclbm.execution.budget import bytes_per_second, count_groups, kept_bytes, work
from hpclbm.parallel.machine import Share, find_share
from hpclbm.parallel.world import World, launched_rank
from hpclbm.planning.partition import largest, least_bytes, partition_grid, refuse_oversize
from hpclbm.planning.plan import make_plan
from hpclbm.studies.level import Study
from hpclbm.studies.tolerance import planned_levels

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
    seconds, pace = 0.0, None
    for problems in sorted(levels, key=lambda problems: problems[0].resolution):
        chosen = problems[:: -(-len(problems) // _SOLVES_PLANNED)]
        plans = [make_plan(problem) for problem in chosen]
        problem, plan = largest(chosen, plans)
        if max(plan.grid.shape) > _LONGEST_AXIS:
            refuse_oversize(problem, plan, least_bytes(problem, plan, 1), memory, 1)
        groups = count_groups(problem, plan, len(problems), ranks, memory / min(ranks, share.cores))
        partition = partition_grid(problem, ranks // groups, math.inf, plan)
        pace = pace or bytes_per_second(problem, plan)
        each = partition.stepped_bytes / plan.grid.cells / pace / threads
        rounds = math.ceil(len(problems) / groups)
        seconds += each * rounds * sum(map(work, plans)) / len(plans)

    kept = kept_bytes([problem for problems in levels for problem in problems], ())
    count, peaks = sum(map(len, levels)), [peak + kept for peak in partition.rank_bytes]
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
    others = f" (rank 0; the others up to {size(max(peaks[1:]))})" if peaks[1:] else ""
    yield "memory per rank", size(max(peaks)) + others * (peaks[0] == max(peaks))
    total = groups * sum(peaks)
    yield "memory in all", size(total) + f", and this machine has {size(memory)}" * (total > memory)
    yield "checkpoint", f"{size(groups * partition.checkpoint_bytes)}; leave room for three"
    periods = plan.expected_steps / plan.period
    yield "steps", f"about {plan.expected_steps:,} ({periods:.0f} periods); more if it resonates"
    yield "expected time", f"about {duration(seconds)} of stepping, on cores like this one"
