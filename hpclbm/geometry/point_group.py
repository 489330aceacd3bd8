"""The rotations and reflections that leave a 3D scene as it is, found wherever it is placed.

Landmarks that every symmetry must permute suggest the axes and angles. Each suggestion is then
put to an exact test, so a symmetry can be missed but never invented.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Real
from hpclbm.geometry.columns import Cylinder, _Polytope
from hpclbm.geometry.quadrics import Ellipsoid
from hpclbm.geometry.rotations import euler_rotation
from hpclbm.geometry.shape import Shape
from hpclbm.geometry.surface import Faceted, area_normals

_ALIKE = 1e-6  # over the scene's size; far looser than the exact test
_MOST_CANDIDATES = 120
_FLIP = np.diag([1.0, 1.0, -1.0])
_PROBES = np.array([[0.31, 0.77, -0.52], [-0.68, 0.19, 0.43], [0.23, -0.41, -0.87]])


@dataclass(frozen=True)
class PointGroup:
    """The symmetries that keep one axis. Only cubic and icosahedral bodies have others."""

    frame: Real
    """Columns x, y and z; z is the axis."""
    turns: int = 1
    """The order of the axis, and 0 if it is continuous."""
    mirrored: bool = False
    """Whether the frame's xz plane is a mirror."""
    reversible: bool = False
    """Whether some symmetry turns the axis round."""
    achiral: bool = False
    spherical: bool = False

    @property
    def order(self) -> float:
        return (self.turns or math.inf) * (1 + self.mirrored) * (1 + self.reversible)


class Part(NamedTuple):
    shape: Shape
    label: int
    """Equal for equal materials."""
    tensors: Sequence[Real] = ()
    """Symmetric tensors of its material that a symmetry has to keep."""


def middle_of(shapes: Sequence[Shape]) -> Real:
    """A point that moves with the shapes, and that all their symmetries keep."""
    shapes = [member for shape in shapes for member in shape.members]
    middles = [_own_moments(shape)[0] for shape in shapes]
    return np.asarray(np.average(middles, axis=0, weights=[shape.volume for shape in shapes]))


def find_point_group(parts: Sequence[Part], keeps: Callable[[Real], bool]) -> PointGroup:
    """For parts whose `middle_of` is the origin; `keeps` is the exact test of a matrix."""
    size = max(part.shape.bounding_radius(np.zeros(3)) for part in parts)
    members = [part._replace(shape=member) for part in parts for member in part.shape.members]
    points, moment = _landmarks(members, size)
    if np.abs(points).max() < _ALIKE and all(
        map(keeps, (_turn(1.0), euler_rotation(0, math.degrees(1.0), 0), _FLIP))
    ):
        return PointGroup(np.eye(3), 0, True, True, True, spherical=True)
    values, vectors = np.linalg.eigh(moment)
    gaps = np.diff(values)
    if gaps.max() > _ALIKE * values[2]:
        # Every symmetry keeps the principal axis whose moment stands apart.
        return _about(vectors[:, 0 if gaps[0] > gaps[1] else 2], points, keeps)
    axes = [*parts[0].shape.rotation.T[::-1], *_likely_axes(parts, points, size)]
    return max((_about(axis, points, keeps) for axis in axes), key=lambda group: group.order)


