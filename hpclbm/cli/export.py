"""`hpclbm export`"""

from __future__ import annotations

import argparse
import sys

from hpclbm.cli.main import DONE, add_directories, destination, require_writable
from hpclbm.errors import InputError
from hpclbm.parallel.world import launched_rank
from hpclbm.results.adda import adda_files, adda_gaps
from hpclbm.results.file_system import replacing
from hpclbm.results.files import load_result
from hpclbm.results.vtk import vtk_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_directories(parser)
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=("adda", "vtk"),
        required=True,
        help="adda for the far field in ADDA's files, vtk for the near fields in ParaView",
    )


def execute(options: argparse.Namespace) -> int:
    if launched_rank() != 0:
        return DONE
    result = load_result(options.directory)
    if options.format == "vtk" and not result.near_fields:
        cure = "run with output.near_field = true"
        if result.case["output"]["near_field"]:
            cure = "it is the answer so far, so wait for the run to end, or --resume it"
        raise InputError(f"--format vtk: this result has no near field; {cure}")
    if options.format == "adda" and (dimensions := result.case["dimensions"]) < 3:
        raise InputError(
            f"--format adda: ADDA's files describe a 3D particle, and this case is {dimensions}D; "
            "read summary.json or result.h5 instead"
        )
    directory = destination(options)
    for name, parts in (adda_files if options.format == "adda" else vtk_files)(result):
        path = directory / name
        require_writable(path.parent)
        with replacing(path) as draft, draft.open("wb") as file:
            file.writelines(parts)
        print(path, flush=True)
    if options.format == "adda" and (gaps := adda_gaps(result)):
        print(
            f'hpclbm: {", ".join(gaps)}: left out; run with polarization = "both"', file=sys.stderr
        )
    if not result.converged:
        print("hpclbm: this result had not converged", file=sys.stderr)
    return DONE
