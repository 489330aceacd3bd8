"""`hpclbm run`"""

from __future__ import annotations

import argparse

from hpclbm.case import load_case
from hpclbm.cli.arguments import add_case, add_threads
from hpclbm.cli.main import DONE, NOT_CONVERGED
from hpclbm.cli.progress import Progress
from hpclbm.cli.report import report
from hpclbm.parallel.world import current_world
from hpclbm.studies.job import run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="for the results")
    add_threads(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace another case's results")


def execute(options: argparse.Namespace) -> int:
    world = current_world()
    with world.ending_together(), Progress() as progress:
        case = world.together(lambda: load_case(options.case, options.set))
        result = run_job(
            case,
            options.output,
            threads=options.threads,
            overwrite=options.overwrite,
            observer=progress,
        )
    if world.is_root:
        print("\n".join(report(case, result, options.output)), flush=True)
    return DONE if result.converged else NOT_CONVERGED
