"""A checksum that adds over the pieces of an array, so that any split finds the same one.

Each line along the last axis is read as little-endian 64-bit words, padded with zeros. Word k of
line n counts (2k + 1)(2n + 1) times, modulo 2⁶⁴. The weights are odd, so no change to one word
goes unseen.
"""

from __future__ import annotations

import numpy as np

from hpclbm.arrays import Array, Index

MODULUS = 1 << 64


def checksum(values: Array, runs: Index, corner: tuple[int, ...], shape: tuple[int, ...]) -> int:
    """Of the contiguous values of a Piece, in an array of that shape."""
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
