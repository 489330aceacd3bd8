"""Boxes, prisms, cylinders and capsules: a cross section drawn out along the body's z."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.geometry.outline import regular_distance, regular_outline, signed_area
from hpclbm.geometry.shape import ROUNDING, Shape, close, norm, positive_length, positive_lengths


class _Column(Shape):
    """All points within `rounding` of a convex core, whose faces lie that far inside ours."""

    dimensions = 3
    rounding: float

    def __init__(
        self,
        center: ArrayLike | None,
        rotation: ArrayLike | None,
        rounding: float,
        inradius: float,
        **body: Any,
    ) -> None:
        if not 0 <= rounding <= inradius * (1 + ROUNDING):
            raise InputError(
                f"rounding: {rounding:g} does not fit this shape; give from 0 to {inradius:.10g}, "
                "the radius of the largest sphere within it"
            )
        super().__init__(center, rotation, rounding=float(min(rounding, inradius)), **body)

    @abstractmethod
    def _core_measures(self) -> tuple[float, float, float]:
        """The area and the perimeter of the core's cross section, and its length."""

    @abstractmethod
    def _core_distances(self, points: Real) -> Real:
        """Signed, to each of the sets whose Cartesian product is the core (one in each row)."""

    @property
    def edge_radius(self) -> float:
        return self.rounding

    @property
    def volume(self) -> float:
        # Steiner's formula: the core, and what lies over its faces, edges and corners.
        area, perimeter, length = self._core_measures()
        faces, edges = 2 * area + perimeter * length, math.pi * (length + perimeter / 2)
        radius = self.rounding
        return area * length + radius * (faces + radius * (edges + radius * 4 * math.pi / 3))

    def _body_distance(self, points: Real) -> Real:
        factors = self._core_distances(points)
        core: Real = norm(np.maximum(factors, 0)) + np.minimum(factors.max(axis=0), 0)
        return core - self.rounding


class _Polytope(_Column):
    """A column whose core its corners determine."""

    @abstractmethod
    def _corners(self) -> Real:
        """The core's corners in the body frame, one in each row."""

    def coincides(self, other: Shape) -> bool:
        if not isinstance(other, _Polytope):
            return False
        ours, theirs = self._to_world(self._corners()), other._to_world(other._corners())
        if len(ours) != len(theirs):
            return False
        tolerance = self._tolerance(np.ptp(ours, axis=0).max() + 2 * self.rounding)
        # Along a direction unrelated to any symmetry, equal sets sort alike.
        direction = np.array([1.0, math.e / 7, math.pi / 5])
        ours, theirs = (corners[np.argsort(corners @ direction)] for corners in (ours, theirs))
        return close(ours, theirs, tolerance) and close(self.rounding, other.rounding, tolerance)

    def _reach(self, directions: Real) -> Real:
        reach: Real = (directions @ self._corners().T).max(axis=1)
        return reach + self.rounding

    def _farthest(self, point: Real) -> float:
        return float(norm((self._corners() - point).T).max()) + self.rounding


