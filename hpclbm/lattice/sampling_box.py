"""The links that cross the sampling box, reduced to their moments.

Only waves no shorter than the light's reach the far field, so a face needs a few polynomial moments
for each wavelength across it. They are a small fraction of its links, and add over ranks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpclbm.arrays import Array, Complex, Real
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.taps import Tap


@dataclass(frozen=True)
class Edge:
    """One direction across a face: its nodes, and polynomials that are orthonormal over them."""

    axis: int
    start: int
    stop: int
    order: int
    mirrored: bool

    @cached_property
    def weighted_basis(self) -> Real:
        """[node, order]. A node on a mirror plane counts half, as its image is itself."""
        weights = np.ones(self.stop - self.start)
        weights[0] = 0.5 if self.mirrored else 1.0
        coordinate = np.linspace(-1, 1, len(weights))
        basis = np.empty((self.order, len(weights)))
        vector = np.sqrt(weights)
        for degree in range(self.order):
            for _ in range(2):
                vector = vector - (basis[:degree] @ vector) @ basis[:degree]
            basis[degree] = vector / np.linalg.norm(vector)
            vector = coordinate * basis[degree]
        return np.ascontiguousarray((basis * np.sqrt(weights)).T)

    @cached_property
    def by_parity(self) -> Real:
        """[node, parity and order]: the basis on even nodes, and beside it on odd ones."""
        odd = np.arange(self.start, self.stop)[:, None] % 2
        return np.hstack([self.weighted_basis * (1 - odd), self.weighted_basis * odd])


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

    @property
    def taps(self) -> list[Tap]:
        return [face.tap(way) for face in self.faces for way in range(2)]

    def by_face(self, moments: Array) -> list[Array]:
        """Views of moments[..., moment]."""
        return [
            moments[..., start:stop].reshape(*moments.shape[:-1], *shape)
            for start, stop, shape in zip(self.offsets, self.offsets[1:], self.shapes, strict=False)
        ]

    def project(self, count: int, tapped: Sequence[tuple[Tap, Array]]) -> Real:
        """[sample, colour, moment] of this rank's links. The colours are written a step apart."""
        moments = np.zeros((count, 2, self.size))
        targets = self.by_face(moments)
        for number, (part, samples) in enumerate(tapped):
            if not all(part.shape):
                continue
            face, target, way = self.faces[number // 2], targets[number // 2], number % 2
            first, second = (
                edge.by_parity[part.low[edge.axis] - edge.start : part.high[edge.axis] - edge.start]
                for edge in face.edges
            )
            values = samples.squeeze(2 + face.axis)
            narrow = values.astype(np.float64).reshape(-1, len(second)) @ second
            both = first.T @ narrow.reshape(*values.shape[:3], -1)
            both = both.reshape(*values.shape[:2], 2, face.edges[0].order, 2, -1)
            for colour in range(2):
                odd = (colour + face.below + way) % 2
                target[:, colour, way] = both[:, :, 0, :, odd] + both[:, :, 1, :, 1 - odd]
        return moments

    def outflow(self, phasors: Complex) -> float:
        """The power that leaves the box, over the intensity of a unit wave, in cells."""
        stored = sum(
            face.outward * float(np.vdot(up, up).real - np.vdot(down, down).real)
            for face, (up, down) in zip(self.faces, self.by_face(phasors), strict=True)
        )
        return self.grid.images * stored / self.grid.scheme.weight**2
