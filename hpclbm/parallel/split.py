"""The cut of a grid into one block for each rank, weighed by cost."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Array, Real

# A face costs about as much as this many planes of nodes: its messages, and the part of each block
# of steps that is swept without the cache's help. Across the last axis it also cuts every row.
# The ratios matter most; tools/calibrate_costs.py finds about 13, 11 and 150 on a Xeon.
_FACE_COST = (4.0, 5.0, 48.0)


@dataclass(frozen=True)
class Block:
    """A rank's nodes, from `low` up to `high`."""

    low: tuple[int, ...]
    high: tuple[int, ...]
    neighbours: tuple[int | None, ...] = (None,) * 6
    """The rank beyond the low and high face of each axis."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(high - low for low, high in zip(self.low, self.high, strict=True))


@dataclass(frozen=True)
class Spread:
    """One rank's box of an array that no rank holds whole; the box may be empty."""

    shape: tuple[int, ...]
    start: tuple[int, ...]
    values: Array


@dataclass(frozen=True)
class Split:
    cuts: tuple[tuple[int, ...], ...]
    """For each axis, where its parts begin, and its end."""

    @property
    def parts(self) -> tuple[int, ...]:
        return tuple(len(cuts) - 1 for cuts in self.cuts)

    @property
    def ranks(self) -> int:
        return math.prod(self.parts)

    def block(self, rank: int) -> Block | None:
        """None for a rank that a small grid has no work for."""
        if rank >= self.ranks:
            return None
        place = [int(index) for index in np.unravel_index(rank, self.parts)]
        strides = (self.parts[1] * self.parts[2], self.parts[2], 1)
        return Block(
            tuple(cuts[index] for cuts, index in zip(self.cuts, place, strict=True)),
            tuple(cuts[index + 1] for cuts, index in zip(self.cuts, place, strict=True)),
            tuple(
                rank + way * strides[axis] if 0 <= place[axis] + way < self.parts[axis] else None
                for axis in range(3)
                for way in (-1, 1)
            ),
        )


def split_grid(
    costs: Sequence[Real], granules: Sequence[int], ranks: int, parts: Sequence[int] | None = None
) -> Split:
    """Cut each axis into parts of equal cost, at multiples of its granule.

    `costs` holds the cost of each plane of nodes, axis by axis. All ranks get a block unless no
    product of three counts that fit the axes makes their number.
    """
    shape = [len(cost) for cost in costs]
    limits = [extent // granule for extent, granule in zip(shape, granules, strict=True)]
    used = min(ranks, math.prod(limits))
    while parts is None:
        parts = min(_factorings(used, limits), key=lambda p: _work(shape, p, limits), default=None)
        used -= 1
    return Split(tuple(map(_cut, costs, granules, parts)))


def _factorings(count: int, limits: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    for first in range(1, min(count, limits[0]) + 1):
        if count % first == 0:
            for second in range(1, min(count // first, limits[1]) + 1):
                third, remainder = divmod(count // first, second)
                if remainder == 0 and third <= limits[2]:
                    yield first, second, third


def _work(shape: Sequence[int], parts: Sequence[int], limits: Sequence[int]) -> float:
    """Of the largest block, in nodes."""
    return math.prod(
        math.ceil(limit / count) * extent / limit + min(count - 1, 2) * face
        for extent, count, limit, face in zip(shape, parts, limits, _FACE_COST, strict=True)
    )


def _cut(cost: Real, granule: int, parts: int) -> tuple[int, ...]:
    running = np.r_[0.0, np.cumsum(cost)][::granule]
    cuts = [0]
    for part in range(1, parts):
        nearest = int(np.abs(running - running[-1] * part / parts).argmin())
        cuts.append(min(max(nearest, cuts[-1] + 1), len(running) - 1 - (parts - part)))
    return (*(cut * granule for cut in cuts), len(cost))
