"""Pieces to and from HDF5 datasets, by low-level calls, which let a rank write nothing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from hpclbm.arrays import Array
from hpclbm.parallel.pieces import Piece, Pieces, piece_bytes
from hpclbm.parallel.split import Spread
from hpclbm.results.checksum import checksum


def _spaces(dataset: h5py.Dataset, piece: Piece) -> tuple[Any, Any]:
    """In memory and in the file."""
    chosen = dataset.id.get_space()
    if chosen.shape:
        for number, (start, length) in enumerate(piece.runs.tolist()):
            joining = h5py.h5s.SELECT_OR if number else h5py.h5s.SELECT_SET
            chosen.select_hyperslab((start, *piece.corner), (length, *piece.shape[1:]), op=joining)
    return h5py.h5s.create_simple(piece.shape), chosen


def write_piece(dataset: h5py.Dataset, piece: Piece, values: Array, mode: Any = None) -> int:
    """Returns the piece's share of the checksum."""
    values = np.ascontiguousarray(values, dataset.dtype)
    dataset.id.write(*_spaces(dataset, piece), values, dxpl=mode)
    return checksum(values, piece.runs, piece.corner, dataset.shape or (1,))


def write_nothing(dataset: h5py.Dataset, mode: Any) -> None:
    memory, chosen = h5py.h5s.create_simple((1,)), dataset.id.get_space()
    memory.select_none()
    chosen.select_none()
    dataset.id.write(memory, chosen, np.zeros(1, dataset.dtype), dxpl=mode)


def read_piece(dataset: h5py.Dataset, piece: Piece) -> Array:
    values = np.empty(piece.shape, dataset.dtype)
    dataset.id.read(*_spaces(dataset, piece), values)
    return values


def whole(values: Array) -> list[Piece]:
    """Of an array that one rank holds; a scalar counts as a line of one."""
    values = np.atleast_1d(values)
    spread = Spread(values.shape, (0,) * values.ndim, values)
    return Pieces.of_spread(spread, piece_bytes(values.nbytes)).own


def stored_checksums(dataset: h5py.Dataset, part: int = 0, parts: int = 1) -> Iterator[int]:
    """Of every `parts`-th piece of a dataset, as the file has it."""
    shape = dataset.shape or (1,)
    outline = Spread(shape, (0,) * len(shape), np.broadcast_to(np.zeros((), dataset.dtype), shape))
    for piece in Pieces.of_spread(outline, piece_bytes(dataset.nbytes / parts)).own[part::parts]:
        yield checksum(read_piece(dataset, piece), piece.runs, piece.corner, shape)
