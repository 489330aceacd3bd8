"""What fills each cell: one material, or fractions of several and the surface between them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpclbm.arrays import Array, Index, Mask, Real
from hpclbm.geometry import Shape
from hpclbm.lattice.cut_cells import tilted
from hpclbm.lattice.grid import Grid

_SUBDIVISIONS = {1: 9, 2: 5, 3: 3}
_BRICK = 4
_ON_THE_SURFACE = 1e-6  # counts as inside, so that touching staircases leave no seam
_DEPTH = 4
_FEW_MATERIALS = 16
_DISTANCE_MARGIN = 1.08
_CUT_CELLS_AT_ONCE = 2048


class Parts:
    """The parts of some cut cells: what fills each, and the largest surface that crosses it."""

    def __init__(self, shape: tuple[int, ...], materials: int) -> None:
        self.fractions = np.zeros((materials, *shape))
        """[material, cell, part]"""
        self.fractions[0] = 1.0
        self.area = np.zeros(shape)
        self.normal = np.zeros((3, *shape))
        self.inside = np.zeros(shape, np.int64)
        self.lesser: list[tuple[Real, Real]] = []
        """The areas and normals of surfaces that share a part with a larger one."""

    @property
    def surfaces(self) -> list[tuple[Real, Real]]:
        """Area[cell, part] and normal[3, cell, part] of all, so that twins count in any order."""
        return [(self.area, self.normal), *self.lesser]

    def fill(self, cells: Index, column: int) -> None:
        self.fractions[:, cells] = 0.0
        self.fractions[column, cells] = 1.0
        for area, _ in self.surfaces:
            area[cells] = 0.0

    def cover(self, cells: Index, column: int, distance: Real, normal: Real) -> None:
        """`distance` is in edges of a part."""
        covered = np.clip(0.5 - distance, 0.0, 1.0)
        before = self.fractions[:, cells]
        after = before * (1 - covered)
        area = np.maximum(1 - np.abs(distance), 0.0) * (1 - before[column])
        old_area = self.area[cells]
        if old_area.any():
            alignment = (normal * self.normal[:, cells]).sum(axis=0)
            was_inside: Mask = self.inside[cells] == np.arange(len(before))[:, None, None]
            beside = _beside_a_surface(before, was_inside, covered, alignment)
            after = np.where(old_area > 0, beside, after)
            old_area *= 1 - covered
            newer = area >= old_area
            self._keep_lesser(
                cells,
                covered,
                np.minimum(area, old_area),
                np.where(newer, self.normal[:, cells], normal),
            )
            area, normal = (
                np.maximum(area, old_area),
                np.where(newer, normal, self.normal[:, cells]),
            )
            self.inside[cells] = np.where(newer, column, self.inside[cells])
        else:
            self.inside[cells] = column
        after[column] += covered
        self.fractions[:, cells], self.area[cells], self.normal[:, cells] = after, area, normal

    def _keep_lesser(self, cells: Index, covered: Real, area: Real, normal: Real) -> None:
        for held, _ in self.lesser:
            held[cells] *= 1 - covered
        # Each part fills its places in turn, whatever the cells beside it hold.
        for number in itertools.count():
            if not area.any():
                return
            if number == len(self.lesser):
                self.lesser.append((np.zeros_like(self.area), np.zeros_like(self.normal)))
            held, normals = self.lesser[number]
            free = held[cells] == 0
            held[cells] += area * free
            normals[:, cells] = np.where(free, normal, normals[:, cells])
            area = area * ~free


def _beside_a_surface(before: Real, was_inside: Mask, covered: Real, alignment: Real) -> Real:
    """What is left uncovered. Parallel surfaces nest and opposed ones abut, so no gap opens."""
    old = (before * was_inside).sum(axis=0)
    extreme = np.where(alignment > 0, np.minimum(old, covered), np.maximum(old + covered - 1, 0))
    overlap = old * covered + np.abs(alignment) * (extreme - old * covered)
    kept_inside = 1 - overlap / np.maximum(old, 1e-300)
    kept_outside = 1 - (covered - overlap) / np.maximum(1 - old, 1e-12)
    return np.asarray(before * np.clip(np.where(was_inside, kept_inside, kept_outside), 0, 1))


@dataclass(frozen=True)
class Cells:
    labels: Array
    """[i, j, k]: the material at each node, 0 for the host."""
    cut: Index
    """Flat indices of the cells that hold more than one material."""
    materials: Index
    """Those that the cut cells hold."""
    fractions: Real
    """[cut cell, material]"""
    normals: Real
    """[cut cell, 3, 3]: the mean of n nᵀ over the surfaces in the cell, `tilted`."""
    distances: Callable[[Mask], Array] | None = None
    """Signed, to what some materials fill together, at the nodes and two more on every side."""
    factors: Real | None = None
    """[field, cut cell, component]: on ε and μ, beside a conductor."""
    slopes: Real | None = None
    """[cut cell, axis, material]: where fractions are blended, tan(k/2) times them."""


@dataclass(frozen=True)
class Survey:
    """A box of nodes, and the cells that a surface may cut."""

    labels: Array
    near: Index
    """Flat indices, ascending."""
    materials: Index
    parts: Iterator[tuple[slice, Parts]]
    """Of the near cells, some at a time."""


class Painter:
    """Fills boxes of nodes with shapes that are given in cells; later shapes cover earlier ones."""

    def __init__(self, grid: Grid, shapes: Sequence[Shape], labels: Sequence[int]) -> None:
        members = [shape.members for shape in shapes]
        labels = [label for label, own in zip(labels, members, strict=True) for _ in own]
        shapes = [member for own in members for member in own]
        self.grid, self.shapes, self.labels = grid, shapes, labels
        scheme = grid.scheme
        self.active = np.isin(np.arange(3), scheme.axes)
        self.half_diagonal = _DISTANCE_MARGIN * math.sqrt(scheme.dimensions) / 2
        bounds = np.array([shape.bounds() for shape in shapes]).reshape(-1, 2, 3)
        bounds = np.clip(bounds[:, :, scheme.space_axes] + grid.center, -2, np.add(grid.shape, 2))
        self.low = np.floor(bounds[:, 0] - 0.5).astype(np.int64)
        self.high = np.ceil(bounds[:, 1] + 0.5).astype(np.int64) + 1
        self.count = _SUBDIVISIONS[scheme.dimensions]
        self.places = (np.arange(self.count) + 0.5) / self.count - 0.5
        """Of the middles of a cell's parts, along one axis."""
        offsets = itertools.product(*(self.places if active else [0.0] for active in self.active))
        self.offsets = grid.positions(np.array(list(offsets)) + grid.center)

    def paint(self, low: Index, high: Index, smooth: bool) -> Cells:
        survey = self.survey(low, high, smooth)
        labels, cut, materials = survey.labels, survey.near, survey.materials
        fractions, normals = np.empty((len(cut), len(materials))), np.empty((len(cut), 3, 3))
        spread = np.diag(self.active / self.active.sum())
        for cells, parts in survey.parts:
            fractions[cells] = parts.fractions.mean(axis=2).T
            summed = sum(
                np.einsum("acp,bcp->cab", normal * area, normal) for area, normal in parts.surfaces
            )
            normals[cells] = tilted(self.grid.scheme, summed + 1e-12 * spread, blended=False)
        mixed = fractions.max(axis=1, initial=0.0) < 1 - 1e-9
        labels.flat[cut[~mixed]] = materials[fractions[~mixed].argmax(axis=1)]
        distances = partial(self._distances, low, high) if smooth else None
        return Cells(labels, cut[mixed], materials, fractions[mixed], normals[mixed], distances)

    def survey(self, low: Index, high: Index, smooth: bool = True) -> Survey:
        labels = np.zeros(high - low, np.int32)
        near = np.zeros(labels.shape, bool)
        touching = self._touching(low, high)
        crossed = []
        for number in touching:
            start, stop = np.maximum(self.low[number], low), np.minimum(self.high[number], high)
            window = tuple(map(slice, start - low, stop - low))
            distance = self._node_distances(self.shapes[number], start, stop, self.half_diagonal)
            labels[window][distance < _ON_THE_SURFACE] = self.labels[number]
            crossed.append((number, start, stop, distance))
            near[window] &= distance > -self.half_diagonal
            near[window] |= np.abs(distance) < self.half_diagonal
        cut = np.flatnonzero(near & smooth)
        # Absent materials cost time, but leaving them out could change a rounding with the split.
        listed = touching if max(self.labels) > _FEW_MATERIALS else range(len(self.labels))
        materials = np.array(sorted({0, *(self.labels[number] for number in listed)}))

        def parts() -> Iterator[tuple[slice, Parts]]:
            for first in range(0, len(cut), _CUT_CELLS_AT_ONCE):
                cells = slice(first, first + _CUT_CELLS_AT_ONCE)
                nodes = np.column_stack(np.unravel_index(cut[cells], labels.shape)) + low
                yield cells, self._subdivide(nodes, crossed, materials)

        return Survey(labels, cut, materials, parts())

    def _distances(self, low: Index, high: Index, chosen: Mask) -> Array:
        low, high, depth = low - 2 * self.active, high + 2 * self.active, _DEPTH * self.active
        union = np.full(high - low, _DEPTH, np.float32)
        for number in self._touching(low - depth, high + depth):
            start = np.maximum(self.low[number] - depth, low)
            stop = np.minimum(self.high[number] + depth, high)
            window = union[tuple(map(slice, start - low, stop - low))]
            distance = self._node_distances(self.shapes[number], start, stop, _DEPTH)
            distance = np.clip(distance, -_DEPTH, _DEPTH)
            if chosen[self.labels[number]]:
                np.minimum(window, distance, out=window)
            else:
                np.maximum(window, -distance, out=window)
        return union

    def _touching(self, low: Index, high: Index) -> list[int]:
        return np.flatnonzero(((self.low < high) & (self.high > low)).all(axis=1)).tolist()

    def _node_distances(self, shape: Shape, start: Index, stop: Index, depth: float) -> Array:
        """Exact to `depth` from the surface; beyond, a brick's middle stands for its nodes."""
        edge = np.where(self.active, _BRICK, 1)
        bricks = np.moveaxis(np.indices(tuple(-((start - stop) // edge))), 0, -1)
        coarse = shape.distance(self.grid.positions(start + bricks * edge + (edge - 1) / 2))
        distance = coarse.astype(np.float32)
        for axis in self.grid.scheme.axes:
            distance = np.repeat(distance, _BRICK, axis)
        close = bricks[np.abs(coarse) < depth + (_BRICK - 1) * self.half_diagonal]
        nodes = close[:, None, :] * edge + np.indices(tuple(edge)).reshape(3, -1).T
        distance[tuple(np.moveaxis(nodes, -1, 0))] = shape.distance(
            self.grid.positions(start + nodes)
        )
        return distance[tuple(map(slice, stop - start))]

    def _subdivide(
        self, nodes: Index, crossed: list[tuple[int, Index, Index, Array]], materials: Index
    ) -> Parts:
        """Paint the cells' parts in turn, each with the fraction that a plane would cut off."""
        points = self.grid.positions(nodes)[:, None, :] + self.offsets
        parts = Parts(points.shape[:2], len(materials))
        reached = set(self._touching(nodes.min(axis=0), nodes.max(axis=0) + 1))
        axes, counts, found = nodes.T.copy(), np.zeros(len(nodes), np.int64), []
        for number, start, stop, node_distance in (each for each in crossed if each[0] in reached):
            cells = np.flatnonzero(((axes >= start[:, None]) & (axes < stop[:, None])).all(axis=0))
            middle = node_distance[tuple((nodes[cells] - start).T)]
            cells, middle = (each[middle < self.half_diagonal] for each in (cells, middle))
            cut = middle > -self.half_diagonal
            turns = counts[cells] * len(materials) + materials.searchsorted(self.labels[number])
            counts[cells] += 1
            distance = self.count * self.shapes[number].distance(points[cells[cut]])
            found.append((cells[~cut], turns[~cut], cells[cut], turns[cut], distance))
        # Every cell's first shape at once, then its second: an aggregate has thousands in all.
        full, full_turns, cells, turns, distances = map(np.concatenate, zip(*found, strict=True))
        for turn in np.union1d(full_turns, turns).tolist():
            parts.fill(full[full_turns == turn], turn % len(materials))
            if (now := turns == turn).any():
                distance = distances[now]
                parts.cover(cells[now], turn % len(materials), distance, self._normals(distance))
        return parts

    def _normals(self, distance: Real) -> Real:
        axes = self.grid.scheme.axes
        cube = distance.reshape(-1, *[self.count] * len(axes))
        gradient = np.zeros((3, *distance.shape))
        for position, axis in enumerate(axes):
            gradient[axis] = np.gradient(cube, axis=1 + position).reshape(distance.shape)
        return np.asarray(gradient / np.sqrt((gradient**2).sum(axis=0) + 1e-12))
