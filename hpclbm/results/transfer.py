"""Pieces to and from HDF5 datasets, by low-level calls, which let a rank write nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import h5py
import numpy as np

from hpclbm.arrays import Array, Index
from hpclbm.parallel.pieces import Piece, Pieces, piece_bytes
from hpclbm.parallel.split import Spread

MODULUS = 1 << 64


def checksum(values: Array, runs: Index, corner: tuple[int, ...], shape: tuple[int, ...]) -> int:
    """Of a Piece's values, in an array of that shape. It adds over the pieces of any split.

    Each line along the last axis is read as little-endian 64-bit words, padded with zeros. Word k
    of line n counts (2k + 1)(2n + 1) times, modulo 2⁶⁴, so no change to one word goes unseen.
    """
    if len(shape) == 1:
        runs, corner, values = np.array([[0, 1]]), (int(runs[0, 0]),), values[None]
    lengths = runs[:, 1]
    lines = np.arange(len(values)) + np.repeat(runs[:, 0] - (lengths.cumsum() - lengths), lengths)
    for start, length, extent in zip(corner[:-1], values.shape[1:], shape[1:], strict=False):
        lines = (lines[:, None] * extent + np.arange(start, start + length)).ravel()
    raw = values.reshape(len(lines), -1).view(np.uint8)
    first, lead = divmod(corner[-1] * values.itemsize, 8)
    if lead or raw.shape[1] % 8:
        raw = np.pad(raw, ((0, 0), (lead, -(lead + raw.shape[1]) % 8)))
    words = raw.view("<u8")
    along = 2 * np.arange(first, first + words.shape[1], dtype=np.uint64) + 1
    return int((2 * lines + 1).view(np.uint64) @ (words @ along))


def _spaces(dataset: h5py.Dataset, piece: Piece) -> tuple[Any, Any]:
    """In memory and in the file."""
    chosen = dataset.id.get_space()
    if chosen.shape:
        for number, (start, length) in enumerate(piece.runs.tolist()):
            joining = h5py.h5s.SELECT_OR if number else h5py.h5s.SELECT_SET
            chosen.select_hyperslab((start, *piece.corner), (length, *piece.shape[1:]), op=joining)
    return h5py.h5s.create_simple(piece.shape), chosen


def fetch(dataset: h5py.Dataset, piece: Piece) -> tuple[Array, int]:
    """A piece's values as they are to be written, and its share of the checksum."""
    values = np.ascontiguousarray(piece.get(), dataset.dtype)
    return values, checksum(values, piece.runs, piece.corner, dataset.shape or (1,))


def write_piece(dataset: h5py.Dataset, piece: Piece, values: Array, mode: Any = None) -> None:
    dataset.id.write(*_spaces(dataset, piece), values, dxpl=mode)


def write_pieces(dataset: h5py.Dataset, pieces: Iterable[Piece]) -> int:
    """Returns their share of the checksum."""
    total = 0
    for piece in pieces:
        values, share = fetch(dataset, piece)
        write_piece(dataset, piece, values)
        total += share
    return total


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
    for piece in Pieces.of_spread(outline, piece_bytes(dataset.nbytes / parts), part, parts).own:
        yield checksum(read_piece(dataset, piece), piece.runs, piece.corner, shape)
