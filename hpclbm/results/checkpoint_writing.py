"""Writing a checkpoint: rank 0 lays the file out, and all ranks fill it.

Every dataset is contiguous and has its place before the first rank writes, so the file is the same
whether they write together through MPI-IO or in turn.
"""

from __future__ import annotations

import ctypes
import errno
import io
import json
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpclbm.arrays import Array
from hpclbm.errors import RunError
from hpclbm.parallel.dealing import exchange
from hpclbm.parallel.pieces import Pieces
from hpclbm.parallel.world import World
from hpclbm.results.checkpoint_reading import FORMAT, FORMAT_VERSION, verify
from hpclbm.results.file_system import sync
from hpclbm.results.transfer import MODULUS, fetch, whole, write_nothing, write_piece, write_pieces

# From this format on, HDF5 keeps checksums of its own tables.
_LIBRARY_FORMAT = ("v108", "v108")
_TABLE_BYTES = 2048


class UnwrittenError(RunError):
    """The file system did not take a checkpoint."""


def writes_together(world: World) -> bool:
    return world.size > 1 and bool(h5py.get_config().mpi)


def write_checkpoint(
    path: Path,
    world: World,
    header: Mapping[str, Any],
    arrays: Mapping[str, Array],
    spread: Mapping[str, Pieces],
) -> None:
    """Collective. On return the file is whole and on disk.

    `header` is rank 0's. Each of `arrays` is one rank's, and those of the others pass through
    rank 0, one rank at a time: thousands of small arrays are no work for collective writes.
    """
    theirs = {} if world.is_root else arrays
    empty = {name: Pieces(each.shape, each.dtype, []) for name, each in theirs.items()}
    givers = {rank: each for rank, each in enumerate(world.gather(empty or None)) if each}
    later = {name: like for each in givers.values() for name, like in each.items()}
    reserved = world.on_root(lambda: _lay_out(path, header, arrays, {**later, **spread}))
    for rank in world.broadcast(list(givers)):
        parcel = {0: theirs} if world.rank == rank else {}
        _fill(path, exchange(world, parcel, [rank] * world.is_root))
    sums = dict.fromkeys(spread, 0)
    if writes_together(world):
        world.together(lambda: _write_together(path, world, spread, sums))
    elif spread:
        world.in_turn(partial(_write_alone, path, spread, sums))
    totals = world.sum_to_root(np.array([total % MODULUS for total in sums.values()], np.uint64))
    world.on_root(lambda: _seal(path, dict(zip(spread, totals, strict=True))))
    if writes_together(world) and not reserved:
        # Some MPI-IO libraries pass over a full disk in silence.
        verify(path, world)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except RunError:
        raise
    except (OSError, RuntimeError) as error:
        number = getattr(error, "errno", None)
        reason = os.strerror(number) if number else str(error).partition("\n")[0]
        raise UnwrittenError(
            f"cannot write a checkpoint in {path.parent} ({reason}); earlier ones are intact, so "
            "make room there and run again with --resume"
        ) from None


def _open(path: Path, world: World | None = None) -> h5py.File:
    """Through MPI-IO if a world is given."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_V18, h5py.h5f.LIBVER_V18)
    access.set_file_locking(False, True)
    # A buffered write would fail only as its dataset closes, where no error can be caught.
    access.set_sieve_buf_size(0)
    if world is not None:
        world.use_for_file(access)
    return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDWR, access))


def _lay_out(
    path: Path, header: Mapping[str, Any], arrays: Mapping[str, Array], spread: Mapping[str, Pieces]
) -> bool:
    """Returns whether the file system has promised the room."""
    arrays = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays}
    every: dict[str, Array | Pieces] = {**arrays, **spread}
    size = sum(
        math.prod(each.shape) * each.dtype.itemsize + _TABLE_BYTES for each in every.values()
    )
    with io.BytesIO() as empty, _explained(path):
        with h5py.File(empty, "w", libver=_LIBRARY_FORMAT) as file:
            file.attrs.update(format=np.bytes_(FORMAT), format_version=FORMAT_VERSION)
        # HDF5 does not recover from a failed write of its tables, so the room is claimed first.
        path.write_bytes(empty.getvalue())
        reserved = _reserve(path, size + 8 * _TABLE_BYTES)
        with _open(path) as file:
            for name, each in every.items():
                dataset = _create(file, name, each)
                total = write_pieces(dataset, whole(arrays[name]) if name in arrays else ())
                dataset.attrs.create("checksum", np.uint64(total % MODULUS))
    return reserved


def _create(file: h5py.File, name: str, like: Array | Pieces) -> h5py.Dataset:
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    options.set_obj_track_times(False)
    group, _, leaf = name.rpartition("/")
    parent = file.require_group(group) if group else file
    kind = h5py.h5t.py_create(like.dtype, logical=True)
    space = h5py.h5s.create_simple(like.shape)
    return h5py.Dataset(h5py.h5d.create(parent.id, leaf.encode(), kind, space, options))


def _reserve(path: Path, size: int) -> bool:
    """Not by posix_fallocate, which writes to every block where the file system cannot reserve."""
    allocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
    with path.open("r+b") as file:
        if allocate is not None:
            if allocate(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(size)) == 0:
                return True
            if (number := ctypes.get_errno()) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise OSError(number, "")
        if shutil.disk_usage(path).free < size:
            raise OSError(errno.ENOSPC, "")
        file.truncate(size)
    return False


def _fill(path: Path, parcels: list[Mapping[str, Array]]) -> None:
    for arrays in parcels:
        with _explained(path), _open(path) as file:
            for name, values in arrays.items():
                total = write_pieces(dataset := file[name], whole(values))
                dataset.attrs.modify("checksum", np.uint64(total % MODULUS))


def _write_alone(path: Path, spread: Mapping[str, Pieces], sums: dict[str, int]) -> None:
    if not any(pieces.own for pieces in spread.values()):
        return
    with _explained(path):
        with _open(path) as file:
            for name, pieces in spread.items():
                sums[name] = write_pieces(file[name], pieces.own)
        sync(path)


def _write_together(
    path: Path, world: World, spread: Mapping[str, Pieces], sums: dict[str, int]
) -> None:
    """A rank that fails goes on taking part in every call, so that no other waits for it."""
    mode = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    mode.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    calls = world.maximum(np.array([len(pieces.own) for pieces in spread.values()], np.int64))
    failures: list[BaseException] = []
    with _explained(path):
        with _open(path, world) as file:
            for (name, pieces), count in zip(spread.items(), calls, strict=True):
                dataset = file[name]
                for number in range(count):
                    values = None
                    try:
                        if number < len(pieces.own) and not failures:
                            values, share = fetch(dataset, pieces.own[number])
                            sums[name] += share
                    except BaseException as error:
                        failures.append(error)
                    try:
                        if values is None:
                            write_nothing(dataset, mode)
                        else:
                            write_piece(dataset, pieces.own[number], values, mode)
                    except OSError as error:
                        failures.append(error)
        if failures:
            raise failures[0]
        sync(path)


def _seal(path: Path, checksums: Mapping[str, np.uint64]) -> None:
    with _explained(path):
        with _open(path) as file:
            for name, value in checksums.items():
                file[name].attrs.modify("checksum", value)
        sync(path)
