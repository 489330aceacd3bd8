"""Faces with any number of corners, divided into triangles."""

import numpy as np

from hpclbm.arrays import Complex, Index, Real
from hpclbm.errors import InputError
from hpclbm.geometry.mesh import check_triangle_count
from hpclbm.geometry.outline import MAX_VERTICES
from hpclbm.geometry.surface import area_normals


def triangulate(vertices: Real, corners: Index, counts: Index) -> Index:
    """`corners` holds the vertex numbers of all faces in a row, `counts[i]` of them for face i."""
    if not len(counts):
        return np.empty((0, 3), np.int64)
    if counts.min() < 3 or counts.max() > MAX_VERTICES:
        wrong = counts.min() if counts.min() < 3 else counts.max()
        raise InputError(f"a face has {wrong:,} corners; it needs from 3 to {MAX_VERTICES:,}")
    check_triangle_count(int((counts - 2).sum()))
    if corners.min() < 0 or corners.max() >= len(vertices):
        raise InputError(
            f"a face names a vertex that is not among the file's {len(vertices):,}; export it again"
        )
    if counts.max() == 3:
        return corners.reshape(-1, 3)
    starts, firsts = np.cumsum(counts) - counts, np.cumsum(counts - 2) - (counts - 2)
    owners = np.repeat(np.arange(len(counts)), counts - 2)
    seconds = np.arange(len(owners)) + 2 * owners + 1
    fans = corners[np.column_stack([starts[owners], seconds, seconds + 1])]
    # A fan folds over itself where its face is not convex.
    normals = area_normals(vertices[fans])
    totals = np.add.reduceat(normals, firsts)
    for face in np.unique(owners[(normals * totals[owners]).sum(axis=1) < 0]):
        ring = corners[starts[face] : starts[face] + counts[face]]
        axis = np.abs(totals[face]).argmax()
        plane = [(axis + 1) % 3, (axis + 2) % 3][:: 1 if totals[face, axis] > 0 else -1]
        flat = vertices[ring][:, plane] @ np.array([1, 1j])
        fans[firsts[face] : firsts[face] + len(ring) - 2] = ring[_ears(flat)]
    return np.asarray(fans)


def _ears(points: Complex) -> Index:
    """Triangles of an anticlockwise polygon, found by clipping corners that cover no other."""
    ring, triangles = list(range(len(points))), []
    left = np.ones(len(points), bool)
    place = misses = 0
    while len(ring) > 3:
        place %= len(ring)
        ear = [ring[place - 2], ring[place - 1], ring[place]]
        corners = points[ear]
        sides = (np.roll(corners, -1) - corners).conj()
        clear = (sides[0] * (corners[2] - corners[0])).imag > 0
        if clear:
            offsets = points[left] - corners[:, None]
            within = ((sides[:, None] * offsets).imag >= 0).all(axis=0)
            clear = not (within & offsets.all(axis=0)).any()
        if clear:
            triangles.append(ear)
            left[ring.pop(place - 1)] = False
            misses = 0
        elif (misses := misses + 1) > len(ring):
            break  # only a flat or self-crossing rest has no ear, and any fan closes it
        place += 1
    rest = [[ring[0], *ring[k : k + 2]] for k in range(1, len(ring) - 1)]
    return np.array(triangles + rest)
