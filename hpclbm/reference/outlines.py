"""Cross sections of cylinders. Lengths are multiplied by the host's wavenumber.

Inside this package a point of the plane is the complex number x + iy.
"""

import cmath
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .common import Complex, Real, require_positive

_CORNER_NODES = 4.0  # over which the spacing closes up, before refinement


class Nodes(NamedTuple):
    """Points in anticlockwise order, and their derivative along the node number."""

    position: Complex
    tangent: Complex


class Polygon:
    """A polygon that does not cross itself, from (x, y) vertices in either order."""

    def __init__(self, vertices: ArrayLike) -> None:
        points = np.asarray(vertices, dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
            raise ValueError("vertices must be a list of finite (x, y) pairs")
        corners = points[:, 0] + 1j * points[:, 1]
        corners = corners[corners != np.roll(corners, 1)]
        area = _cross(corners, np.roll(corners, -1)).sum()
        self._corners: Complex = corners if area > 0 else corners[::-1]
        self._edges: Complex = np.roll(self._corners, -1) - self._corners
        if area == 0 or self._crosses_itself():
            raise ValueError("vertices must enclose an area, with edges that do not cross")

    @classmethod
    def regular(cls, sides: int, radius: float, rotation: float = 0.0) -> Self:
        """At rotation 0 a vertex lies on +x, so a hexagon is lit face-on at 30."""
        require_positive("radius", radius)
        angles = np.linspace(0, 2 * math.pi, sides, endpoint=False) + math.radians(rotation)
        return cls(radius * np.column_stack([np.cos(angles), np.sin(angles)]))

    def node_count(self, spacing: float, refinement: float) -> int:
        return sum(self._counts(spacing, refinement))

    def nodes(self, spacing: float, refinement: float) -> Nodes:
        """Nodes about spacing / refinement apart, which crowd into the singular corners."""
        positions, tangents = [], []
        counts = self._counts(spacing, refinement)
        for corner, edge, count in zip(self._corners, self._edges, counts, strict=True):
            fraction, speed = _graded(count, _CORNER_NODES * refinement)
            positions.append(corner + edge * fraction)
            tangents.append(edge * speed)
        return Nodes(np.concatenate(positions), np.concatenate(tangents))

    def rays(self, angles: Real) -> tuple[Real, Complex]:
        """Where rays from the origin (in radians) leave: the distance, and the outward normal."""
        heights = _cross(self._corners, self._edges)
        if (heights <= 0).any():
            raise ValueError("every edge of the polygon must be in view from the origin")
        starts = np.angle(self._corners)
        edge = np.argmin((angles[:, None] - starts) % (2 * math.pi), axis=1)
        edges = self._edges[edge]
        return heights[edge] / _cross(np.exp(1j * angles), edges), -1j * edges / np.abs(edges)

    def _counts(self, spacing: float, refinement: float) -> list[int]:
        lengths = np.abs(self._edges)
        return [math.ceil(refinement * (each / spacing + 4 * _CORNER_NODES)) for each in lengths]

    def _crosses_itself(self) -> bool:
        edges, offsets = self._edges[:, None], self._corners - self._corners[:, None]
        straddles = _cross(edges, offsets) * _cross(edges, np.roll(offsets, -1, axis=1)) < 0
        apart = np.abs(np.subtract.outer(*[np.arange(len(edges))] * 2))
        return bool((straddles & straddles.T & (apart > 1) & (apart < len(edges) - 1)).any())


class Ellipse:
    """An ellipse about the origin, with its radii along x and y before it is rotated."""

    def __init__(self, radii: tuple[float, float], rotation: float = 0.0) -> None:
        for radius in radii:
            require_positive("radii", radius)
        self._radii = radii
        self._turn = cmath.exp(1j * math.radians(rotation))

    def node_count(self, spacing: float, refinement: float) -> int:
        # The two flanks of a slender ellipse must be several spacings apart.
        longer, shorter = max(self._radii), min(self._radii)
        return math.ceil(refinement * (2 * math.pi * longer / spacing + 24 + 6 * longer / shorter))

    def nodes(self, spacing: float, refinement: float) -> Nodes:
        """Nodes at most spacing / refinement apart."""
        count = self.node_count(spacing, refinement)
        angles, step = np.linspace(0, 2 * math.pi, count, endpoint=False, retstep=True)
        (a, b), cosine, sine = self._radii, np.cos(angles), np.sin(angles)
        return Nodes(
            self._turn * (a * cosine + 1j * b * sine),
            self._turn * (1j * b * cosine - a * sine) * step,
        )

    def rays(self, angles: Real) -> tuple[Real, Complex]:
        """Where rays from the origin (in radians) leave: the distance, and the outward normal."""
        (a, b), own = self._radii, np.exp(1j * angles) / self._turn
        gradient = self._turn * (own.real / a**2 + 1j * own.imag / b**2)
        return 1 / np.hypot(own.real / a, own.imag / b), gradient / np.abs(gradient)


Outline = Polygon | Ellipse


def _cross(first: Complex, second: Complex) -> Real:
    return (first.conj() * second).imag


def _graded(count: int, width: float) -> tuple[Real, Real]:
    """Fractions of an edge and their spacing: even in the middle, a fifth power at both ends."""

    def speed(number: Real) -> Real:
        return np.asarray((np.tanh(number / width) * np.tanh((count - number) / width)) ** 4)

    abscissae, weights = np.polynomial.legendre.leggauss(8)
    halves = np.linspace(0, count - 0.5, 2 * count)[:, None] + (abscissae + 1) / 4
    distance = np.cumsum(speed(halves) @ weights / 4)
    return distance[::2] / distance[-1], speed(np.linspace(0.5, count - 0.5, count)) / distance[-1]
