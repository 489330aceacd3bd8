"""The parts that cells near a surface are divided into, painted with one object after another."""

from __future__ import annotations

import itertools

import numpy as np

from hpclbm.arrays import Index, Mask, Real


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
