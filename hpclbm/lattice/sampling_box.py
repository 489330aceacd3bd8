"""The links that cross the sampling box, reduced to their moments.

Only waves no shorter than the light's reach the far field, so a face needs a few polynomial moments
for each wavelength across it. They are a small fraction of its links, and add over ranks.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.polynomials import gram_polynomials
from hpclbm.lattice.taps import Tap
from hpclbm.parallel.split import Split


@dataclass(frozen=True)
class Edge:
    """One direction across a face: its nodes, and polynomials that are orthonormal over them."""

    axis: int
    start: int
    stop: int
    order: int
    mirrored: bool

    def basis(self, low: int, high: int) -> Real:
        """[node, order] from `low` up to `high`, times each node's weight.

        A node on a mirror plane counts half, as its image is itself.
        """
        count = self.stop - self.start
        values = gram_polynomials(count, self.order, np.arange(low, high) - self.start)
        if not self.mirrored:
            return values
        # Gram-Schmidt in closed form, as the weights differ from even ones at one node only.
        end = gram_polynomials(count, self.order, np.arange(1))[0]
        share = end / (2 - np.cumsum(end**2) + end**2)
        values[:, 1:] += share[1:] * np.cumsum(values * end, axis=1)[:, :-1]
        values /= np.sqrt(1 - share * end)
        values[: int(low == self.start)] /= 2
        return values

    @cached_property
    def weighted_basis(self) -> Real:
        return self.basis(self.start, self.stop)


@dataclass(frozen=True)
class Face:
    axis: int
    side: int
    below: int
    """The node on the low side of the links."""
    edges: tuple[Edge, Edge]

    @property
    def outward(self) -> int:
        return 2 * self.side - 1

    def tap(self, way: int) -> Tap:
        """Of what crosses towards high (0) or towards low (1)."""
        ranges = {edge.axis: (edge.start, edge.stop) for edge in self.edges}
        ranges[self.axis] = (self.below + way, self.below + way + 1)
        low, high = zip(*(ranges[axis] for axis in range(3)), strict=True)
        return Tap(low, high, 2 * self.axis + 1 - way)

    def ranks(self, split: Split) -> Index:
        """Those whose blocks hold some of its links, ascending."""
        spans = [
            np.arange(bisect_right(cuts, low) - 1, bisect_left(cuts, high))
            for cuts, low, high in zip(split.cuts, self.tap(0).low, self.tap(1).high, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(np.ix_(*spans), split.parts)).ravel()


class SamplingBox:
    """Moments lie face after face, each as [way, slot, order, order]."""

    def __init__(self, grid: Grid, largest_wavenumber: float) -> None:
        self.grid = grid
        edges = []
        for axis in range(3):
            start, stop = grid.box(axis)
            phase = largest_wavenumber * (stop - start) / 2
            order = min(math.ceil(phase + 3 * phase ** (1 / 3)) + 4, stop - start)
            order = stop - start if grid.short_waves else order
            edges.append(Edge(axis, start, stop, order, grid.is_mirrored(axis)))
        self.edges = edges
        self.faces = [
            Face(axis, side, grid.box(axis)[side] - 1, (edges[axis == 0], edges[1 + (axis < 2)]))
            for axis in grid.scheme.axes
            for side in range(2)
            if side or not grid.is_mirrored(axis)
        ]
        self.shapes = [
            (2, grid.scheme.stored_slots, face.edges[0].order, face.edges[1].order)
            for face in self.faces
        ]
        self.offsets = np.cumsum([0, *map(math.prod, self.shapes)])
        self.size = int(self.offsets[-1])
        self._basis = cache(Edge.basis)

    @property
    def taps(self) -> list[Tap]:
        return [face.tap(way) for face in self.faces for way in range(2)]

    def by_face(self, moments: Array) -> list[Array]:
        """Views of moments[..., moment]."""
        return [
            moments[..., start:stop].reshape(*moments.shape[:-1], *shape)
            for start, stop, shape in zip(self.offsets, self.offsets[1:], self.shapes, strict=False)
        ]

    def project(self, number: int, tapped: Sequence[tuple[Tap, Array]]) -> Real:
        """[sample, colour, moment] of this rank's links on one face, from its two taps.

        The colours are written a step apart.
        """
        face, count = self.faces[number], len(tapped[0][1])
        moments = np.zeros((count, 2, *self.shapes[number]))
        for way, (part, samples) in enumerate(tapped):
            if not all(part.shape):
                continue
            first, second = (
                self._basis(e, part.low[e.axis], part.high[e.axis]) for e in face.edges
            )
            values = samples.squeeze(2 + face.axis)
            narrow = np.empty((2, *values.shape[:3], second.shape[1]))
            for odd, target in enumerate(narrow):
                columns = values[..., odd::2].astype(np.float64)
                flat = columns.reshape(math.prod(values.shape[:3]), -1)
                np.matmul(flat, second[odd::2], out=target.reshape(len(flat), -1))
            # A colour holds the even columns of every other row, and the odd ones of the rest.
            swapped = narrow[:, :, :, (sum(part.low) + 1) % 2 :: 2]
            swapped[:] = swapped[::-1]
            np.matmul(first.T, narrow, out=moments[:, :, way].swapaxes(0, 1))
        return moments.reshape(count, 2, -1)

    def outflow(self, phasors: Complex) -> float:
        """The power that leaves the box, over the intensity of a unit wave, in cells."""
        stored = sum(
            face.outward * float(np.vdot(up, up).real - np.vdot(down, down).real)
            for face, (up, down) in zip(self.faces, self.by_face(phasors), strict=True)
        )
        return self.grid.images * stored / self.grid.scheme.weight**2
