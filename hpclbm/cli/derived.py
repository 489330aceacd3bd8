"""What the commands that read a result and write other files share."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from hpclbm.errors import InputError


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
