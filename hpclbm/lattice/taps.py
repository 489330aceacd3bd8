"""Boxes of nodes whose links or fields the kernel copies out on sampling steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Array
from hpclbm.lattice.lattice import Lattice

FIELDS = -1


@dataclass(frozen=True)
class Tap:
    low: tuple[int, ...]
    high: tuple[int, ...]
    direction: int
    """2 · axis + side for what leaves on that link, slot by slot. FIELDS for 2 w times each
    component of the scattered E and H, which holds outside the layer and conductors."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(max(high - low, 0) for low, high in zip(self.low, self.high, strict=True))


class Taps:
    """The parts of some taps that lie in a rank's block."""

    def __init__(self, lattice: Lattice, taps: Sequence[Tap]) -> None:
        block, scheme = lattice.block, lattice.grid.scheme
        self.parts = [
            Tap(
                tuple(map(max, tap.low, block.low)),
                tuple(map(min, tap.high, block.high)),
                tap.direction,
            )
            for tap in taps
        ]
        self.shapes = [
            (
                int(scheme.present.sum()) if part.direction == FIELDS else scheme.stored_slots,
                *part.shape,
            )
            for part in self.parts
        ]
        self.offsets = np.cumsum([0, *map(math.prod, self.shapes)])
        self.size = int(self.offsets[-1])
        rows = [
            [
                *np.subtract(part.low, block.low),
                *np.subtract(part.high, block.low),
                part.direction,
                at,
            ]
            for part, at in zip(self.parts, self.offsets, strict=False)
            if all(part.shape)
        ]
        lattice.kernel.set_taps(np.array(rows, np.int64).reshape(-1, 8))

    def read(self, samples: Array) -> list[tuple[Tap, Array]]:
        """Each tap's part, and its samples[sample, slot or component, i, j, k]."""
        pieces = zip(self.parts, np.split(samples, self.offsets[1:], 1), self.shapes, strict=False)
        return [(part, values.reshape(len(samples), *shape)) for part, values, shape in pieces]
