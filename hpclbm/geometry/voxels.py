"""Solids made of the cells of a rectangular lattice."""

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Index, Mask, Real
from hpclbm.errors import InputError
from hpclbm.geometry.shape import ROUNDING, Shape, close, positive_length, positive_lengths
from hpclbm.geometry.surface import MAX_TRIANGLES, Faceted, Surface, content_hash

MAX_VOXELS = 20_000_000
MAX_EXTENT = 1_000_000  # cells along an axis, so that a cell's place fits one integer


class Voxels(Faceted):
    """The union of the cubes with edge `spacing` around integer `cells[n, 3]`.

    `origin` is the place in the lattice that lies at `center`: by default the middle of the box
    around the cells. `aspect` stretches the cubes along the body's axes.
    """

    _keys: Index  # sorted; cells are never held as a grid, since an aggregate's box is mostly empty
    _extent: Index
    _corner: Real  # the low corner of the box, in cells from the origin
    _aspect: Real

    def __init__(
        self,
        cells: ArrayLike,
        spacing: float,
        *,
        origin: ArrayLike | None = None,
        aspect: ArrayLike = (1.0, 1.0, 1.0),
        center: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
    ) -> None:
        from hpclbm.geometry._mesh import Tree

        super().__init__(center, rotation, scale=positive_length("spacing", spacing))
        given = np.asarray(cells)
        if given.shape[1:] != (3,) or not given.size or given.dtype.kind not in "iu":
            raise InputError("give one or more voxels, as rows of three integers")
        places = given.astype(np.int64, copy=False)
        low, extent = lattice_box(places)
        middle = low + (extent - 1) / 2 if origin is None else np.asarray(origin, float)
        keys = np.sort(cell_keys(places - low, extent))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        corner, edges = low - middle - 0.5, positive_lengths("aspect", aspect, 3)
        self._set(_keys=keys, _extent=extent, _corner=corner, _aspect=edges)
        self._set(fingerprint=content_hash(keys, extent, corner, edges))
        self._set(_surface=Surface(Tree((self._exposed_faces() + corner) * edges)))

    @property
    def spacing(self) -> float:
        return self.scale

    @property
    def volume(self) -> float:
        return len(self._keys) * float(self._aspect.prod()) * self.scale**3

    def coincides(self, other: Shape) -> bool:
        if not isinstance(other, Voxels) or len(other._keys) != len(self._keys):
            return False
        # Our lattice must map onto theirs by a signed permutation and a shift of whole cells.
        ours, theirs = (shape.rotation * shape._aspect * shape.scale for shape in (self, other))
        matrix = np.linalg.solve(theirs, ours)
        first = self.center + ours @ (self._corner + 0.5) - other.center
        shift = np.linalg.solve(theirs, first) - other._corner - 0.5
        tolerance = self._tolerance(self.scale * self._extent.max()) / self.scale
        turn = matrix.round().astype(np.int64)
        if not (
            close(matrix, turn, ROUNDING)
            and np.array_equal(turn @ turn.T, np.eye(3))
            and close(shift, shift.round(), tolerance)
            and np.abs(shift).max() <= MAX_EXTENT
        ):
            return False
        cells = _cells(self._keys, self._extent) @ turn.T + shift.round().astype(np.int64)
        within = cells.min() >= 0 and bool((cells.max(axis=0) < other._extent).all())
        return within and np.array_equal(np.sort(cell_keys(cells, other._extent)), other._keys)

    def _body_distance(self, points: Real) -> Real:
        places = points.T / self.scale
        # Rounded before the box's own shift, so that all domains of a lattice round alike.
        shift = np.floor(self._corner)
        cells = np.floor(places / self._aspect - (self._corner - shift)) - shift
        cells = np.clip(cells, -1, self._extent)
        inside = self._holds(cell_keys(cells.astype(np.int64), self._extent))
        # Never zero, so that a point on the wall between two domains is in just one of them.
        distance = self.scale * np.maximum(self._surface.tree.distances(places, False), 1e-14)
        return np.where(inside, -distance, distance)

    def _holds(self, keys: Index) -> Mask:
        held: Mask = self._keys.take(self._keys.searchsorted(keys), mode="clip") == keys
        return held

    def _exposed_faces(self) -> Real:
        """The walls between full and empty cells, joined into strips of two triangles."""
        steps = cell_keys(np.eye(3, dtype=np.int64), self._extent)
        triangles, count = [], 0
        for axis, side in np.ndindex(3, 2):
            along, across = (axis + 1) % 3, (axis + 2) % 3
            bare = self._keys[~self._holds(self._keys + (2 * side - 1) * steps[axis])]
            order = [axis, across, along]
            extent = self._extent[order]
            keys = np.sort(cell_keys(_cells(bare, self._extent)[:, order], extent))
            starts = np.flatnonzero(np.diff(keys, prepend=-2) > 1)
            if (count := count + 2 * len(starts)) > MAX_TRIANGLES:
                raise InputError(
                    f"the voxels' surface needs more than the limit of {MAX_TRIANGLES:,} "
                    "triangles; use a coarser lattice"
                )
            corners = np.empty((len(starts), 4, 3))
            corners[:, :, order] = _cells(keys[starts], extent)[:, None]
            corners[:, :, axis] += side
            corners[:, 1:3, along] += np.diff(starts, append=len(keys))[:, None]
            corners[:, 2:, across] += 1
            halves = [[0, 1, 2], [0, 2, 3]] if side else [[0, 2, 1], [0, 3, 2]]
            triangles.append(corners[:, halves].reshape(-1, 3, 3))
        return np.concatenate(triangles)


def lattice_box(cells: Index) -> tuple[Index, Index]:
    """The lowest corner and the extent of the box around the cells, within the limits."""
    check_voxel_count(len(cells))
    low, high = cells.min(axis=0), cells.max(axis=0)
    if (high.astype(float) - low >= MAX_EXTENT).any() or max(
        int(high.max()), -int(low.min())
    ) >> 40:
        raise InputError(
            f"the voxels span more than the limit of {MAX_EXTENT:,} cells along an axis; "
            "give their numbers in the lattice, not their positions"
        )
    return low, high - low + 1


def check_voxel_count(count: int) -> None:
    if count > MAX_VOXELS:
        raise InputError(
            f"there are {count:,} voxels, over the limit of {MAX_VOXELS:,}; use a coarser lattice"
        )


def cell_keys(cells: Index, extent: Index) -> Index:
    """One integer for each cell. Every row ends in a spare cell, so that −1 is no real one."""
    keys: Index = (cells[:, 0] * (extent[1] + 1) + cells[:, 1]) * (extent[2] + 1) + cells[:, 2]
    return keys


def _cells(keys: Index, extent: Index) -> Index:
    return np.column_stack(np.unravel_index(keys, tuple(extent + 1)))
