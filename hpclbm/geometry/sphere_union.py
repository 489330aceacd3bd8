"""The volume that overlapping spheres fill together.

The plane through the circle in which two spheres meet gives each its side of their overlap, so
the union is the sum of what is left of each sphere within its planes (its power cell).
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from hpclbm.arrays import Index, Real

_MOST_RAYS, _FEWEST_RAYS = 65536, 32
_CROSSINGS = 1e8  # of rays and planes in all; many spheres need few rays, as their errors cancel
_CROSSINGS_AT_ONCE = 4e6
_FEW_PLANES = 64


def union_volume(centers: Real, radii: Real) -> float:
    """Exact unless three spheres share a point; those are integrated along rays."""
    # Sorted, so that the order of the spheres plays no part.
    rows = np.unique(np.column_stack([centers, radii]) + 0.0, axis=0)
    centers, radii = rows[:, :3], rows[:, 3]
    shares = np.ones(len(radii))
    random = np.random.default_rng(0)
    for own, others, pairs in _overlaps(centers, radii):
        offsets = (centers[others] - centers[own]) / radii[own]
        apart, sizes = np.sqrt((offsets**2).sum(axis=1)), radii[others] / radii[own]
        if (apart + 1 <= sizes).any():
            shares[own] = 0.0
        elif (cuts := apart + sizes > 1).any():
            apart, normals = apart[cuts], offsets[cuts] / apart[cuts, None]
            heights = np.clip((apart**2 + 1 - sizes[cuts] ** 2) / (2 * apart), -1, 1)
            if _caps_are_apart(normals, heights):
                shares[own] -= ((1 - heights) ** 2 * (2 + heights)).sum() / 4
            else:
                rays = min(_CROSSINGS / pairs, _CROSSINGS_AT_ONCE / len(heights), _MOST_RAYS)
                turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
                exponent = int(math.log2(max(rays, _FEWEST_RAYS)))
                shares[own] = _share(normals @ turn, heights, exponent)
    return 4 * math.pi / 3 * float(shares @ radii**3)


def _overlaps(centers: Real, radii: Real) -> Iterator[tuple[int, Index, int]]:
    """Each sphere that overlaps others, with those, and how many such pairs there are in all."""
    from scipy.spatial import KDTree

    tree, found = KDTree(centers), []
    for start in range(0, len(radii), 1024):
        # The larger of two finds the smaller within its own diameter.
        batch = slice(start, start + 1024)
        near = tree.query_ball_point(centers[batch], 2 * radii[batch])
        larger = start + np.repeat(np.arange(len(near)), [len(each) for each in near])
        smaller = np.concatenate(list(near)).astype(np.int64)
        apart = np.linalg.norm(centers[larger] - centers[smaller], axis=1)
        ahead = np.where(radii[larger] == radii[smaller], larger, radii[larger])
        behind = np.where(radii[larger] == radii[smaller], smaller, radii[smaller])
        # A lens this thin holds 1e-12 of a sphere.
        overlap = apart < radii[larger] + radii[smaller] * (1 - 1e-6)
        found.append(np.array([larger, smaller], np.int32)[:, overlap & (ahead > behind)])
    pairs = np.concatenate([*found, *(each[::-1] for each in found)], axis=1)
    pairs = pairs[:, np.argsort(pairs[0], kind="stable")]
    owners, starts = np.unique(pairs[0], return_index=True)
    for own, others in zip(owners, np.split(pairs[1], starts)[1:], strict=True):
        yield own, others, pairs.shape[1]


def _caps_are_apart(normals: Real, heights: Real) -> bool:
    if len(heights) > _FEW_PLANES:
        return False
    widths = np.arccos(heights)
    gaps = np.arccos(np.clip(normals @ normals.T, -1, 1)) - widths - widths[:, None]
    np.fill_diagonal(gaps, 0)
    return bool(gaps.min() >= 0)


def _share(normals: Real, heights: Real, exponent: int) -> float:
    """The fraction of the unit ball with normal · x < height, from rays out of its centre."""
    cosines = normals @ _rays(exponent)
    # A plane ahead of the centre ends a ray; one behind it must be passed first.
    ahead = heights >= 0
    ends = 1 / (cosines[ahead] / np.maximum(heights[ahead, None], 1e-30)).max(axis=0, initial=1)
    rates = (cosines[~ahead] / heights[~ahead, None]).min(axis=0, initial=1e30)
    starts = np.minimum(1 / np.maximum(rates, 1), ends)
    return float((ends * ends * ends - starts * starts * starts).mean())


@cache
def _rays(exponent: int) -> Real:
    """2^exponent directions along a Fibonacci spiral, one in each column."""
    steps = np.arange(2**exponent) + 0.5
    z, azimuths = 1 - 2 * steps / len(steps), math.pi * (3 - math.sqrt(5)) * steps
    return np.array([*np.sqrt(1 - z * z) * [np.cos(azimuths), np.sin(azimuths)], z])
