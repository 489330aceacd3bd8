"""`hpclbm validate`"""

from __future__ import annotations

import argparse
from pathlib import Path

from hpclbm.cli.main import DONE, FAILED, NOT_CONVERGED, add_threads, require_writable
from hpclbm.cli.progress import Progress
from hpclbm.errors import InputError
from hpclbm.parallel.world import current_world
from hpclbm.validation.paper import TRIALS, choose
from hpclbm.validation.suite import Suite
from hpclbm.validation.trial import Method, Trial

_LATTICES = ("transverse", "d3q7")
_MOST_THREADS = 4096


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"cases: {', '.join(trial.name for trial in TRIALS)}"
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help="such as sphere-1, or hexagon (default: all)"
    )
    parser.add_argument("--quick", action="store_true", help="a short subset")
    parser.add_argument(
        "--lattice",
        type=str.lower,
        choices=(*_LATTICES, "both"),
        help="(default: transverse, or d3q7 with the preset)",
    )
    parser.add_argument(
        "--paper-resolution",
        action="store_true",
        help="one grid as fine as the paper's, in place of a tolerance",
    )
    parser.add_argument(
        "--preset",
        type=str.lower,
        choices=("paper",),
        help="the paper's scheme on its grids and domains; errors are reported without limits",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="solver.KEY=VALUE",
        help="change a solver key of every case, such as solver.max_periods=100",
    )
    parser.add_argument(
        "-o",
        "--output",
        default="out-validation",
        metavar="DIR",
        help="for the table and figures (default: %(default)s)",
    )
    add_threads(parser)
    parser.add_argument(
        "--verbose", action="store_true", help="show each solve's progress on standard error"
    )


def execute(options: argparse.Namespace) -> int:
    world, directory, progress = current_world(), Path(options.output), Progress()
    with world.ending_together(), progress:
        rounds = world.together(lambda: _rounds(options, progress if options.verbose else None))
        world.on_root(lambda: require_writable(directory))
        suite = Suite(world, directory, progress.say)
        for trials, method in rounds:
            suite.run(trials, method)
    if world.is_root:
        for words, names in (("MISSED", suite.missed), ("NOT converged", suite.unconverged)):
            if names:
                progress.say(f"{words}: {', '.join(names)}")
        progress.say(f"the table and figures are in {directory}")
    return FAILED if suite.missed else NOT_CONVERGED if suite.unconverged else DONE


def _rounds(
    options: argparse.Namespace, progress: Progress | None
) -> list[tuple[list[Trial], Method]]:
    """Builds every case, so that bad input shows before any is solved."""
    if options.threads is not None and not 1 <= options.threads <= _MOST_THREADS:
        raise InputError(
            f"--threads: {options.threads} is not a count of threads; give 1 to {_MOST_THREADS}"
        )
    for override in options.set:
        table, _, key = override.partition("=")[0].strip().lower().partition(".")
        if table != "solver" or key in ("", "lattice", "preset"):
            raise InputError(
                f"--set {override[:80]!r}: the cases are the paper's; give a solver key such as "
                "solver.max_periods=100, or use --lattice or --preset"
            )
    preset = bool(options.preset)
    lattice = options.lattice or ("d3q7" if preset else "transverse")
    trials = choose(options.cases, options.quick, preset)
    rounds: list[tuple[list[Trial], Method]] = []
    for name in _LATTICES if lattice == "both" else (lattice,):
        method = Method(
            name, options.paper_resolution, preset, options.set, options.threads, progress
        )
        solved = [trial for trial in trials if trial.cases(method) or not rounds]
        rounds += [(solved, method)] if solved else []
    return rounds
