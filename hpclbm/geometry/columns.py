"""Boxes, prisms and cylinders: a cross section drawn out along the body's z."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.geometry.outline import outline_distance, regular_outline, signed_area
from hpclbm.geometry.shape import Shape, close, norm, positive_length, positive_lengths


class _Polytope(Shape):
    """A convex solid, which its corners determine."""

    dimensions = 3
    has_edges = True

    @abstractmethod
    def _corners(self) -> Real:
        """The corners in the body frame, one in each row."""

    def coincides(self, other: Shape) -> bool:
        if not isinstance(other, _Polytope):
            return False
        ours, theirs = self._to_world(self._corners()), other._to_world(other._corners())
        if len(ours) != len(theirs):
            return False
        tolerance = self._tolerance(np.ptp(ours, axis=0).max())
        # Along a direction unrelated to any symmetry, equal sets sort alike.
        direction = np.array([1.0, math.e / 7, math.pi / 5])
        ours, theirs = (corners[np.argsort(corners @ direction)] for corners in (ours, theirs))
        return close(ours, theirs, tolerance)

    def _reach(self, directions: Real) -> Real:
        reach: Real = (directions @ self._corners().T).max(axis=1)
        return reach

    def _farthest(self, point: Real) -> float:
        return float(norm((self._corners() - point).T).max())


class Box(_Polytope):
    """A box with edges `size` along the body's x, y and z."""

    _lengths = ("size",)
    size: Real

    def __init__(
        self, size: ArrayLike, *, center: ArrayLike | None = None, rotation: ArrayLike | None = None
    ) -> None:
        super().__init__(center, rotation, size=positive_lengths("size", size, 3))

    @property
    def volume(self) -> float:
        return float(self.size.prod())

    @property
    def thinnest(self) -> float:
        return float(self.size.min())

    def _corners(self) -> Real:
        return (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * self.size

    def _body_distance(self, points: Real) -> Real:
        return _product_distance(np.abs(points) - self.size[:, None] / 2)


class Prism(_Polytope):
    """A regular prism along the body's z, with its vertices at `radius` and one of them on +x."""

    _lengths = ("radius", "length")
    sides: int
    radius: float
    length: float
    _unit_outline: Real

    def __init__(
        self,
        sides: int,
        radius: float,
        length: float,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        sizes = _radius_and_length(radius, length)
        corners = regular_outline(sides, 1.0)
        super().__init__(center, rotation, sides=int(sides), _unit_outline=corners, **sizes)

    @property
    def volume(self) -> float:
        return signed_area(self._unit_outline) * self.radius**2 * self.length

    @property
    def thinnest(self) -> float:
        apothem = self.radius * math.cos(math.pi / self.sides)
        return min(self.length, apothem + (self.radius if self.sides % 2 else apothem))

    def _corners(self) -> Real:
        heights = np.repeat([-self.length / 2, self.length / 2], self.sides)
        return np.column_stack([np.tile(self.radius * self._unit_outline, (2, 1)), heights])

    def _body_distance(self, points: Real) -> Real:
        section = outline_distance(self.radius * self._unit_outline, points[0], np.abs(points[1]))
        return _product_distance(np.array([section, np.abs(points[2]) - self.length / 2]))


class Cylinder(Shape):
    """A circular cylinder along the body's z."""

    dimensions = 3
    has_edges = True
    _lengths = ("radius", "length")
    radius: float
    length: float

    def __init__(
        self,
        radius: float,
        length: float,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        super().__init__(center, rotation, **_radius_and_length(radius, length))

    @property
    def volume(self) -> float:
        return math.pi * self.radius**2 * self.length

    @property
    def thinnest(self) -> float:
        return min(2 * self.radius, self.length)

    def coincides(self, other: Shape) -> bool:
        if not isinstance(other, Cylinder):
            return False
        size = max(self.radius, self.length)
        tolerance = self._tolerance(size)
        return (
            close(self.center, other.center, tolerance)
            and close((self.radius, self.length), (other.radius, other.length), tolerance)
            and close(size * np.cross(self.rotation[:, 2], other.rotation[:, 2]), 0, tolerance)
        )

    def _body_distance(self, points: Real) -> Real:
        section = norm(points[:2]) - self.radius
        return _product_distance(np.array([section, np.abs(points[2]) - self.length / 2]))

    def _reach(self, directions: Real) -> Real:
        return self.radius * norm(directions.T[:2]) + self.length / 2 * np.abs(directions[:, 2])

    def _farthest(self, point: Real) -> float:
        return math.hypot(math.hypot(*point[:2]) + self.radius, abs(point[2]) + self.length / 2)


def _radius_and_length(radius: float, length: float) -> dict[str, float]:
    return {
        "radius": positive_length("radius", radius),
        "length": positive_length("length", length),
    }


def _product_distance(factors: Real) -> Real:
    """The signed distance to a Cartesian product of sets, from those to each (one in each row)."""
    distance: Real = norm(np.maximum(factors, 0)) + np.minimum(factors.max(axis=0), 0)
    return distance
