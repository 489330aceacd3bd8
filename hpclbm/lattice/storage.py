"""Where a rank keeps each population.

A row holds the links of its red nodes (even i + j + k), slot by slot and side by side, and then
its nodes' rest populations. Ghost rows, and a gap between the two sides of the last axis, hold
the links of red nodes just outside the block.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Index
from hpclbm.lattice.scheme import LANES, Scheme
from hpclbm.parallel.split import Block

_CACHE_LINE = 64


def aligned_zeros(count: int, dtype: DTypeLike) -> Array:
    """Pages stay unmapped until they are used, so the thread that steps them touches them first."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype)


class Storage:
    def __init__(self, scheme: Scheme, block: Block) -> None:
        self.scheme, self.block = scheme, block
        self.nodes = block.shape[2] // 2
        self.directions = [2 * axis + side for axis in scheme.axes for side in range(2)]
        self.direction_offset = np.zeros(6, np.int64)
        self.direction_offset[self.directions] = self.nodes * np.arange(len(self.directions))
        self.direction_offset[5] += LANES
        self.slot_stride = len(self.directions) * self.nodes + LANES
        links = scheme.stored_slots * self.slot_stride
        rests = scheme.rest_count * self.nodes
        self.rest_offset = np.array([links, links + rests])
        self.ghosts = [int(axis in scheme.axes) for axis in range(2)]
        self.shape = (
            block.shape[0] + 2 * self.ghosts[0],
            block.shape[1] + 2 * self.ghosts[1],
            links + 2 * rests,
        )
        self.size = math.prod(self.shape)
        self.row_stride = np.array([self.shape[1] * self.shape[2], self.shape[2]])
        self.origin = int(self.row_stride @ self.ghosts)
        self.parity = sum(block.low) % 2

    @cached_property
    def link_offset(self) -> Index:
        """[colour, parity of k, direction]: from a row's start to its first node's link."""
        offsets = np.tile(self.direction_offset, (2, 2, 1))
        for direction in self.directions:
            axis, side = divmod(direction, 2)
            neighbour = (
                (2 * side - 1) * self.row_stride[axis] if axis < 2 else np.arange(2) + side - 1
            )
            offsets[1, :, direction] = self.direction_offset[direction ^ 1] + neighbour
        return offsets

    def face_links(self, direction: int, colour: int) -> Index:
        """The links through a face of the block, of its nodes of one colour."""
        axis, side = divmod(direction, 2)
        ranges = [np.arange(extent) for extent in self.block.shape]
        ranges[axis] = ranges[axis][[-side]]
        i, j, k = np.meshgrid(*ranges, indexing="ij")
        chosen = (i + j + k + self.parity) % 2 == colour
        i, j, k = i[chosen], j[chosen], k[chosen]
        first = self.origin + i * self.row_stride[0] + j * self.row_stride[1] + k // 2
        first += self.link_offset[colour, k % 2, direction]
        slots = self.slot_stride * np.arange(self.scheme.stored_slots)
        return np.asarray((slots[:, None] + first).ravel())
