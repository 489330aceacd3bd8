"""The `hpclbm` command. Each subcommand is the module of its name, loaded only when it is used."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from hpclbm.errors import InputError, RunError
from hpclbm.version import __version__

DONE, FAILED, BAD_INPUT, NOT_CONVERGED, STOPPED = 0, 1, 2, 3, 75

COMMANDS = {
    "run": "solve a case, alone or under mpirun or srun",
    "plan": "show the grid, split, memory and time that a case would take",
    "plot": "draw a result",
    "export": "write a result for other tools",
    "validate": "solve the paper's cases beside their references",
    "example": "print a commented case file to start from",
    "info": "show the MPI library, parallel HDF5, threads and vector path in use",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # A script that shortens a flag would break when a later version adds a similar one.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def main(arguments: Sequence[str] | None = None) -> int:
    # Before NumPy loads: its threads would take time to start, and cores from the kernel.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = _Parser(prog="hpclbm", description="Electromagnetic scattering by lattice Boltzmann.")
    parser.add_argument("--version", action="version", version=f"hpclbm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for name, purpose in COMMANDS.items():
            subparser = commands.add_parser(name, help=purpose, description=purpose)
            if words[:1] == [name]:
                module = import_module(f"hpclbm.cli.{name}")
                module.add_arguments(subparser)
        options = parser.parse_args(words)
        return int(module.execute(options))
    except (InputError, RunError) as error:
        _complain(str(error))
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError:
        _complain("out of memory; lower solver.resolution, or use more nodes")
        return FAILED
    except KeyboardInterrupt:
        _complain("interrupted")
        return FAILED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a case file; `hpclbm example` prints some")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the case, such as solver.resolution=32",
    )


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads", type=int, metavar="N", help="for each rank (default: its share of the cores)"
    )


def add_directories(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the output directory of a run")
    parser.add_argument("-o", "--output", metavar="DIR", help="where to write (default: the same)")


def destination(options: argparse.Namespace) -> Path:
    source = Path(options.directory)
    directory = Path(options.output or (source if source.is_dir() else source.parent))
    require_writable(directory)
    return directory


def require_writable(directory: Path) -> None:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        raise InputError(
            f"{directory}: cannot write there ({error.strerror}); name another directory with -o"
        ) from None


def _complain(message: str) -> None:
    from hpclbm.parallel.joining import wait_for_root
    from hpclbm.parallel.launcher import launched_rank

    if launched_rank() == 0:
        print(f"hpclbm: error: {message}", file=sys.stderr, flush=True)
    wait_for_root()