class Box(_Polytope):
    """A box with edges `size` along the body's x, y and z."""

    _lengths = ("size", "rounding")
    size: Real

    def __init__(
        self,
        size: ArrayLike,
        rounding: float = 0.0,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        edges = positive_lengths("size", size, 3)
        super().__init__(center, rotation, rounding, edges.min() / 2, size=edges)

    @property
    def thinnest(self) -> float:
        return float(self.size.min())

    @property
    def _core_size(self) -> Real:
        return self.size - 2 * self.rounding

    def _core_measures(self) -> tuple[float, float, float]:
        x, y, z = self._core_size.tolist()
        return x * y, 2 * (x + y), z

    def _corners(self) -> Real:
        return (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * self._core_size

    def _core_distances(self, points: Real) -> Real:
        return np.abs(points) - self._core_size[:, None] / 2


class Prism(_Polytope):
    """A regular prism along the body's z. Its sharp vertices lie at `radius`, one of them on +x."""

    _lengths = ("radius", "length", "rounding")
    sides: int
    radius: float
    length: float
    _unit_outline: Real

    def __init__(
        self,
        sides: int,
        radius: float,
        length: float,
        rounding: float = 0.0,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        sizes = _radius_and_length(radius, length)
        corners = regular_outline(sides, 1.0)
        inradius = min(radius * math.cos(math.pi / sides), length / 2)
        super().__init__(
            center, rotation, rounding, inradius, sides=int(sides), _unit_outline=corners, **sizes
        )

    @property
    def thinnest(self) -> float:
        apothem = self.radius * math.cos(math.pi / self.sides)
        corner = self._core_size[0] + self.rounding
        return min(self.length, apothem + (corner if self.sides % 2 else apothem))

    @property
    def _core_size(self) -> tuple[float, float]:
        """Its radius and its length."""
        radius = self.radius - self.rounding / math.cos(math.pi / self.sides)
        return max(radius, 0.0), self.length - 2 * self.rounding

    def _core_measures(self) -> tuple[float, float, float]:
        radius, length = self._core_size
        perimeter = 2 * self.sides * radius * math.sin(math.pi / self.sides)
        return signed_area(self._unit_outline) * radius**2, perimeter, length

    def _corners(self) -> Real:
        radius, length = self._core_size
        heights = np.repeat([-length / 2, length / 2], self.sides)
        return np.column_stack([np.tile(radius * self._unit_outline, (2, 1)), heights])

    def _core_distances(self, points: Real) -> Real:
        radius, length = self._core_size
        section = regular_distance(self.sides, radius, points[0], points[1])
        return np.array([section, np.abs(points[2]) - length / 2])


class Cylinder(_Column):
    """A circular cylinder along the body's z."""

    _lengths = ("radius", "length", "rounding")
    radius: float
    length: float

    def __init__(
        self,
        radius: float,
        length: float,
        rounding: float = 0.0,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        sizes = _radius_and_length(radius, length)
        super().__init__(center, rotation, rounding, min(radius, length / 2), **sizes)

    @property
    def thinnest(self) -> float:
        return min(2 * self.radius, self.length)

    def coincides(self, other: Shape) -> bool:
        if not isinstance(other, Cylinder):
            return False
        tolerance = self._tolerance(max(self.radius, self.length))
        tilt = max(self._core_size) * np.cross(self.rotation[:, 2], other.rotation[:, 2])
        return (
            close(self.center, other.center, tolerance)
            and close(self._core_size, other._core_size, tolerance)
            and close(self.rounding, other.rounding, tolerance)
            and close(tilt, 0, tolerance)
        )

    @property
    def _core_size(self) -> tuple[float, float]:
        """Its radius and its length."""
        return self.radius - self.rounding, self.length - 2 * self.rounding

    def _core_measures(self) -> tuple[float, float, float]:
        radius, length = self._core_size
        return math.pi * radius**2, 2 * math.pi * radius, length

    def _core_distances(self, points: Real) -> Real:
        radius, length = self._core_size
        return np.array([norm(points[:2]) - radius, np.abs(points[2]) - length / 2])

    def _reach(self, directions: Real) -> Real:
        radius, length = self._core_size
        core: Real = radius * norm(directions.T[:2]) + length / 2 * np.abs(directions[:, 2])
        return core + self.rounding

    def _farthest(self, point: Real) -> float:
        radius, length = self._core_size
        core = math.hypot(math.hypot(*point[:2]) + radius, abs(point[2]) + length / 2)
        return core + self.rounding


class Capsule(Cylinder):
    """A cylinder that ends in hemispheres, `length` from tip to tip."""

    def __init__(
        self,
        radius: float,
        length: float,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        if 0 < length * (1 + ROUNDING) < 2 * radius:
            raise InputError(
                f"length: {length:g} is less than the capsule's diameter; give the length from "
                f"tip to tip, which is at least {2 * radius:g}"
            )
        super().__init__(radius, length, min(radius, length / 2), center=center, rotation=rotation)

    @property
    def edge_radius(self) -> float:
        return math.inf


def _radius_and_length(radius: float, length: float) -> dict[str, float]:
    return {
        "radius": positive_length("radius", radius),
        "length": positive_length("length", length),
    }
