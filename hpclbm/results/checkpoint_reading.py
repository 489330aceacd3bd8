"""Opening a checkpoint, and finding out whether it is sound."""

from __future__ import annotations

import errno
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpclbm.arrays import Array
from hpclbm.errors import InputError, RunError
from hpclbm.parallel.world import World
from hpclbm.results.file_system import look_again
from hpclbm.results.transfer import MODULUS, stored_checksums

FORMAT, FORMAT_VERSION = "hpclbm checkpoint", 1
# These say nothing against the file, which must then not be passed over and pruned.
_NOT_THE_FILE = (errno.EACCES, errno.EPERM, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE)


class DamagedError(RunError):
    """The message says what is wrong with the file."""


@contextmanager
def open_checkpoint(path: Path) -> Iterator[h5py.File]:
    """Each rank opens it alone, which either build of h5py can do."""
    try:
        with h5py.File(look_again(path), "r", locking=False) as file:
            if file.attrs.get("format") != FORMAT.encode():
                raise DamagedError(f"{path} is not a checkpoint")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path}: written by a newer hpclbm; upgrade to resume it")
            yield file
    except (InputError, RunError):
        raise
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        if isinstance(error, OSError) and error.errno in _NOT_THE_FILE:
            raise RunError(f"cannot read {path}: {errno.errorcode[error.errno]}") from None
        fault = "it is cut short" if "truncated" in str(error) else "HDF5 cannot read it"
        raise DamagedError(f"{path} is damaged ({fault})") from None


def _compare(path: Path, name: str, found: int, expected: int) -> None:
    if found % MODULUS != expected:
        raise DamagedError(f"{path} is damaged (the checksum of {name} is wrong)")


def read_header(path: Path) -> dict[str, Any]:
    with open_checkpoint(path) as file:
        dataset = file["header"]
        _compare(path, "header", sum(stored_checksums(dataset)), int(dataset.attrs["checksum"]))
        header: dict[str, Any] = json.loads(dataset[()].tobytes())
        return header


def verify(path: Path, world: World) -> None:
    """Collective: the ranks share the reading, and all raise if an array has changed."""
    expected: dict[str, int] = {}

    def read_share() -> Array:
        shares: list[int] = []

        def visit(name: str, item: h5py.Dataset | h5py.Group) -> None:
            if isinstance(item, h5py.Dataset):
                expected[name] = int(item.attrs["checksum"])
                part = (world.rank + len(shares)) % world.size
                shares.append(sum(stored_checksums(item, part, world.size)) % MODULUS)

        with open_checkpoint(path) as file:
            file.visititems(visit)
        return np.array(shares, np.uint64)

    totals = world.sum_to_root(world.together(read_share)).tolist()

    def judge() -> None:
        for (name, value), found in zip(expected.items(), totals, strict=True):
            _compare(path, name, found, value)

    world.on_root(judge)


class Arrays(Mapping[str, Array]):
    """A group's datasets, each read when it is asked for."""

    def __init__(self, group: h5py.Group) -> None:
        self.group = group

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self.group[name][()])

    def __iter__(self) -> Iterator[str]:
        yield from self.group

    def __len__(self) -> int:
        return len(self.group)