def _about(axis: Real, points: Real, keeps: Callable[[Real], bool]) -> PointGroup:
    """All the symmetries that keep an axis."""
    # An eigenvector's sign may differ between machines, and a resumed run needs the same frame.
    axis = axis * math.copysign(1, axis @ _PROBES[0])
    frame, angles = _outermost(axis, points)

    def holds(matrix: Real) -> bool:
        return keeps(frame @ matrix @ frame.T)

    if not len(angles) and holds(_turn(1.0)):  # the powers of one radian come near every angle
        mirrored, flips = holds(_mirror(0.0)), holds(_FLIP)
        reversible = flips or holds(_mirror(0.0) @ _FLIP)
        return PointGroup(frame, 0, mirrored, reversible, mirrored or flips)
    count = len(angles)
    orders = (order for order in range(count, 1, -1) if count % order == 0)
    turns = next((order for order in orders if holds(_turn(2 * math.pi / order))), 1)
    # A mirror, or a half turn across the axis, takes the landmark on x to one of these.
    halves = angles[: count // turns][:_MOST_CANDIDATES] / 2
    plane = next((angle for angle in halves if holds(_mirror(angle))), None)
    flips = holds(_FLIP) or holds(_turn(math.pi / turns) @ _FLIP)
    reversible = flips or any(holds(_mirror(angle) @ _FLIP) for angle in halves)
    mirrored = plane is not None
    return PointGroup(frame @ _turn(plane or 0.0), turns, mirrored, reversible, mirrored or flips)


def _outermost(axis: Real, points: Real) -> tuple[Real, Real]:
    """A frame about the axis, and the ascending azimuths of the landmarks farthest from it, of
    which the first lies on x."""
    heights = points @ axis
    across = points - heights[:, None] * axis
    distances = np.linalg.norm(across, axis=1)
    if distances.max() < _ALIKE:
        return _frame(axis, np.eye(3)[np.abs(axis).argmin()]), np.empty(0)
    # Points in the middle of a mesh's edge need not have images, and those at its ends do.
    outer = distances > distances.max() - _ALIKE
    outer &= np.abs(heights) > np.abs(heights[outer]).max() - _ALIKE
    frame = _frame(axis, across[outer][0])
    x, y, _ = (across[outer] @ frame).T
    angles = np.sort((np.arctan2(y, x) + _ALIKE) % (2 * math.pi) - _ALIKE)
    return frame, angles[np.diff(angles, prepend=-1.0) > _ALIKE]


def _likely_axes(parts: Sequence[Part], points: Real, size: float) -> list[Real]:
    """For a body with equal moments: one axis of each order among its likely symmetries."""

    def distances(places: Real) -> Real:
        return np.asarray(np.min([part.shape.distance(size * places) for part in parts], axis=0))

    matrices = np.reshape(list(_landmark_maps(points)), (-1, 3, 3))
    moved = np.abs(distances(_PROBES @ matrices) - distances(_PROBES)).max(axis=1)
    axes: dict[tuple[float, float], Real] = {}
    for matrix in matrices[moved < _ALIKE * size]:
        handedness = float(np.sign(np.linalg.det(matrix)))
        rotation = handedness * matrix
        if (trace := round(float(rotation.trace()), 4)) < 3:
            axis = np.linalg.eigh(rotation + rotation.T)[1][:, 2]
            axes.setdefault((trace, handedness), axis)
    return list(axes.values())


def _landmark_maps(points: Real) -> Iterator[Real]:
    """Orthogonal maps that take the outermost landmark, and a second, to others like them."""
    radii = np.linalg.norm(points, axis=1)
    outer = points[radii > max(radii.max() - _ALIKE, _ALIKE)][:_MOST_CANDIDATES]
    first = None
    for point in outer:
        frame, angles = _outermost(point / np.linalg.norm(point), points)
        first = frame if first is None else first
        for angle in angles[:_MOST_CANDIDATES]:
            yield frame @ _turn(angle) @ first.T
            yield frame @ _mirror(angle / 2) @ first.T


def _landmarks(parts: Sequence[Part], size: float) -> tuple[Real, Real]:
    """Points over the scene's size, and a second moment that every symmetry keeps."""
    points, moment = [], np.zeros((3, 3))
    for shape, label, tensors in parts:
        middle, own, corners = _own_moments(shape)
        reach = shape.bounding_radius(middle)
        poles = reach * np.concatenate([np.empty((0, 3)), *map(_principal_points, tensors)])
        points += [middle[None], corners, middle + poles]
        moment += (np.outer(middle, middle) + own + poles.T @ poles) * math.sqrt(2 + label)
    return np.concatenate(points) / size, moment / size**2


def _own_moments(shape: Shape) -> tuple[Real, Real, Real]:
    """A shape's middle, a second moment about it, and landmarks that fix how it is turned."""
    if isinstance(shape, Faceted):
        # Those of the surface itself, which do not depend on how it is cut into triangles.
        triangles = shape._to_world(shape.scale * shape._surface.triangles)
        areas = np.linalg.norm(area_normals(triangles), axis=1)
        areas /= areas.sum()
        middle = areas @ triangles.mean(axis=1)
        triangles -= middle
        rows = [*triangles.swapaxes(0, 1), triangles.sum(axis=1)]
        moment = np.sum([(row.T * areas) @ row for row in rows], axis=0) / 12
        return middle, moment, shape._to_world(shape.scale * shape._surface.vertices)
    offsets = np.empty((0, 3))
    if isinstance(shape, _Polytope):
        offsets = shape._corners() @ shape.rotation.T
    elif isinstance(shape, Cylinder):
        # Rounded to a sphere, it has no axis.
        length = shape.length * (max(shape._core_size) > _ALIKE * shape.length)
        offsets = np.outer([-0.5, 0.5], length * shape.rotation[:, 2])
    elif isinstance(shape, Ellipsoid):
        offsets = shape.radii.max() * _principal_points(shape._stretch())
    return shape.center, offsets.T @ offsets / max(len(offsets), 1), shape.center + offsets


def _principal_points(tensor: Real) -> Real:
    """Pairs of points on the axes whose principal values are not repeated, farther for larger."""
    values, vectors = np.linalg.eigh(tensor)
    apart = np.diff(values, prepend=-np.inf, append=np.inf) > 1e-10 * np.abs(values).max()
    points = (vectors * [0.5, 0.7, 0.9]).T[apart[:-1] & apart[1:]]
    return np.concatenate([points, -points])


def _frame(axis: Real, towards: Real) -> Real:
    second = np.cross(axis, towards)
    second /= np.linalg.norm(second)
    return np.column_stack([np.cross(second, axis), second, axis])


def _turn(angle: float) -> Real:
    return euler_rotation(math.degrees(angle))


def _mirror(angle: float) -> Real:
    """In the plane through z at this azimuth."""
    return _turn(2 * angle) @ np.diag([1.0, -1.0, 1.0])
