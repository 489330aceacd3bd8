"""What every shape offers, and the passage between its body frame and the world."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.errors import InputError

ROUNDING = 1e-9  # lengths that agree to this fraction of a shape's size are equal
_BATCH = 16384  # points at a time, so that temporaries stay in cache
_IDENTITY = np.eye(3)


class Shape(ABC):
    """An immutable solid: a body placed by x = center + rotation @ x_body.

    Points are 3-vectors in any dimension: 2D shapes ignore z, 1D shapes ignore y and z.
    """

    dimensions: ClassVar[int]
    _lengths: ClassVar[tuple[str, ...]] = ()  # the attributes that grow with the shape
    notes: tuple[str, ...] = ()  # what its file left in doubt, and how that was read
    center: Real
    rotation: Real  # orthogonal; a mirror image has determinant −1

    def __init__(self, center: ArrayLike | None, rotation: ArrayLike | None, **body: Any) -> None:
        given = np.zeros(3) if center is None else np.array(center, float, ndmin=1)
        if given.shape not in {(3,), (self.dimensions,)} or not np.isfinite(given).all():
            raise InputError(f"center: give {self.dimensions} finite coordinates, not {given}")
        matrix = _IDENTITY if rotation is None else np.array(rotation, float)
        if not _is_orthogonal(matrix):
            raise InputError("rotation: give an orthogonal 3×3 matrix, as from euler_rotation")
        self._place(given, matrix)
        self._set(**body)

    @property
    @abstractmethod
    def volume(self) -> float:
        """The volume; the area in 2D and the thickness in 1D."""

    @property
    @abstractmethod
    def thinnest(self) -> float:
        """The size of the thinnest feature that a grid has to resolve."""

    @property
    def edge_radius(self) -> float:
        """Zero for sharp edges, their radius if they are rounded, and infinite without any."""
        return math.inf

    @property
    def has_edges(self) -> bool:
        """Whether any are sharp."""
        return self.edge_radius == 0

    @property
    def members(self) -> tuple["Shape", ...]:
        """The bodies that it is the union of, to be painted one by one."""
        return (self,)

    @abstractmethod
    def _body_distance(self, points: Real) -> Real:
        """The signed distance of body-frame points, given as one row per dimension."""

    @abstractmethod
    def _reach(self, directions: Real) -> Real:
        """The greatest direction · x over the body, for each row of unit body-frame directions."""

    @abstractmethod
    def _farthest(self, point: Real) -> float:
        """The greatest distance of the body from a point in its frame."""

    @abstractmethod
    def coincides(self, other: "Shape") -> bool:
        """Whether both are the same set of points, to rounding. Never a false yes."""

    def distance(self, points: ArrayLike) -> Real:
        """The signed distance from points[..., 3] to the surface, negative inside.

        A point's result does not depend on the others, to the last bit, so that a grid is the
        same however it is split.
        """
        given = np.asarray(points, float)
        if given.shape[-1:] != (3,):
            raise ValueError(f"points must have shape (..., 3), not {given.shape}")
        flat = given.reshape(-1, 3)
        result = np.empty(len(flat))
        for start in range(0, len(flat), _BATCH):
            batch = slice(start, start + _BATCH)
            result[batch] = self._body_distance(self._to_body(flat[batch]))
        return result.reshape(given.shape[:-1])

    def bounds(self) -> tuple[Real, Real]:
        """The corners of the tight axis-aligned box; zero along axes that the shape ignores."""
        count = self.dimensions
        axes = self.rotation[:count, :count]
        reach = self._reach(np.concatenate([-axes, axes]))
        low, high = self.center.copy(), self.center.copy()
        low[:count] -= reach[:count]
        high[:count] += reach[count:]
        return low, high

    def bounding_radius(self, point: ArrayLike) -> float:
        """The greatest distance of the shape from a point."""
        return self._farthest(self._to_body(np.asarray(point, float).reshape(1, 3))[:, 0])

    def transformed(self, matrix: ArrayLike, offset: ArrayLike = (0.0, 0.0, 0.0)) -> Self:
        """The image under x → matrix @ x + offset, for a scalar times an orthogonal matrix."""
        linear = np.asarray(matrix, float)
        factor = math.hypot(*linear[0])
        if not (0 < factor < math.inf and _is_orthogonal(linear / factor)):
            raise ValueError("the matrix must be a scalar times an orthogonal matrix")
        image = copy.copy(self)
        image._place(linear @ self.center + np.asarray(offset), linear / factor @ self.rotation)
        image._set(**{name: getattr(self, name) * factor for name in self._lengths})
        return image

    def _place(self, center: Real, rotation: Real) -> None:
        count = self.dimensions
        if not keeps_dimensions(rotation, count):
            kept = "x axis" if count == 1 else "xy plane"
            raise InputError(f"rotation: a {count}D shape can only be turned within the {kept}")
        position = np.zeros(3)
        position[:count] = center[:count]
        self._set(center=position, rotation=rotation)

    def _to_body(self, points: Real) -> Real:
        # Not a matrix product: BLAS rounds a row according to its place in the batch.
        count = self.dimensions
        body = np.zeros((count, len(points)))
        for world_axis in range(count):
            shifted = points[:, world_axis] - self.center[world_axis]
            for body_axis in range(count):
                if weight := self.rotation[world_axis, body_axis]:
                    body[body_axis] += weight * shifted
        return body

    def _to_world(self, points: Real) -> Real:
        """World 3-vectors of body-frame points, one in each row."""
        return self.center + points @ self.rotation[:, : self.dimensions].T

    def _tolerance(self, size: float) -> float:
        """What rounding can do to a length, for a shape of this size at this place."""
        return ROUNDING * size + 1e-14 * float(np.abs(self.center).max())

    def _set(self, **values: Any) -> None:
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(values)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"shapes are immutable; make a new one to change {name}")

    def __repr__(self) -> str:
        shown = (f"{key}={np.asarray(getattr(self, key)).tolist()}" for key in self._lengths)
        return f"{type(self).__name__}({', '.join([*shown, f'center={self.center.tolist()}'])})"


def keeps_dimensions(matrix: Real, dimensions: int) -> bool:
    """Whether an orthogonal map keeps the x axis (1D) or the xy plane (2D) in place."""
    return dimensions == 3 or bool(np.abs(matrix[dimensions:, :dimensions]).max() <= ROUNDING)


def positive_length(key: str, value: float) -> float:
    """The value as a float, if it can be a size."""
    if not 0 < value < math.inf:
        raise InputError(f"{key}: a size must be positive and finite, not {value}")
    return float(value)


def positive_lengths(key: str, values: ArrayLike, count: int) -> Real:
    """The values as an array, if they are `count` sizes."""
    lengths = np.array(values, float)
    if lengths.shape != (count,):
        raise InputError(f"{key}: give {count} lengths, not {lengths.tolist()}")
    return np.array([positive_length(key, length) for length in lengths])


def close(first: ArrayLike, second: ArrayLike, tolerance: float) -> bool:
    """Whether all elements agree within an absolute tolerance."""
    return bool(np.abs(np.subtract(first, second)).max() <= tolerance)


def norm(rows: Real) -> Real:
    """The length of vectors given as one row per component, summed in a fixed order."""
    total = rows[0] * rows[0]
    for row in rows[1:]:
        total += row * row
    length: Real = np.sqrt(total)
    return length


def _is_orthogonal(matrix: Real) -> bool:
    return matrix.shape == (3, 3) and close(matrix @ matrix.T, _IDENTITY, ROUNDING)
