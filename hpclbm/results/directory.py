"""Taking an output directory for a case, without harming what is in it."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from hpclbm.case import first_difference
from hpclbm.errors import InputError
from hpclbm.results.files import FAR_FIELD, MUELLER, RESULT, SUMMARY, load_result

# What a run may change and still be the same case.
FREE_KEYS = ("output.theta", "output.phi", "solver.max_periods", "solver.max_time", "checkpoint")
_CURE = "choose another directory, or pass --overwrite"


def prepare_directory(directory: Path, case: dict[str, Any], overwrite: bool) -> None:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=directory):
            pass
    except OSError as error:
        reason = "it is a file" if directory.is_file() else error.strerror
        raise InputError(
            f"-o {directory}: cannot write there ({reason}); choose a directory that you may write"
        ) from None
    found = [name for name in (RESULT, SUMMARY, FAR_FIELD, MUELLER) if (directory / name).exists()]
    if overwrite or not found:
        return
    try:
        earlier = load_result(directory).case
    except InputError:
        raise InputError(
            f"-o {directory}: it holds a {found[0]} of unknown origin; {_CURE}"
        ) from None
    if difference := first_difference(earlier, case, FREE_KEYS):
        key, there, here = difference
        raise InputError(
            f"-o {directory}: it holds the results of another case ({key} is {there} there and "
            f"{here} here); {_CURE}"
        )
