"""Files that are whole, on disk and seen by other nodes, on whatever a cluster mounts.

An NFS client remembers for up to a minute which file a name stood for, or that none did. So a
file that is being written has a name never used before, and any other name is looked up again.
"""

from __future__ import annotations

import errno
import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpclbm.errors import RunError

# How file systems say that they cannot sync. 524 is the kernel's own ENOTSUPP, as from Cray DVS.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, 524)


def look_again(path: Path) -> Path:
    """For a name that another node may have changed. NFS checks a folder anew as it is opened."""
    for folder in reversed(path.absolute().parents[:2]):
        with suppress(OSError):
            os.scandir(folder).close()
    return path


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """It replaces any earlier file with that stem and suffix, which is removed."""
    path = look_again(folder / f"{stem}-{os.urandom(6).hex()}{suffix}")
    with suppress(OSError):
        for earlier in folder.glob(f"{glob.escape(stem)}*{suffix}"):
            earlier.unlink()
    return path


def sync_descriptor(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync_descriptor(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write; what is written there takes the place of `path` once it is on disk."""
    draft = unused_path(path.parent, f".{path.name}", ".draft")
    try:
        yield draft
        sync(draft)
        draft.replace(path)
        sync(path.parent)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
