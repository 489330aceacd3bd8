"""A boundary made of triangles, and the shapes that share one."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hpclbm.arrays import Array, Index, Real
from hpclbm.geometry.shape import Shape, norm
from hpclbm.geometry.thickness import SAMPLES, feature_size

if TYPE_CHECKING:
    from hpclbm.geometry._mesh import Tree

MAX_TRIANGLES = 5_000_000
MAX_CONTACTS = 5_000_000


class Surface:
    """The triangles that bound a solid, facing out. What follows from them is computed once.

    A `cracked` surface was cut from overlapping bodies and is closed only to their rounding.
    """

    def __init__(self, tree: "Tree", cracked: bool = False) -> None:
        self.tree, self.triangles, self.cracked = tree, tree.triangles, cracked

    @cached_property
    def vertices(self) -> Real:
        corners = self.triangles.reshape(-1, 3)
        return corners[np.sort(distinct_rows(corners)[0])]

    @cached_property
    def area(self) -> float:
        return float(norm(area_normals(self.triangles).T).sum()) / 2

    @cached_property
    def volume(self) -> float:
        return float(cone_volumes(self.triangles, self.triangles[0, 0]).sum())

    @cached_property
    def thinnest(self) -> float:
        areas = np.cumsum(norm(area_normals(self.triangles).T))
        sample = np.arange(SAMPLES) + 0.5
        chosen = self.triangles[np.searchsorted(areas, sample / SAMPLES * areas[-1])]
        # A low-discrepancy sequence, folded into each triangle.
        weights = np.outer(sample, [0.7548776662, 0.5698402910]) % 1
        weights = np.where(weights.sum(axis=1, keepdims=True) > 1, 1 - weights, weights)
        starts = chosen[:, 0] + np.einsum("nk,nkj->nj", weights, chosen[:, 1:] - chosen[:, :1])
        chords, cosines = self.tree.exits(starts, -unit_normals(chosen))
        return feature_size(chords, cosines, 6 * self.volume / self.area)


class Faceted(Shape):
    """A shape whose surface, in units of `scale`, is shared by all its images."""

    dimensions = 3
    _lengths = ("scale",)
    scale: float
    fingerprint: str  # a hash of the content, whatever the scale and the placement
    _surface: Surface

    @property
    def edge_radius(self) -> float:
        return 0.0

    @property
    def volume(self) -> float:
        return self._surface.volume * self.scale**3

    @property
    def thinnest(self) -> float:
        return self._surface.thinnest * self.scale

    def _reach(self, directions: Real) -> Real:
        vertices = self._surface.vertices
        return np.array([self.scale * (vertices @ direction).max() for direction in directions])

    def _farthest(self, point: Real) -> float:
        return float(norm((self.scale * self._surface.vertices - point).T).max())


def area_normals(triangles: Real) -> Real:
    """Normals with twice the area as their length."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def unit_normals(triangles: Real) -> Real:
    normals = area_normals(triangles)
    return normals / norm(normals.T)[:, None]


def widths(triangles: Real) -> Real:
    """The heights over the longest sides."""
    longest = np.max([norm((triangles[:, k] - triangles[:, k - 1]).T) for k in range(3)], axis=0)
    heights: Real = norm(area_normals(triangles).T) / np.maximum(longest, 1e-300)
    return heights


def cone_volumes(triangles: Real, apex: Real) -> Real:
    """Signed volumes, which over a closed surface add up to the volume within."""
    volumes: Real = np.einsum("nj,nj->n", triangles[:, 0] - apex, area_normals(triangles)) / 6
    return volumes


def distinct_rows(rows: Array) -> tuple[Index, Index]:
    """Where each distinct row of 8-byte numbers first occurs, and each row's number among those."""
    # Sorting one hash is several times quicker than sorting by three columns.
    hashes = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        hashes ^= (column + 0).view(np.uint64)  # adding zero turns −0.0 into 0.0
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            hashes *= np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(hashes)
    starts = np.zeros(len(rows), bool)
    starts[:1] = True
    for column in rows.T:
        ordered = column[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    numbers = np.empty(len(rows), np.int64)
    numbers[order] = np.cumsum(starts) - 1
    return np.minimum.reduceat(order, np.flatnonzero(starts)), numbers


def content_hash(*arrays: Array) -> str:
    import hashlib

    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array + 0, array.dtype.newbyteorder("<")).data)
    return digest.hexdigest()
