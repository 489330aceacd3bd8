"""One job at a time in an output directory."""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hpclbm.errors import InputError, RunError
from hpclbm.results.file_system import look_again, sync_descriptor

LOCK = ".lock"
# The ranks of a killed job may outlive their launcher by a moment.
_PATIENCE = 3.0
_TOUCH_EVERY = 1.0  # seconds


@dataclass(frozen=True)
class Claim:
    """A job's name in the lock file, which any of its ranks can check.

    If a job is taken for dead and is not, the later one takes the directory by writing its name,
    and the earlier one stops before it next changes anything.
    """

    path: Path
    token: str

    def _written(self) -> tuple[str, str]:
        try:
            holder, _, token = look_again(self.path).read_text(errors="replace").rpartition(", ")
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
    """The kernel's lock, which ends with its process however that ends.

    Some file systems have no locks, or none between nodes. So the holder also touches the file
    every second, and a job that cannot trust the lock watches the file before it takes it.
    """

    def __init__(self, directory: Path) -> None:
        self.path, self._host = directory / LOCK, socket.gethostname()
        self.claim = Claim(self.path, os.urandom(4).hex())
        self._stamp, self._alive_at = 0, time.monotonic()
        """The file's time of change, and when its holder last showed that it runs."""
        deadline = self._alive_at + _PATIENCE
        while not self._take():
            if self._alive_at > deadline:
                raise InputError(
                    f"-o {directory}: another job is running there ({self.claim.holder}); wait "
                    "for it, or choose another directory"
                )
            time.sleep(0.05)
        self.inherited = os.fstat(self.descriptor).st_size > 0
        """Whether the job before this one ended without giving the lock back."""
        name = f"process {os.getpid()} on {self._host}, {self.claim.token}".encode()
        try:
            os.pwrite(self.descriptor, name, 0)
            os.ftruncate(self.descriptor, len(name))
            sync_descriptor(self.descriptor)
        except OSError:
            self.path.unlink(missing_ok=True)
            os.close(self.descriptor)
            raise
        self._released = threading.Event()
        self._toucher = threading.Thread(target=self._keep_touching, daemon=True)
        with suppress(RuntimeError):  # No room for a thread.
            self._toucher.start()

    def _take(self) -> bool:
        self.descriptor = os.open(look_again(self.path), os.O_RDWR | os.O_CREAT, 0o666)
        try:
            locked, status = _try_locking(self.descriptor), os.fstat(self.descriptor)
            # The job before may have removed the file just after it was opened here.
            taken = locked is not False and os.path.samestat(status, self.path.stat())
        except OSError:
            taken = False
        if not taken:
            self._alive_at = time.monotonic()
        elif status.st_size and not (locked and self.claim.holder.endswith(f" on {self._host}")):
            if status.st_mtime_ns != self._stamp:
                self._stamp, self._alive_at = status.st_mtime_ns, time.monotonic()
            taken = time.monotonic() - self._alive_at > _PATIENCE
        if not taken:
            os.close(self.descriptor)
        return taken

    def _keep_touching(self) -> None:
        while not self._released.wait(_TOUCH_EVERY):
            with suppress(OSError):
                os.utime(self.descriptor)

    def release(self) -> None:
        self._released.set()
        if self._toucher.is_alive():
            self._toucher.join()
        if self.claim.stands:
            self.path.unlink(missing_ok=True)
        os.close(self.descriptor)


def _try_locking(descriptor: int) -> bool | None:
    """None if the file system has no locks, which each kind says with another number."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True
