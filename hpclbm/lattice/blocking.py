"""How many steps a sweep takes through how many rows, from the cache and the block."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hpclbm.lattice.scheme import VECTOR_CELLS
from hpclbm.parallel.split import Block


@dataclass(frozen=True)
class Blocking:
    steps: int = 1
    """That a wavefront takes at once."""
    rows: int = 1 << 30
    """Across a tile."""
    wedge: int = 1
    """Steps that the inside of a block runs ahead of its shared faces."""


def choose_blocking(block: Block, row_bytes: float, cache: int, threads: int) -> Blocking:
    """A wavefront of T steps over R rows works on about (T + 2)(R + T) rows."""
    cached_rows = cache / row_bytes
    planes, rows = block.shape[:2]
    if rows == 1:
        # Each thread trails the one before it by a wavefront's depth.
        steps = int(min(cached_rows / 8, planes / (2 * threads), 16))
    else:
        steps = int(min(math.sqrt(cached_rows / 3), planes / 2, 12))
        wanted = max(cached_rows / (steps + 2) - steps, 2)
        tiles = threads * math.ceil((rows + steps) / wanted / threads)
        rows = max(math.ceil((rows + steps) / tiles), 2)
    steps = max(steps, 1)
    wedge = steps * (threads if block.shape[1] == 1 else 1)
    for axis, extent in enumerate((*block.shape[:2], block.shape[2] // VECTOR_CELLS)):
        shared = sum(rank is not None for rank in block.neighbours[2 * axis : 2 * axis + 2])
        if shared:
            wedge = min(wedge, extent // (2 * shared))
    return Blocking(steps, rows, max(wedge, 1))
