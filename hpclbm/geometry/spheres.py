"""Aggregates: the union of many spheres."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.geometry.quadrics import Sphere
from hpclbm.geometry.shape import Shape, norm, positive_length
from hpclbm.geometry.sphere_union import union_volume
from hpclbm.geometry.surface import content_hash

if TYPE_CHECKING:
    from scipy.spatial import KDTree

MAX_SPHERES = 100_000


class _Rows:
    """Centres and radii, shared by an aggregate's images. What follows is computed once."""

    def __init__(self, rows: Real) -> None:
        self.centers, self.radii = rows[:, :3], rows[:, 3]

    @cached_property
    def volume(self) -> float:
        return union_volume(self.centers, self.radii)

    @cached_property
    def _trees(self) -> list[tuple["KDTree", Real]]:
        """Of spheres of about one size, so that the nearest is among the few nearest centres."""
        from scipy.spatial import KDTree

        sizes = np.floor(2 * np.log2(self.radii.max() / self.radii))
        alike = (sizes == size for size in np.unique(sizes))
        return [(KDTree(self.centers[chosen]), self.radii[chosen]) for chosen in alike]

    def distances(self, points: Real) -> Real:
        least = np.full(len(points), np.inf)
        for tree, radii in self._trees:
            unsure, count = np.arange(len(points)), 1
            while len(unsure):
                ranks = list(range(1, min(count, len(radii)) + 1))
                apart, nearest = map(np.asarray, tree.query(points[unsure], ranks))
                least[unsure] = np.minimum(least[unsure], (apart - radii[nearest]).min(axis=1))
                unsure = unsure[(apart[:, -1] - radii.max() < least[unsure]) & (count < len(radii))]
                count *= 4
        return least


class Spheres(Shape):
    """The union of the spheres in `rows` of x, y, z and radius, which are in units of `scale`.

    Where spheres overlap, the distance within is to the surface of the one that it is deepest in.
    """

    dimensions = 3
    _lengths = ("scale",)
    scale: float
    fingerprint: str  # a hash of the rows
    _rows: _Rows

    def __init__(
        self,
        rows: ArrayLike,
        *,
        scale: float = 1.0,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        super().__init__(center, rotation, scale=positive_length("scale", scale))
        given = np.array(rows, float)
        if given.shape[1:] != (4,) or not given.size or not (np.abs(given) < 1e30).all():
            raise InputError("give one or more spheres, as rows of finite x, y, z and radius")
        check_sphere_count(len(given))
        if (wrong := given[:, 3] < 1e-30).any():
            raise InputError(
                f"sphere {wrong.argmax() + 1:,} has the radius {given[wrong.argmax(), 3]:g}; "
                "give every sphere a positive one"
            )
        given = given[np.sort(np.unique(given + 0.0, axis=0, return_index=True)[1])]
        self._set(_rows=_Rows(given), fingerprint=content_hash(given))

    @property
    def volume(self) -> float:
        return self._rows.volume * self.scale**3

    @property
    def thinnest(self) -> float:
        """The median diameter, so that a few specks do not set the grid."""
        return 2 * self.scale * float(np.sort(self._rows.radii)[(len(self._rows.radii) - 1) // 2])

    @property
    def members(self) -> tuple[Shape, ...]:
        return tuple(
            Sphere(row[3], center=row[:3], rotation=self.rotation) for row in self._world_rows()
        )

    def coincides(self, other: Shape) -> bool:
        from scipy.spatial import KDTree

        if not isinstance(other, Spheres):
            return False
        ours, theirs = self._world_rows(), other._world_rows()
        tolerance = self._tolerance(ours[:, 3].max()) + 1e-14 * np.abs(ours).max()
        return all(
            np.isfinite(KDTree(first).query(second, distance_upper_bound=tolerance)[0]).all()
            for first, second in ((ours, theirs), (theirs, ours))
        )

    def _world_rows(self) -> Real:
        rows = self._rows
        return np.column_stack([self._to_world(self.scale * rows.centers), self.scale * rows.radii])

    def _body_distance(self, points: Real) -> Real:
        return self.scale * self._rows.distances(points.T / self.scale)

    def _reach(self, directions: Real) -> Real:
        reach: Real = (directions @ self._rows.centers.T + self._rows.radii).max(axis=1)
        return self.scale * reach

    def _farthest(self, point: Real) -> float:
        apart = norm((self.scale * self._rows.centers - point).T)
        return float((apart + self.scale * self._rows.radii).max())


def check_sphere_count(count: int) -> None:
    if count > MAX_SPHERES:
        raise InputError(
            f"there are {count:,} spheres, over the limit of {MAX_SPHERES:,}; "
            "give the aggregate as voxels"
        )
