"""`hpclbm run`"""

from __future__ import annotations

import argparse
import gc

from hpclbm.cli.main import DONE, NOT_CONVERGED, STOPPED, add_case, add_threads
from hpclbm.errors import Stopped
from hpclbm.execution.stopping import BrokenOff, Stopping


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="for the results")
    add_threads(parser)
    parser.add_argument("--resume", action="store_true", help="go on from DIR's checkpoint, if any")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace checkpoints, or another case's results"
    )
    parser.add_argument(
        "--wall-time", metavar="TIME", help='save and stop within this, such as "2 h" or 1-12:00:00'
    )


def execute(options: argparse.Namespace) -> int:
    stopping = Stopping()
    with stopping.listening():
        return _run(options, stopping)


def _run(options: argparse.Namespace, stopping: Stopping) -> int:
    # Modules make no garbage; looking for it among them slows a small run's start and its exit.
    gc.disable()
    # These take long to load from a cluster's file system, and a signal may come meanwhile.
    from hpclbm.api import run_job
    from hpclbm.case import load_case
    from hpclbm.cli.progress import Progress
    from hpclbm.cli.report import report
    from hpclbm.parallel.world import current_world

    gc.freeze()
    gc.enable()
    world, progress = current_world(), Progress()
    try:
        with world.ending_together(), progress:
            with stopping.breakable():
                case = load_case(options.case, options.set)
            flags = options.threads, options.overwrite, options.resume, options.wall_time
            result = run_job(case, options.output, *flags, stopping, progress, shares_result=False)
    except (Stopped, BrokenOff) as stop:
        if world.is_root:
            progress.say(f"{stop}; run again with --resume")
        return STOPPED
    if world.is_root:
        progress.say("\n".join(report(case, result, options.output)))
    return DONE if result.converged else NOT_CONVERGED
