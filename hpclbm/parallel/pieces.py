"""A rank's part of a global array, in pieces small enough to copy to or from a file."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpclbm.arrays import Array, Index
from hpclbm.parallel.split import Spread

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Piece:
    runs: Index
    """[run, 2]: start and length along the first axis, ascending."""
    corner: tuple[int, ...]
    """Where it starts on the other axes."""
    shape: tuple[int, ...]
    get: Callable[[], Array]
    put: Callable[[Array], None]

    @classmethod
    def of_box(
        cls,
        start: Sequence[int],
        box: Box,
        get: Callable[[Box], Array],
        put: Callable[[Box, Array], None],
    ) -> Piece:
        """A box of the part that begins at `start`."""
        first, *corner = (int(at + part.start) for at, part in zip(start, box, strict=True))
        shape = tuple(part.stop - part.start for part in box)
        runs = np.array([[first, shape[0]]])
        return cls(runs, tuple(corner), shape, partial(get, box), partial(put, box))


@dataclass(frozen=True)
class Pieces:
    """Shape and type are the whole array's, and the same on every rank."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    own: list[Piece]

    @classmethod
    def of_spread(cls, spread: Spread, limit: int, part: int = 0, parts: int = 1) -> Pieces:
        values = spread.values
        own = [
            Piece.of_box(spread.start, box, values.__getitem__, values.__setitem__)
            for box in boxes(values.shape, values.itemsize, limit, part, parts)
        ]
        return cls(spread.shape, values.dtype, own)


def boxes(
    shape: Sequence[int], item_bytes: int, limit: int, part: int = 0, parts: int = 1
) -> Iterator[Box]:
    """Every `parts`-th of the contiguous boxes of at most `limit` bytes that cover an array."""
    room, starts = max(limit // item_bytes, 1), []
    for extent in reversed(shape):
        starts.append(range(0, extent, max(min(extent, room), 1)))
        room = room // max(extent, 1)
    for number in range(part, math.prod(map(len, starts)), parts):
        box = []
        for axis in starts:
            number, place = divmod(number, len(axis))
            box.append(slice(axis[place], min(axis[place] + axis.step, axis.stop)))
        yield tuple(reversed(box))


def piece_bytes(held: float) -> int:
    """A small share of what a rank holds, and far below the 2 GiB that one MPI call can move."""
    return int(min(max(held / 128, 1 << 20), 1 << 26))
