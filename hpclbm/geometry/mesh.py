"""Solids bounded by triangles."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.geometry.shape import Shape, close, positive_length
from hpclbm.geometry.surface import MAX_TRIANGLES, Faceted, area_normals, content_hash

_BATCH = 8192
# Barycentric weights. A large flat face could pass over a feature between fewer points.
_CENTROID = np.full((1, 3), 1 / 3)
_SPREAD = np.concatenate([(1 - np.eye(3)) / 2, 0.1377 + 0.5869 * np.eye(3)])


class Mesh(Faceted):
    """What triangular `faces` of `vertices` enclose, however they are wound.

    The vertices are in units of `scale`, and their origin lies at `center`. Bodies that touch or
    overlap are united, and a shell wholly within another is a cavity.
    """

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike,
        *,
        scale: float = 1.0,
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        from hpclbm.geometry.enclosure import enclosed_solid

        super().__init__(center, rotation, scale=positive_length("scale", scale))
        points, corners = np.asarray(vertices, float), np.asarray(faces)
        if not corners.size:
            raise InputError("the mesh has no faces; export a closed surface, not points or lines")
        if points.shape[1:] != (3,) or corners.shape[1:] != (3,) or corners.dtype.kind not in "iu":
            raise InputError("give vertices as rows of x, y, z and faces as rows of three integers")
        check_triangle_count(len(corners))
        if corners.min() < 0 or corners.max() >= len(points):
            raise InputError(f"a face names a vertex that is not among the {len(points):,} given")
        used = np.zeros(len(points), bool)
        used[corners] = True
        if not used.all():
            points, corners = points[used], (np.cumsum(used) - 1)[corners]
        corners = corners.astype(np.int64, copy=False)
        if not (np.abs(points) < 1e30).all():
            raise InputError("a vertex of the mesh is not a finite number; export it again")
        surface, notes, revised = enclosed_solid(points, corners)
        # Results in format 1 hold a revised mesh's other solid, and must not pass for this one's.
        content = content_hash(points[corners], np.ones(int(revised)))
        self._set(_surface=surface, notes=notes, fingerprint=content)

    def coincides(self, other: Shape) -> bool:
        """Each surface must lie on the other, so flat faces may be triangulated differently."""
        if not isinstance(other, Mesh):
            return False
        box = np.array(self.bounds())
        size = np.ptp(box, axis=0).max()
        tolerance = self._tolerance(size) + 1e-14 * np.abs(box).max()
        if not close(box, other.bounds(), tolerance):
            return False
        if self._surface is other._surface and close(self.rotation, other.rotation, 1e-14):
            return True
        area, other_area = (mesh._surface.area * mesh.scale**2 for mesh in (self, other))
        return (
            close(self.volume, other.volume, tolerance * area)
            and close(area, other_area, 10 * tolerance * area / size)
            and self._lies_on(other, tolerance)
            and other._lies_on(self, tolerance)
        )

    def _lies_on(self, other: "Mesh", tolerance: float) -> bool:
        for samples in self._samples():
            points = other._to_body(self._to_world(self.scale * samples)).T / other.scale
            if other._surface.tree.distances(points, False).max() * other.scale > tolerance:
                return False
        return True

    def _samples(self) -> Iterator[Real]:
        surface = self._surface
        large = surface.area / 10_000
        for start in range(0, len(surface.triangles), _BATCH):
            triangles = surface.triangles[start : start + _BATCH]
            areas = np.linalg.norm(area_normals(triangles), axis=1) / 2
            inner = (_CENTROID @ triangles, _SPREAD @ triangles[areas > large])
            yield np.concatenate([points.reshape(-1, 3) for points in inner])
        yield surface.vertices

    def _body_distance(self, points: Real) -> Real:
        surface = self._surface
        return self.scale * surface.tree.distances(points.T / self.scale, True, surface.cracked)


def check_triangle_count(count: int) -> None:
    if count > MAX_TRIANGLES:
        raise InputError(
            f"the mesh has {count:,} triangles, over the limit of {MAX_TRIANGLES:,}; "
            "simplify it in a mesh editor"
        )
