"""How the work on the sampling box is cut into batches, and the memory that these take."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem

_MOMENT_BYTES = 1 << 22
_HELD_SHARE = 8  # of the history
# Up to the moments of a cube with this order, direct sums are the faster.
_DIRECT_ORDER = 26
_DIRECT_DIRECTIONS, _DIRECT_PHASES = 1 << 10, 1 << 19
# A narrower band would spend more on the rows that it shares with the next than on its own.
_BAND_DIRECTIONS, _BAND_ORDERS = 1 << 11, 8
_TASK_DIRECTIONS = 1 << 15
_SHARED_BASIS_BYTES = 1 << 26
_SECONDS_A_DIRECTION = 3e-5


def samples_at_once(box: SamplingBox) -> int:
    """The most whose moments a batch may have."""
    return max(_MOMENT_BYTES // (16 * box.size), 1)


def samples_held(box: SamplingBox, plan: Plan) -> int:
    """That rank 0 collects, as a pass over its sums and history costs hardly more for many."""
    return max(plan.history // _HELD_SHARE, samples_at_once(box))


def pattern_degree(problem: Problem) -> int:
    return max(problem.degree, problem.scene.pattern_degree(min(problem.wavelengths)))


def direction_count(dimensions: int, degree: int) -> int:
    return {1: 1, 2: 2 * degree, 3: 2 * degree * (degree + 1)}[dimensions]


@dataclass(frozen=True)
class Bands:
    """The cut of a pattern's directions. It is the same on any ranks, and so is the far field."""

    box: SamplingBox
    directions: int

    @classmethod
    def of(cls, problem: Problem, box: SamplingBox) -> Bands:
        return cls(box, direction_count(problem.scene.dimensions, pattern_degree(problem)))

    @property
    def gridded(self) -> bool:
        """Whether the sums over faces are interpolated, and each axis has bands of its own."""
        return self.box.grid.scheme.dimensions == 3 and self.box.size > 24 * _DIRECT_ORDER**2

    @property
    def count(self) -> int:
        if self.gridded:
            most = max(edge.order for edge in self.box.edges) // _BAND_ORDERS
            return min(math.ceil(self.directions / _BAND_DIRECTIONS), most)
        longest = max(edge.stop - edge.start for edge in self.box.edges)
        width = min(_DIRECT_DIRECTIONS, max(_DIRECT_PHASES // longest, 16))
        return math.ceil(self.directions / width)

    @property
    def in_pattern(self) -> int:
        return self.count * (3 if self.gridded else 1)

    def in_task(self, threads: int) -> int:
        """The most that a rank takes in a batch."""
        return threads * max(_TASK_DIRECTIONS * self.count // self.directions, 1)

    @property
    def basis_bytes(self) -> int:
        return sum(8 * (edge.stop - edge.start) * edge.order for edge in self.box.edges)

    def takers(self, ranks: int) -> int:
        """In 2D the polynomials of a long edge can outweigh a block, and the work is slight."""
        flat = self.box.grid.scheme.dimensions < 3
        return 1 if flat and self.basis_bytes > _SHARED_BASIS_BYTES else ranks

    def seconds(self, patterns: int, ranks: int, threads: int) -> float:
        """Roughly, on slow cores."""
        sharing = min(self.takers(ranks) * threads, patterns * self.in_pattern)
        return _SECONDS_A_DIRECTION * self.directions * patterns / sharing

    def answer_bytes(self, threads: int) -> float:
        """The most that a rank sends back in a batch."""
        return 48 * self.in_task(threads) * self.directions / self.count

    def task_bytes(self, patterns: int, ranks: int, threads: int) -> float:
        """On a rank that takes some: moments, tables, the threads' bands and the amplitudes."""
        box, width = self.box, self.directions / self.count
        bands = min(
            self.in_task(threads), math.ceil(patterns * self.in_pattern / self.takers(ranks))
        )
        sets = 1 + math.ceil((bands - 1) / self.count)
        longest = max(box.edges, key=lambda edge: edge.order)
        nodes, order = longest.stop - longest.start, longest.order
        if self.gridded:
            moments = 32 * max(map(math.prod, box.shapes)) * sets
            tables = 21 * sum(edge.order**2 for edge in box.edges) + 24 * nodes * order
            # Near a pole of the first edge's axis a band spans few rows, and elsewhere more.
            rows = 2 * order / self.count + 12
            band = 1200 * width + 128 * box.grid.scheme.stored_slots * rows * order
        else:
            moments, tables = 16 * box.size * sets, self.basis_bytes + 16 * nodes * order
            band = width * (1200 + 16 * nodes + 160 * order)
        return moments + tables + min(threads, bands) * band + 72 * bands * width
