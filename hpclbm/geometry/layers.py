"""Shapes that vary along x alone."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.geometry.shape import Shape, close, positive_length


class Halfspace(Shape):
    """Everything with x beyond the center."""

    dimensions = 1

    def __init__(
        self, *, center: ArrayLike | None = None, rotation: ArrayLike | None = None
    ) -> None:
        super().__init__(center, rotation)

    @property
    def volume(self) -> float:
        return math.inf

    @property
    def thinnest(self) -> float:
        return math.inf

    def coincides(self, other: Shape) -> bool:
        return (
            isinstance(other, Halfspace)
            and bool(self.rotation[0, 0] * other.rotation[0, 0] > 0)
            and close(self.center, other.center, self._tolerance(abs(self.center[0])))
        )

    def _body_distance(self, points: Real) -> Real:
        return -points[0, :]

    def _reach(self, directions: Real) -> Real:
        return np.where(directions[:, 0] > 0, math.inf, 0.0)

    def _farthest(self, point: Real) -> float:
        return math.inf


class Slab(Shape):
    """A layer across x, with the center in its middle."""

    dimensions = 1
    _lengths = ("thickness",)
    thickness: float

    def __init__(
        self,
        thickness: float,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        super().__init__(center, rotation, thickness=positive_length("thickness", thickness))

    @property
    def volume(self) -> float:
        return self.thickness

    @property
    def thinnest(self) -> float:
        return self.thickness

    def coincides(self, other: Shape) -> bool:
        tolerance = self._tolerance(self.thickness)
        return isinstance(other, Slab) and close(self.bounds(), other.bounds(), tolerance)

    def _body_distance(self, points: Real) -> Real:
        return np.abs(points[0, :]) - self.thickness / 2

    def _reach(self, directions: Real) -> Real:
        return np.full(len(directions), self.thickness / 2)

    def _farthest(self, point: Real) -> float:
        return float(abs(point[0])) + self.thickness / 2
