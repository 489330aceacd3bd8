"""The area that efficiencies refer to."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hpclbm.geometry import Shape, Sphere
from hpclbm.geometry.sphere_union import union_volume

_SAMPLES = {2: 400, 3: 64}


def equivalent_radius(shapes: Sequence[Shape]) -> float:
    """Of the sphere, or circle, with the volume that the shapes fill together."""
    volume = _volume(shapes)
    if shapes[0].dimensions == 2:
        return math.sqrt(volume / math.pi)
    return math.pow(0.75 * volume / math.pi, 1 / 3)


def _volume(shapes: Sequence[Shape]) -> float:
    if len(shapes) == 1:
        return shapes[0].volume
    shapes = [member for shape in shapes for member in shape.members]
    radii = [shape.radius for shape in shapes if isinstance(shape, Sphere)]
    if len(radii) == len(shapes):
        return union_volume(np.array([shape.center for shape in shapes]), np.array(radii))
    dimensions = shapes[0].dimensions
    boxes = np.array([shape.bounds() for shape in shapes])[:, :, :dimensions]
    order = np.argsort([-shape.volume for shape in shapes], kind="stable")
    middles = np.pad(boxes.mean(axis=1), ((0, 0), (0, 3 - dimensions)))
    volume = 0.0
    for place, number in enumerate(order):
        shape, larger = shapes[number], order[:place]
        meet = (boxes[larger, 0] < boxes[number, 1]) & (boxes[larger, 1] > boxes[number, 0])
        radius = shape.bounding_radius(middles[number])
        near = [shapes[other] for other in larger[meet.all(axis=1)]]
        near = [other for other in near if other.distance(middles[number]) < radius * (1 - 1e-9)]
        volume += shape.volume * (_uncovered(shape, near, len(shapes)) if near else 1.0)
    return volume


def _uncovered(shape: Shape, others: Sequence[Shape], count: int) -> float:
    """The fraction of a shape that lies in none of the others, from a grid over its box."""
    low, high = shape.bounds()
    dimensions = shape.dimensions
    samples = max(round(_SAMPLES[dimensions] * min(4 / count, 1) ** (1 / dimensions)), 12)
    steps = (np.indices([samples] * dimensions).reshape(dimensions, -1).T + 0.5) / samples
    points = low + np.pad(steps, ((0, 0), (0, 3 - dimensions))) * (high - low)
    width = float((high - low).max()) / samples
    own = np.clip(0.5 - shape.distance(points) / width, 0, 1)
    points, own = points[own > 0], own[own > 0]
    nearest = np.min([other.distance(points) for other in others], axis=0)
    covered = np.clip(0.5 - nearest / width, 0, 1)
    return float(np.maximum(own - covered, 0).sum() / max(own.sum(), 1e-300))


def reference_area(radius: float, dimensions: int) -> float:
    return math.pi * radius**2 if dimensions == 3 else 2 * radius
