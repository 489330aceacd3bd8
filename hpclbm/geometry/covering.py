"""The objects of which nothing is left once the later ones are painted over them."""

from collections.abc import Sequence

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.geometry.shape import ROUNDING, Shape

_LEVELS = 14
_CELLS = 128  # halved at each level, of those at the shape's surface and of those within
_STEPS = 3
_TRIED_ALONE = 4
# The searches of one scene may evaluate this many distances, and each call counts for some.
_WORK, _CALL = 3e7, 1000


def covered(shapes: Sequence[Shape]) -> list[int]:
    """The numbers of the shapes that lie wholly within later ones, to rounding.

    In a scene with thousands of deeply overlapping shapes, some that only several cover together
    may be left out.
    """
    if len(shapes) < 2:
        return []
    count = shapes[0].dimensions
    boxes = np.array([shape.bounds() for shape in shapes])[:, :, :count]
    # With the upper bounds negated, a box holds another if all its entries are the lesser.
    table = np.ascontiguousarray(np.hstack([boxes[:, 0], -boxes[:, 1]]).T)
    finite = np.where(np.isfinite(boxes), boxes, 0)
    sizes = np.where(np.isfinite(boxes).all(axis=1), np.ptp(finite, axis=1), 0).max(axis=1)
    slack = ROUNDING * sizes + 1e-14 * np.abs(finite).max(axis=(1, 2))
    held = table + slack
    met = -slack - np.roll(table, count, axis=0)
    later = np.minimum.accumulate(table[:, :0:-1], axis=1)[:, ::-1]
    search, found = _Search(), []
    for own in np.flatnonzero((later <= held[:, :-1]).all(axis=0)).tolist():
        near = own + 1 + np.flatnonzero((table[:, own + 1 :] <= met[:, own, None]).all(axis=0))
        shape, neighbours = shapes[own], table.take(near, axis=1)
        around = neighbours <= held[:, own, None]
        if not around.any(axis=1).all() or _middle_shows(shape, neighbours):
            continue
        if count == 1:
            hidden = _leaves_no_gap(boxes[near, :, 0], slack[own])
        else:
            alone = near[around.all(axis=0)][::-1][:_TRIED_ALONE]
            hidden = any(_holds(shapes[other], shape, slack[own]) for other in alone)
            if not hidden and search.affords(len(near)):
                hidden = search.finds_nothing(shape, [shapes[k] for k in near.tolist()], slack[own])
        if hidden:
            found.append(own)
    return found


def _middle_shows(shape: Shape, boxes: Real) -> bool:
    """Settles most shapes that only touch their neighbours, without a distance to any of those."""
    middle = shape.center[: shape.dimensions]
    margin = ROUNDING * np.abs(middle).max()
    within = boxes <= np.concatenate([middle, -middle])[:, None] + margin
    return not within.all(axis=0).any() and bool(shape.distance(shape.center) < 0)


def _leaves_no_gap(intervals: Real, slack: float) -> bool:
    starts, ends = intervals[np.argsort(intervals[:, 0])].T
    return bool((starts[1:] <= np.maximum.accumulate(ends)[:-1] + slack).all())


def _holds(cover: Shape, shape: Shape, slack: float) -> bool:
    depth = -float(cover.distance(shape.center))
    return depth + slack >= shape.bounding_radius(shape.center) or shape.coincides(cover)


class _Search:
    """Looks for a point of a shape that lies outside its covers, while the work allowed lasts."""

    def __init__(self) -> None:
        self.work = _WORK

    def affords(self, covers: int) -> bool:
        return self.work > covers * _CALL

    def finds_nothing(self, shape: Shape, covers: list[Shape], slack: float) -> bool:
        """Halves the box again and again, keeping the cells where such a point is likeliest."""
        count = shape.dimensions
        low, high = shape.bounds()
        edges = (high - low) / 4
        cells = low + (_lattice(4, count) + 0.5) * edges
        # A point, and its neighbours for a gradient.
        shifts = 100 * slack * np.eye(count + 1, 3, -1)[:, None]
        for _ in range(_LEVELS):
            if (found := self._distances(shape, covers, cells, slack)) is None:
                return False
            points = cells = cells[_likeliest(*found, float(np.linalg.norm(edges)) / 2 + slack)]
            if not len(cells):
                break
            # Each step ends on the shape or just outside a cover, and so in the thinnest gap.
            for _ in range(_STEPS):
                if (found := self._distances(shape, covers, points + shifts, slack)) is None:
                    return False
                misfit = np.maximum(found[0], 3 * slack - found[1])
                slopes = (misfit[1:] - misfit[0]).T @ np.eye(count, 3)
                slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
                points = points - misfit[0, :, None] * slopes
            edges = edges / 2
            cells = (cells[:, None] + (_lattice(2, count) - 0.5) * edges).reshape(-1, 3)
        return True

    def _distances(
        self, shape: Shape, covers: list[Shape], points: Real, slack: float
    ) -> tuple[Real, Real] | None:
        """To the shape and to the covers; None if a point shows, or the work has run out."""
        if not self.affords(len(covers)):
            return None
        self.work -= (len(covers) + 1) * (_CALL + points.size / 3)
        own = shape.distance(points)
        others = np.full_like(own, np.inf)
        for cover in covers:
            np.minimum(others, cover.distance(points), out=others)
        return None if (others - np.maximum(own, 0) > slack).any() else (own, others)


def _likeliest(own: Real, others: Real, reach: float) -> Index:
    """Of the cells that lie neither outside the shape nor within a cover, those least covered."""
    undecided = (own < reach) & (others > -reach)
    chosen = []
    for kind, depths in ((own > -reach, own - others), (own <= -reach, -others)):
        cells = np.flatnonzero(undecided & kind)
        chosen.append(cells[np.argsort(depths[cells], kind="stable")[:_CELLS]])
    return np.concatenate(chosen)


def _lattice(side: int, dimensions: int) -> Real:
    places: Real = np.indices([side] * dimensions).reshape(dimensions, -1).T @ np.eye(dimensions, 3)
    return places
