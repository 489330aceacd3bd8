"""A plan on a number of ranks: its split, and the memory that each rank will need."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.lattice.medium import SEGMENT
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.lattice.scheme import LANES
from hpclbm.lattice.snapshot import node_values
from hpclbm.parallel.split import Block, Split
from hpclbm.parallel.world import mpi_is_loaded
from hpclbm.planning.band import fitted_materials
from hpclbm.planning.census import Census, choose_split, in_layer, take_census
from hpclbm.planning.contents import make_contents
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.planning.problem import Problem
from hpclbm.planning.regions import find_region, whole_region

# Python with NumPy and h5py, and what an MPI library adds, and SciPy once it has fitted a material.
_INTERPRETER_BYTES, _MPI_BYTES, _SCIPY_BYTES = 52e6, 14e6, 44e6
# A batch of samples, and what painting a slab of cells leaves on the heap.
_SAMPLE_BYTES, _PAINTED_CELLS, _PAINT_BYTES = 1 << 22, 1 << 18, 40
# The incident wave's tables for a batch, with their temporaries.
_TABLE_VALUES, _TABLE_BYTES = 1 << 19, 24


class OversizeError(InputError):
    """A problem is refused because it would not fit in memory."""


def refuse_oversize(
    problem: Problem, plan: Plan, needed: float, available: float, ranks: int
) -> None:
    if needed <= available:
        return
    shape = " × ".join(f"{plan.grid.shape[axis]:.4g}" for axis in plan.grid.scheme.axes)
    across = 2 * problem.scene.radius / min(problem.wavelengths)
    units = (
        f". The objects are {across:.3g} wavelengths across: check that they and the wavelength "
        "are in the same unit"
    )
    raise OversizeError(
        f"solver.resolution: at {problem.resolution:.4g} cells per wavelength the grid of {shape} "
        f"cells needs {needed / 1e9:.3g} GB{' on each rank' * (ranks > 1)}, but there are "
        f"{available / 1e9:.3g} GB of memory; lower the resolution, or use more nodes"
        + (units if across > 30 else "")
    )


def least_bytes(problem: Problem, plan: Plan, ranks: int) -> float:
    """A lower bound for each rank, which costs nothing however large the grid."""
    return plan.grid.cells * node_values(plan.grid) / 2 * problem.dtype.itemsize / ranks


def pattern_bytes(dimensions: int, degree: int) -> int:
    """Of one solve's far field at one wavelength."""
    directions = {1: 1, 2: 2 * degree, 3: 2 * degree * (degree + 1)}[dimensions]
    return 3 * directions * np.dtype(complex).itemsize


def monitor_bytes(problem: Problem, plan: Plan, block: Block) -> float:
    """What near fields and energy add to a block. A plane outside the grid is refused here."""
    node = problem.dtype.itemsize * int(plan.grid.scheme.present.sum())
    total = 0
    for request in problem.near_fields:
        region = find_region(problem, plan, request)
        kept = math.prod(map(len, region.within(block)))
        total += node * math.prod(region.tap(block).shape)
        total += kept * (2 * node * len(plan.frequencies) + 1)
    if problem.energy:
        total += (node + 4) * math.prod(whole_region(problem, plan).tap(block).shape)
    return float(total)


