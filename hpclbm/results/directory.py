"""An output directory as rank 0 holds it for a case, without harming what is in it."""

from __future__ import annotations

import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpclbm.case import first_difference
from hpclbm.errors import InputError
from hpclbm.results.checkpoint_reading import DamagedError, read_header
from hpclbm.results.file_system import look_again
from hpclbm.results.files import (
    FAR_FIELD,
    MUELLER,
    RESULT,
    SO_FAR,
    SUMMARY,
    load_result,
    write_hdf5,
    write_result,
)
from hpclbm.results.lock import Lock
from hpclbm.results.result import Result

# What a run may change and still be the same case.
FREE_KEYS = ("output.theta", "output.phi", "solver.max_periods", "solver.max_time", "checkpoint")
SCRATCH = ".scratch"
_RESULTS = (RESULT, SUMMARY, FAR_FIELD, MUELLER)
_CHECKPOINT = re.compile(r"checkpoint-(\d+)(-[0-9a-f]+)?\.h5")
_CURE = "choose another directory, or pass --overwrite"


def checkpoint_number(path: Path) -> int:
    found = _CHECKPOINT.fullmatch(path.name)
    return int(found[1]) if found else -1


def checkpoints(directory: Path) -> list[Path]:
    """The newest first."""
    numbered = ((checkpoint_number(path), path) for path in directory.glob("checkpoint-*.h5"))
    return [path for number, path in sorted(numbered, reverse=True) if number >= 0]


class Directory:
    def __init__(self, path: Path, case: dict[str, Any], resume: bool, overwrite: bool) -> None:
        self.path, self.case = path, case
        self._finished: Result | None = None
        """The converged result that a resume found."""
        self.replaced: list[Path] = []
        """What gives way to this job, but only once the job has passed its checks."""
        self._made: list[Path] = []
        look_again(path / RESULT)
        try:
            self._made = [folder for folder in (path, *path.parents) if not folder.exists()]
            path.mkdir(parents=True, exist_ok=True)
            self.lock = Lock(path)
        except OSError as error:
            self._remove_if_empty()
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(
                f"-o {path}: cannot write there ({reason}); choose a directory that you may write"
            ) from None
        try:
            self._inspect(resume, overwrite)
        except BaseException:
            self.close()
            raise
        for draft in path.glob(".checkpoint-*.draft"):
            draft.unlink(missing_ok=True)

    def _inspect(self, resume: bool, overwrite: bool) -> None:
        if resume or not overwrite:
            try:
                earlier = self._earlier_result()
                self._compare_checkpoints(resume)
            except InputError:
                if not overwrite:
                    raise
            else:
                self._finished = earlier if resume and earlier and earlier.converged else None
                return
        self.replaced = [
            *(self.path / name for name in (*_RESULTS, SO_FAR)),
            *checkpoints(self.path),
        ]

    def _earlier_result(self) -> Result | None:
        found = [name for name in _RESULTS if (self.path / name).exists()]
        # A job that was killed between its tables and result.h5 has left its lock.
        if not found or (RESULT not in found and (self.lock.inherited or checkpoints(self.path))):
            return None
        try:
            earlier = load_result(self.path / RESULT)
        except InputError:
            raise InputError(
                f"-o {self.path}: it holds a {found[0]} of unknown origin; {_CURE}"
            ) from None
        self._compare(earlier.case, "the results")
        return earlier

    def _compare_checkpoints(self, resume: bool) -> None:
        found = checkpoints(self.path)
        for path in found:
            with suppress(DamagedError):
                self._compare(read_header(path)["case"], "a checkpoint")
        if found and not resume:
            raise InputError(
                f"-o {self.path}: it holds a checkpoint; pass --resume to go on from it, or "
                "--overwrite to start again"
            )

    def _compare(self, case: dict[str, Any], what: str) -> None:
        if difference := first_difference(case, self.case, FREE_KEYS):
            key, there, here = difference
            raise InputError(
                f"-o {self.path}: it holds {what} of another case ({key} is {there} there and "
                f"{here} here); {_CURE}"
            )

    def confirm_finished(self) -> bool:
        """Whether a resume has nothing left to solve. New angles follow from the stored pattern."""
        if self._finished is None:
            return False
        angles = {name: self.case["output"][name] for name in ("theta", "phi")}
        if any(self._finished.case["output"][name] != angles[name] for name in angles):
            write_result(self._finished.at(**angles), self.path)
        self.clear_checkpoints()
        return True

    def make_way(self) -> None:
        self.lock.claim.check()
        while self.replaced:
            self.replaced.pop(0).unlink(missing_ok=True)

    def write(self, result: Result) -> None:
        self.make_way()
        write_result(result, self.path)
        (self.path / SO_FAR).unlink(missing_ok=True)
        if result.converged:
            self.clear_checkpoints()

    def write_so_far(self, result: Result) -> None:
        self.make_way()
        write_hdf5(result, self.path / SO_FAR)

    def clear_checkpoints(self) -> None:
        for path in (self.path / SO_FAR, *reversed(checkpoints(self.path))):
            path.unlink(missing_ok=True)

    def close(self) -> None:
        if self.lock.claim.stands and not checkpoints(self.path):
            shutil.rmtree(self.path / SCRATCH, ignore_errors=True)
        self.lock.release()
        self._remove_if_empty()

    def _remove_if_empty(self) -> None:
        with suppress(OSError):
            for folder in self._made:
                folder.rmdir()
