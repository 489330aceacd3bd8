"""Polygons in the xy plane."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.geometry import outline
from hpclbm.geometry.shape import Shape, close, norm, positive_length


class Polygon(Shape):
    """The inside of a closed outline through (x, y) vertices, given in either direction."""

    dimensions = 2
    _lengths = ("vertices",)
    vertices: Real  # the true corners in the body frame, anticlockwise

    def __init__(
        self,
        vertices: ArrayLike,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        try:
            given = np.array(vertices, float)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.ndim != 2 or given.shape[1] not in (2, 3) or not np.isfinite(given).all():
            raise InputError("vertices: give a list of [x, y] pairs of finite numbers")
        if not 3 <= len(given) <= outline.MAX_VERTICES:
            raise InputError(
                f"vertices: give from 3 to {outline.MAX_VERTICES} of them, not {len(given)}"
            )
        super().__init__(center, rotation, vertices=outline.simple_outline(given[:, :2]))

    @classmethod
    def regular(
        cls,
        sides: int,
        radius: float,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> Self:
        """The regular polygon whose vertices lie at `radius`, one of them on the body's +x."""
        corners = outline.regular_outline(sides, positive_length("radius", radius))
        return cls(corners, center=center, rotation=rotation)

    @property
    def edge_radius(self) -> float:
        return 0.0

    @property
    def volume(self) -> float:
        return outline.signed_area(self.vertices)

    @property
    def thinnest(self) -> float:
        return outline.thinnest_width(self.vertices)

    def coincides(self, other: Shape) -> bool:
        if not isinstance(other, Polygon) or len(other.vertices) != len(self.vertices):
            return False
        ours, theirs = self._to_world(self.vertices), other._to_world(other.vertices)
        theirs = np.roll(theirs, -norm((theirs - ours[0]).T).argmin(), axis=0)
        backwards = np.roll(theirs[::-1], 1, axis=0)
        tolerance = self._tolerance(np.ptp(ours, axis=0).max())
        return close(ours, theirs, tolerance) or close(ours, backwards, tolerance)

    def _body_distance(self, points: Real) -> Real:
        return outline.outline_distance(self.vertices, *points)

    def _reach(self, directions: Real) -> Real:
        reach: Real = (directions @ self.vertices.T).max(axis=1)
        return reach

    def _farthest(self, point: Real) -> float:
        return float(norm((self.vertices - point).T).max())
