"""Whether a rotation or reflection leaves a scene of painted shapes as it is."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Index, Real
from hpclbm.geometry.shape import ROUNDING, Shape, keeps_dimensions

# Unrelated to any lattice, so that different places seldom project alike.
_DIRECTION = np.array([1.0, math.e / 7, math.pi / 5])


def is_invariant(
    shapes: Sequence[Shape], labels: Sequence[Hashable], matrix: ArrayLike, point: ArrayLike
) -> bool:
    """Whether x → point + matrix @ (x − point) takes the scene to itself.

    Shapes with equal labels are of one material, and later shapes cover earlier ones. A yes is
    certain. A no can be wrong, as when the shape that breaks the symmetry is hidden in another.
    """
    if len(labels) != len(shapes):
        raise ValueError("give one label for each shape")
    if not shapes:
        return True
    linear, origin = np.asarray(matrix, float), np.asarray(point, float)
    if not all(keeps_dimensions(linear, count) for count in {shape.dimensions for shape in shapes}):
        return False
    numbers: dict[Hashable, int] = {}
    materials = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    boxes = np.array([shape.bounds() for shape in shapes])
    targets = _targets(shapes, materials, boxes, linear, origin - linear @ origin)
    return targets is not None and _keeps_covering(shapes, materials, boxes, targets)


def _targets(
    shapes: Sequence[Shape], materials: Index, boxes: Real, matrix: Real, offset: Real
) -> Index | None:
    """The permutation by which the map moves the shapes, if there is one."""
    keys = _middle(boxes) @ _DIRECTION
    order = np.argsort(keys)
    keys = keys[order]
    slack = 10 * ROUNDING * np.abs(boxes[np.isfinite(boxes)]).max()
    targets = np.empty(len(shapes), np.int64)
    free = np.ones(len(shapes), bool)
    for source, shape in enumerate(shapes):
        image = shape.transformed(matrix, offset)
        key = _middle(np.array(image.bounds())) @ _DIRECTION
        near = order[keys.searchsorted(key - slack) : keys.searchsorted(key + slack, "right")]
        for target in np.sort(near[free[near] & (materials[near] == materials[source])]):
            if image.coincides(shapes[target]):
                targets[source], free[target] = target, False
                break
        else:
            return None
    return targets


def _keeps_covering(shapes: Sequence[Shape], materials: Index, boxes: Real, targets: Index) -> bool:
    """Whether no two shapes of different materials that may overlap change their order."""
    if not materials.any() or (np.diff(targets) > 0).all():
        return True
    middles = _middle(boxes)
    # Shrunk by rounding, so that shapes which only touch do not count as overlapping.
    radii = np.array([shape.bounding_radius(at) for shape, at in zip(shapes, middles, strict=True)])
    radii *= 1 - ROUNDING
    count = max(shape.dimensions for shape in shapes)
    low, high = boxes[:, 0, :count], boxes[:, 1, :count]
    order = np.argsort(low[:, 0])
    ends = low[order, 0].searchsorted(high[order, 0])
    for place, first in enumerate(order):
        others = order[place + 1 : ends[place]]
        swapped = (others > first) != (targets[others] > targets[first])
        others = others[swapped & (materials[others] != materials[first])]
        shared = np.minimum(high[others], high[first]) - np.maximum(low[others], low[first])
        slack = ROUNDING * np.minimum(radii[others], radii[first])
        boxes_meet = shared.min(axis=1) > np.where(np.isfinite(slack), slack, 0)
        apart = np.linalg.norm(middles[others] - middles[first], axis=1)
        if (boxes_meet & (apart < radii[others] + radii[first])).any():
            return False
    return True


def _middle(boxes: Real) -> Real:
    middle: Real = np.where(np.isfinite(boxes), boxes, 0).sum(axis=-2) / 2
    return middle
