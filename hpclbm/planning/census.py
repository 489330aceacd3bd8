"""What a grid will hold, judged from a coarse look at the scene, and its split by cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.scheme import VECTOR_CELLS
from hpclbm.parallel.split import Split, split_grid
from hpclbm.planning.plan import Plan
from hpclbm.planning.scene import Scene

_BINS = {1: 4096, 2: 128, 3: 32}
# The time of a vector of each kind, over and above that of a vector of vacuum. From run to run,
# tools/calibrate_costs.py finds 0.7 to 1, 0.2 to 0.5 and 0.4 to 0.7 on a Xeon with AVX-512.
_LAYER_COST, _MATERIAL_COST, _MIXED_COST = 0.55, 0.45, 0.5


@dataclass(frozen=True)
class Census:
    """The grid in bins."""

    grid: Grid
    edges: list[Index]
    material: Real
    """[bin, bin, bin]: the fraction of nodes in vectors that hold material."""
    mixed: Real
    """The fraction in vectors that a surface crosses."""


def in_layer(grid: Grid, axis: int) -> Real:
    """[node]: 1 where it has the layer's memory, which along a row fills whole vectors."""
    low, high = grid.interior(axis)
    if axis == 2:
        low, high = low + -low % VECTOR_CELLS, high - high % VECTOR_CELLS
    nodes = np.arange(grid.shape[axis])
    return ((nodes < low) | (nodes >= high)).astype(float)


def take_census(scene: Scene, plan: Plan, blended: bool = False) -> Census:
    grid = plan.grid
    edges = [
        np.linspace(0, extent, min(extent, _BINS[scene.dimensions]) + 1).astype(np.int64)
        for extent in grid.shape
    ]
    middles = [(edge[1:] + edge[:-1] - 1) / 2 for edge in edges]
    nodes = np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1)
    points = grid.positions(nodes) * plan.cell
    width = max(float(np.diff(edge).mean()) for edge in edges)
    inside, near = np.zeros(nodes.shape[:3]), np.zeros(nodes.shape[:3])
    for shape in scene.shapes:
        bounds = np.array(shape.bounds())[:, grid.scheme.space_axes] / plan.cell + grid.center
        window = tuple(
            slice(*np.searchsorted(middle, [low - width - 1, high + width + 1]))
            for middle, low, high in zip(middles, *bounds, strict=True)
        )
        distance = shape.distance(points[window]) / plan.cell / width
        inside[window] = np.maximum(inside[window], np.clip(0.5 - distance, 0, 1))
        near[window] += np.maximum(1 - np.abs(distance), 0) / width
    # `near` is area per volume. A surface marks the cells that it cuts, and a whole vector
    # wherever a row crosses it, which on average half of its area is turned to do.
    mixed = near * ((4.0 if blended else 1.0) + VECTOR_CELLS / 2)
    return Census(grid, edges, inside + mixed / 2, mixed)


def choose_split(census: Census, ranks: int, parts: Sequence[int] | None = None) -> Split:
    grid = census.grid
    density = _MATERIAL_COST * census.material + _MIXED_COST * census.mixed
    layers = [_LAYER_COST * in_layer(grid, axis) for axis in range(3)]
    costs = []
    for axis in range(3):
        others = tuple(other for other in range(3) if other != axis)
        material = np.repeat(density.mean(axis=others), np.diff(census.edges[axis]))
        costs.append(1 + material + layers[axis] + math.fsum(layers[o].mean() for o in others))
    # The paper's boundary reads the node next to a face, which must lie on the same rank.
    planes = [min(1 + (grid.boundary != "pml"), extent) for extent in grid.shape[:2]]
    return split_grid(costs, (*planes, VECTOR_CELLS), ranks, parts)
