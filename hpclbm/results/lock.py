"""One job at a time in an output directory."""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import time
from dataclasses import dataclass
from pathlib import Path

from hpclbm.errors import InputError, RunError

LOCK = ".lock"
# The ranks of a killed job may outlive their launcher by a moment.
_PATIENCE = 3.0


@dataclass(frozen=True)
class Claim:
    """A job's name in the lock file, which any of its ranks can check.

    Some file systems have no locks, or none between nodes. There the later job takes the directory
    by writing its name, and the earlier one stops before it next changes anything.
    """

    path: Path
    token: str

    def _written(self) -> tuple[str, str]:
        try:
            holder, _, token = self.path.read_text(errors="replace").rpartition(", ")
        except FileNotFoundError:
            return "", ""
        return holder, token

    @property
    def holder(self) -> str:
        return self._written()[0] or "of unknown origin"

    @property
    def stands(self) -> bool:
        return self._written()[1] == self.token

    def check(self) -> None:
        if not self.stands:
            raise RunError(
                f"{self.path.parent} was removed or taken over by another job, so this one stops"
            )


class Lock:
    """The kernel's lock, which ends with its process however that ends."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / LOCK
        self.claim = Claim(self.path, os.urandom(4).hex())
        deadline = time.monotonic() + _PATIENCE
        while not self._take():
            if time.monotonic() > deadline:
                raise InputError(
                    f"-o {directory}: another job is running there ({self.claim.holder}); wait "
                    "for it, or choose another directory"
                )
            time.sleep(0.05)
        self.inherited = os.fstat(self.descriptor).st_size > 0
        """Whether the job before this one ended without giving the lock back."""
        name = f"process {os.getpid()} on {socket.gethostname()}, {self.claim.token}".encode()
        try:
            os.pwrite(self.descriptor, name, 0)
            os.ftruncate(self.descriptor, len(name))
            os.fsync(self.descriptor)
        except OSError:
            self.path.unlink(missing_ok=True)
            os.close(self.descriptor)
            raise

    def _take(self) -> bool:
        self.descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The job before may have removed the file just after it was opened here.
            taken = os.path.samestat(os.fstat(self.descriptor), self.path.stat())
        except OSError as error:
            taken = error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
        if not taken:
            os.close(self.descriptor)
        return taken

    def release(self) -> None:
        if self.claim.stands:
            self.path.unlink(missing_ok=True)
        os.close(self.descriptor)
