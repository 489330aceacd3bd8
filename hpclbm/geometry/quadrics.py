"""Circles, ellipses, spheres and ellipsoids."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.geometry.shape import Shape, close, norm, positive_length, positive_lengths

# Points are moved off the planes of symmetry, where the nearest point need not be unique.
_OFF_PLANE = 1e-15


class _Quadric(Shape):
    """The body Σ (x / radii)² ≤ 1."""

    _lengths = ("radii",)
    radii: Real

    def __init__(
        self,
        radii: ArrayLike,
        *,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        super().__init__(center, rotation, radii=positive_lengths("radii", radii, self.dimensions))

    @property
    def volume(self) -> float:
        return math.pi * float(self.radii.prod()) * (4 / 3 if self.dimensions == 3 else 1)

    @property
    def thinnest(self) -> float:
        return 2 * float(self.radii.min())

    def coincides(self, other: Shape) -> bool:
        tolerance = self._tolerance(self.radii.max())
        return (
            isinstance(other, _Quadric)
            and other.dimensions == self.dimensions
            and close(self.center, other.center, tolerance)
            and close(self._stretch(), other._stretch(), tolerance)
        )

    def _stretch(self) -> Real:
        """The one symmetric matrix that takes the unit ball to this shape."""
        axes = self.rotation[:, : self.dimensions]
        return (axes * self.radii) @ axes.T

    def _body_distance(self, points: Real) -> Real:
        # The nearest point is a² p / (t + a²), for the t > −min a² that puts it on the surface.
        size = float(self.radii.max())
        radii = self.radii[:, None] / size
        folded = np.maximum(np.abs(points) / size, _OFF_PLANE)
        least = radii.min() ** 2
        poles = radii**2 - least
        root = _secular_root(radii * folded, poles, least)
        distance: Real = size * (root - least) * norm(folded / (root + poles))
        return distance

    def _reach(self, directions: Real) -> Real:
        return norm((directions * self.radii).T)

    def _farthest(self, point: Real) -> float:
        # As for the nearest point, but with t < −max a².
        size = float(self.radii.max())
        radii = self.radii[:, None] / size
        folded = np.maximum(np.abs(point[:, None]) / size, _OFF_PLANE)
        poles = 1 - radii**2
        root = _secular_root(radii * folded, poles, 1.0)
        return size * float(((root + 1) * norm(folded / (root + poles)))[0])


class _Ball(_Quadric):
    """A quadric with equal radii, for which nothing needs iteration."""

    def __init__(
        self, radius: float, *, center: ArrayLike | None = None, rotation: ArrayLike | None = None
    ) -> None:
        radii = np.full(self.dimensions, positive_length("radius", radius))
        Shape.__init__(self, center, rotation, radii=radii)

    @property
    def radius(self) -> float:
        return float(self.radii[0])

    def _body_distance(self, points: Real) -> Real:
        return norm(points) - self.radius

    def _reach(self, directions: Real) -> Real:
        return np.full(len(directions), self.radius)

    def _farthest(self, point: Real) -> float:
        return math.hypot(*point) + self.radius


class Circle(_Ball):
    """A disc in the xy plane."""

    dimensions = 2


class Sphere(_Ball):
    """A solid sphere."""

    dimensions = 3


class Ellipse(_Quadric):
    """An ellipse with semi-axes `radii` along the body's x and y."""

    dimensions = 2


class Ellipsoid(_Quadric):
    """An ellipsoid with semi-axes `radii` along the body's x, y and z."""

    dimensions = 3


def _secular_root(weights: Real, poles: Real, guess: float) -> Real:
    """For each column, the u > 0 with |weights / (u + poles)| = 1.

    The reciprocal of that length is concave in u, so Newton's method on it lands below the root
    and then rises to it. Each column stops by itself.
    """
    floor = (weights - poles).max(axis=0)
    root: Real = np.maximum(guess + _newton_step(weights, poles, np.full_like(floor, guess)), floor)
    active = np.arange(len(root))
    for _ in range(200):
        current = root[active]
        step = _newton_step(weights, poles, current)
        root[active] = current + step
        moving = step > 1e-8 * current
        if not moving.any():
            break
        if not moving.all():
            active, weights = active[moving], weights.compress(moving, axis=1)
    return root


def _newton_step(weights: Real, poles: Real, root: Real) -> Real:
    total, slope = np.zeros((2, len(root)))
    for weight, pole in zip(weights, poles, strict=True):
        inverse = 1 / (root + pole)
        term = (weight * inverse) ** 2
        total += term
        slope += term * inverse
    step: Real = (np.sqrt(total) - 1) * total / slope
    return step