class Footprint:
    """What the blocks of a split hold. Arrays are [part, part, part], and count values."""

    def __init__(self, problem: Problem, plan: Plan, census: Census, split: Split) -> None:
        self.problem, self.plan, self.split, self.item = (
            problem,
            plan,
            split,
            problem.dtype.itemsize,
        )
        grid, scheme = plan.grid, plan.grid.scheme
        self.cuts = [np.array(cuts) for cuts in split.cuts]
        self.extents = np.ix_(*(np.diff(cuts).astype(float) for cuts in self.cuts))
        self.cells: Real = self.extents[0] * self.extents[1] * self.extents[2]
        self.crossed = self._nodes(census, census.mixed)
        inside = np.maximum(self._nodes(census, census.material) - self.crossed, 0)
        layers = np.ix_(
            *(np.add.reduceat(in_layer(grid, axis), self.cuts[axis][:-1]) for axis in range(3))
        )
        in_layers = sum(layer / extent for layer, extent in zip(layers, self.extents, strict=True))
        self.state: Real = self.cells * in_layers * scheme.layer_memories()
        self.coefficients = np.zeros_like(self.cells)
        contents = make_contents(problem, plan)
        for response in contents.responses:
            if response.bulk_kinds.any():
                self.state += response.state_width(int(response.bulk_kinds.max())) * inside
                self.state += response.state_width(response.mixed_kind) * self.crossed
                self.coefficients += response.coefficient_width(response.mixed_kind) * self.crossed
        self.coefficients += self.crossed * contents.conducts.any()
        self.box = SamplingBox(grid, max(plan.wavenumbers))

    def _nodes(self, census: Census, fractions: Real) -> Real:
        for edges, cuts in zip(census.edges, self.cuts, strict=True):
            overlaps = np.diff(np.clip(edges, cuts[:-1, None], cuts[1:, None]))
            fractions = np.tensordot(fractions, overlaps.astype(float), (0, 1))
        return fractions

    @property
    def stepped_bytes(self) -> Real:
        """Of the arrays that the steps go through, to which their time is proportional."""
        links = self.cells * node_values(self.plan.grid) / 2
        return np.asarray(self.item * (links + self.state + self.coefficients))

    def _history_bytes(self) -> float:
        """The samples that the stop rule keeps, and their products."""
        plan = self.plan
        kept = min(plan.history, 2 * plan.expected_steps // plan.interval)
        return self.box.size * 2 * kept * self.item + 8 * plan.history**2

    def checkpoint_bytes(self) -> float:
        plan, grid = self.plan, self.plan.grid
        faces = sum(2 * grid.cells / grid.shape[axis] for axis in grid.scheme.axes)
        values = grid.cells * node_values(grid) / 2 + faces * grid.scheme.stored_slots
        sums = 16 * self.box.size * len(plan.frequencies)
        recorded = monitor_bytes(self.problem, plan, Block((0, 0, 0), grid.shape))
        lattice = self.item * (values + self.state.sum()) + 2 * grid.cells / LANES
        return float(lattice + sums + self._history_bytes() + recorded)

    def _tapped(self) -> Real:
        nodes = np.zeros_like(self.cells)
        for tap in self.box.taps:
            ranges = zip(self.cuts, tap.low, tap.high, strict=True)
            nodes += math.prod(np.ix_(*(np.diff(np.clip(*each)) for each in ranges)))
        return nodes * self.plan.grid.scheme.stored_slots

    def peaks(self) -> list[float]:
        """In bytes, of each rank that has a block."""
        plan, scheme, split = self.plan, self.plan.grid.scheme, self.split
        scene, wavelengths = self.problem.scene, self.problem.wavelengths
        first, second, third = self.extents
        # Half of the slots of a ghost row are used, but its pages are mostly whole.
        ghosts = (first + 2 * (0 in scheme.axes)) * (second + 2 * (1 in scheme.axes))
        row = third * node_values(plan.grid) / 2 + LANES * scheme.stored_slots
        rows = 2 * first * second
        sharing = [
            np.minimum(np.arange(n), 1) + np.minimum(np.arange(n)[::-1], 1) for n in split.parts
        ]
        shared = sum(
            self.cells / e * n for e, n in zip(self.extents, np.ix_(*sharing), strict=True)
        )
        tapped = self._tapped()
        peaks = (
            self.item * (ghosts * row + self.state + self.coefficients)
            + (3 * rows + 2 * self.crossed / LANES) * SEGMENT.itemsize
            + 8 * rows
            + 2 * shared * scheme.stored_slots * (8 + self.item)
            + np.maximum(self.item * tapped, _SAMPLE_BYTES * (tapped > 0))
            + self.box.size * (32 * len(plan.frequencies) + 48)
            + np.minimum(self.cells, _PAINTED_CELLS) * _PAINT_BYTES
            + np.minimum(4 * third * plan.interval, _TABLE_VALUES) * _TABLE_BYTES
            + (_INTERPRETER_BYTES + _MPI_BYTES * (split.ranks > 1 or mpi_is_loaded()))
            + _SCIPY_BYTES * bool(len(wavelengths) > 1 and fitted_materials(scene, wavelengths[0]))
        ).ravel()
        peaks[0] += self._history_bytes() + self.box.size * 64 * len(plan.frequencies)
        if self.problem.near_fields or self.problem.energy:
            blocks = filter(None, map(split.block, range(split.ranks)))
            peaks += [monitor_bytes(self.problem, plan, block) for block in blocks]
        return [float(peak) for peak in peaks]


@dataclass(frozen=True)
class Partition:
    plan: Plan
    split: Split
    rank_bytes: list[float]
    checkpoint_bytes: float
    stepped_bytes: float
    """That a step goes through in the largest block."""


def largest(problems: Sequence[Problem], plans: Sequence[Plan]) -> tuple[Problem, Plan]:
    return max(zip(problems, plans, strict=True), key=lambda pair: pair[1].grid.cells)


def partition_grid(
    problem: Problem, ranks: int, memory: float, plan: Plan | None = None
) -> Partition:
    """Plan a problem, and refuse it if a rank would need more than `memory` bytes."""
    plan = plan or make_plan(problem)
    refuse_oversize(problem, plan, least_bytes(problem, plan, ranks), memory, ranks)
    census = take_census(problem.scene, plan, problem.blended)
    split = choose_split(census, ranks)
    footprint = Footprint(problem, plan, census, split)
    peaks = footprint.peaks()
    refuse_oversize(problem, plan, sum(peaks) / len(peaks), memory, ranks)
    return Partition(
        plan, split, peaks, footprint.checkpoint_bytes(), footprint.stepped_bytes.max()
    )
