"""The nodes that a near field shows, and the stored nodes that stand for them."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpclbm.arrays import Index
from hpclbm.case import NearField
from hpclbm.errors import InputError
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.taps import FIELDS, Tap
from hpclbm.materials import Material
from hpclbm.parallel.split import Block
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem
from hpclbm.planning.scene import Scene

_NORMALS = {"yz": 0, "xz": 1, "xy": 2}


@dataclass(frozen=True)
class Region:
    grid: Grid
    shown: tuple[range, ...]
    """For each lattice axis, in cells from the origin, with the mirror images."""
    padded: bool = False
    """Whether their neighbours are stored too."""

    @cached_property
    def stored(self) -> list[range]:
        """The nodes of the grid that hold those."""
        ranges = []
        for axis, shown in enumerate(self.shown):
            kept = with_neighbours(shown) if self.padded else shown
            nodes = self.nodes(axis, np.array(kept)).clip(0, self.grid.shape[axis] - 1)
            ranges.append(range(nodes.min(), nodes.max() + 1, kept.step))
        return ranges

    def nodes(self, axis: int, offsets: Index) -> Index:
        return np.abs(offsets) if self.grid.is_mirrored(axis) else offsets + self.grid.center[axis]

    def within(self, block: Block) -> list[range]:
        """The stored nodes that a block holds."""
        return [
            nodes[bisect_left(nodes, low) : bisect_left(nodes, high)]
            for nodes, low, high in zip(self.stored, block.low, block.high, strict=True)
        ]

    def tap(self, block: Block) -> Tap:
        held = self.within(block)
        if not all(held):
            return Tap(block.low, block.low, FIELDS)
        return Tap(tuple(n[0] for n in held), tuple(n[-1] + 1 for n in held), FIELDS)


def with_neighbours(nodes: range) -> range:
    return range(nodes[0] - 1, nodes[-1] + 2)


def rippling(scene: Scene, wavelength: float) -> list[Material]:
    """The metals. In them the lattice has waves two cells long, which their surfaces excite."""
    return scene.metals(wavelength) * (scene.dimensions > 1)


def physical_span(problem: Problem, grid: Grid, axis: int) -> tuple[int, int]:
    """The first and last cell from the origin at which nothing absorbs artificially."""
    low, high = grid.interior(axis)
    last = high - 1 - grid.center[axis]
    if problem.scene.background.substrate:
        last = min(last, grid.reach[axis] + 1)
    return -last if grid.is_mirrored(axis) else low - grid.center[axis], last


def whole_region(problem: Problem, plan: Plan) -> Region:
    return replace(find_region(problem, plan, NearField(volume=True)), padded=False)


def find_region(problem: Problem, plan: Plan, request: NearField) -> Region:
    grid, scene, shown = plan.grid, problem.scene, []
    for axis, space_axis in enumerate(grid.scheme.space_axes):
        first, last = physical_span(problem, grid, axis)
        if _NORMALS.get(request.plane or "") == space_axis:
            offset = scene.center[axis] if request.offset is None else request.offset
            node = round((offset - scene.center[axis]) / plan.cell)
            if not first <= node <= last:
                needed = abs(offset - scene.center[axis]) - scene.half_size[axis] + plan.cell
                low, high = scene.center[axis] + plan.cell * np.array([first, last])
                raise InputError(
                    f"output.near_field.offset: {offset:g} lies outside the grid, which spans "
                    f"{low:.4g} to {high:.4g} along {'xyz'[axis]} of the beam's frame; move the "
                    f"plane, or give margin = {1.05 * needed:.3g} or more"
                )
            shown.append(range(node, node + 1))
            continue
        if request.margin is not None:
            wanted = math.ceil((scene.half_size[space_axis] + request.margin) / plan.cell - 1e-9)
            first, last = max(first, -wanted), min(last, wanted)
        shown.append(range(first + -first % request.stride, last + 1, request.stride))
    return Region(grid, tuple(shown), any(rippling(scene, each) for each in problem.wavelengths))
