"""`hpclbm plot`"""

from __future__ import annotations

import argparse

from hpclbm.cli.main import DONE, add_directories, destination
from hpclbm.errors import InputError
from hpclbm.parallel.world import launched_rank
from hpclbm.results.file_system import replacing
from hpclbm.results.files import load_result

# A wavelength that was printed to a few digits still names the first or the last.
_ROUNDING = 1e-2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_directories(parser)
    parser.add_argument("--format", type=str.lower, choices=("png", "pdf", "svg"), default="png")
    parser.add_argument(
        "--wavelength",
        type=float,
        metavar="NUMBER",
        help="of a spectrum, the one to show, in the result's unit (default: the middle one)",
    )


def execute(options: argparse.Namespace) -> int:
    if launched_rank() != 0:
        return DONE
    result, asked = load_result(options.directory), options.wavelength
    low, high = result.wavelength[[0, -1]]
    if asked is not None and not low * (1 - _ROUNDING) <= asked <= high * (1 + _ROUNDING):
        span = f"{low:g} to {high:g} {result.case['unit'] or ''}".strip()
        raise InputError(f"--wavelength: {asked:g} was not solved; give a number from {span}")
    directory = destination(options)
    from hpclbm.plots.gallery import figures

    for name, figure in figures(result, asked):
        path = directory / f"{name}.{options.format}"
        with replacing(path) as draft:
            figure.savefig(draft, format=options.format)
        print(path, flush=True)
    return DONE
