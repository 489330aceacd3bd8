"""A plan on a number of ranks: its split, and the memory that each rank will need."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Real
from hpclbm.lattice.medium import SEGMENT, painting_threads
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.lattice.scheme import LANES
from hpclbm.lattice.snapshot import node_values
from hpclbm.parallel.split import Split
from hpclbm.parallel.world import mpi_is_loaded
from hpclbm.planning.band import fitted_materials
from hpclbm.planning.census import Census, choose_split, in_layer, take_census
from hpclbm.planning.contents import make_contents
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.planning.problem import Problem
from hpclbm.planning.regions import Region, find_region, whole_region
from hpclbm.planning.surface import Bands, direction_count, samples_at_once, samples_held

# Python with NumPy and h5py, and what an MPI library adds, and SciPy once it has fitted a material.
# tools/calibrate_costs.py measures these; tools/plan_accuracy.py checks the sum with those below.
_INTERPRETER_BYTES, _MPI_BYTES, _SCIPY_BYTES = 52e6, 14e6, 44e6
# A batch of samples, and what painting a slab of cells leaves on the heap.
_SAMPLE_BYTES, _PAINTED_CELLS, _PAINT_BYTES = 1 << 22, 1 << 18, 40
# The incident wave's tables for a batch, with their temporaries.
_TABLE_VALUES, _TABLE_BYTES = 1 << 19, 24
# The directions, their mirror images and their bands, in patterns.
_COPIES_TO_CUT = 5
_AMPLITUDE_BYTES = 3 * 16

LATTICE, NEAR_FIELDS, FAR_FIELDS = "the lattice", "the near fields", "the far fields"
ENERGY, PYTHON = "the energy", "Python itself"
Uses = dict[str, Real]
"""Bytes[rank], by what they are for."""


def least_bytes(problem: Problem, plan: Plan, ranks: int) -> float:
    """A lower bound for each rank, which costs nothing however large the grid."""
    return plan.grid.cells * node_values(plan.grid) / 2 * problem.dtype.itemsize / ranks


def pattern_bytes(dimensions: int, degree: int) -> int:
    """Of one solve's far field at one wavelength."""
    return _AMPLITUDE_BYTES * direction_count(dimensions, degree)


def near_field_bytes(problem: Problem, plan: Plan, cuts: Sequence[Sequence[int]]) -> Real:
    """[part, part, part]. A plane outside the grid is refused here."""
    node = problem.dtype.itemsize * int(plan.grid.scheme.present.sum())
    total = np.zeros([len(each) - 1 for each in cuts])
    for request in problem.near_fields:
        kept, tapped = _region_nodes(find_region(problem, plan, request), cuts)
        total += node * tapped + kept * (2 * node * len(plan.frequencies) + 1)
    return total


def energy_bytes(problem: Problem, plan: Plan, cuts: Sequence[Sequence[int]]) -> Real:
    if not problem.energy:
        return np.zeros([len(each) - 1 for each in cuts])
    node = problem.dtype.itemsize * int(plan.grid.scheme.present.sum())
    return (node + 4) * _region_nodes(whole_region(problem, plan), cuts)[1]


def _region_nodes(region: Region, cuts: Sequence[Sequence[int]]) -> tuple[Real, Real]:
    """[part, part, part]: the nodes that a block keeps, and those of the box around them."""
    kept, spanned = [], []
    for nodes, places in zip(region.stored, cuts, strict=True):
        kept.append(np.diff([bisect_left(nodes, place) for place in places]).astype(float))
        spanned.append(np.maximum((kept[-1] - 1) * nodes.step + 1, 0))
    return np.einsum("i,j,k", *kept), np.einsum("i,j,k", *spanned)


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
        whole = self.problem, plan, [(0, extent) for extent in grid.shape]
        recorded = (near_field_bytes(*whole) + energy_bytes(*whole)).sum()
        lattice = self.item * (values + self.state.sum()) + 2 * grid.cells / LANES
        return float(lattice + sums + self._history_bytes() + recorded)

    def _tapped(self) -> Real:
        nodes = np.zeros_like(self.cells)
        for tap in self.box.taps:
            ranges = zip(self.cuts, tap.low, tap.high, strict=True)
            nodes += math.prod(np.ix_(*(np.diff(np.clip(*each)) for each in ranges)))
        return nodes * self.plan.grid.scheme.stored_slots

    def uses(self, threads: int) -> Uses:
        """At the peak, of each rank that has a block."""
        problem, plan, split = self.problem, self.plan, self.split
        fitted = len(plan.frequencies) > 1 and fitted_materials(
            problem.scene, problem.wavelengths[0]
        )
        libraries = _MPI_BYTES * (split.ranks > 1 or mpi_is_loaded()) + _SCIPY_BYTES * bool(fitted)
        return {
            LATTICE: self._lattice_bytes(threads).ravel(),
            NEAR_FIELDS: near_field_bytes(problem, plan, split.cuts).ravel(),
            ENERGY: energy_bytes(problem, plan, split.cuts).ravel(),
            FAR_FIELDS: self._far_field_bytes(threads),
            PYTHON: np.full(split.ranks, _INTERPRETER_BYTES + libraries),
        }

    def _far_field_bytes(self, threads: int) -> Real:
        """A rank first projects its links, and later takes bands of the patterns."""
        box, split, count = self.box, self.split, len(self.plan.frequencies)
        bands = Bands.of(self.problem, box)
        batch, slots = 16 * samples_at_once(box), self.plan.grid.scheme.stored_slots
        extents = [np.broadcast_to(extent, split.parts).ravel() for extent in self.extents]
        projecting, taking = np.zeros((2, split.ranks))
        for face, shape in zip(box.faces, box.shapes, strict=True):
            ranks = face.ranks(split)
            first, second = (extents[edge.axis][ranks] for edge in face.edges)
            bases = 8 * (first * shape[2] + second * shape[3])
            projecting[ranks] += batch * (math.prod(shape) + slots * first * shape[3] / 2) + bases
        tasks = min(bands.takers(split.ranks), count * bands.in_pattern)
        taking[:tasks] = bands.task_bytes(count, split.ranks, threads)
        needs: Real = np.maximum(projecting, taking)
        # Rank 0 has the sums, and beside them what extrapolates them or what becomes of them.
        sums = 16 * box.size * count
        patterns = _AMPLITUDE_BYTES * bands.directions * (count + _COPIES_TO_CUT)
        answers = min(3 * patterns, tasks * bands.answer_bytes(threads))
        needs[0] += self._history_bytes() + 16 * box.size * samples_held(box, self.plan)
        needs[0] += batch * box.size + bands.basis_bytes
        needs[0] += sums * (1 + bool(self.plan.damping)) + max(4 * sums, sums + patterns + answers)
        return needs

    def _lattice_bytes(self, threads: int) -> Real:
        plan, scheme, split = self.plan, self.plan.grid.scheme, self.split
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
        tapped, painters = self._tapped(), painting_threads(int(self.cells.max()), threads)
        return np.asarray(
            self.item * (ghosts * row + self.state + self.coefficients)
            + (3 * rows + 2 * self.crossed / LANES) * SEGMENT.itemsize
            + 8 * rows
            + 2 * shared * scheme.stored_slots * (8 + self.item)
            + np.maximum(self.item * tapped, _SAMPLE_BYTES * (tapped > 0))
            + np.minimum(self.cells, _PAINTED_CELLS) * _PAINT_BYTES * painters
            + np.minimum(4 * third * plan.interval, _TABLE_VALUES) * _TABLE_BYTES
        )


@dataclass(frozen=True)
class Partition:
    plan: Plan
    split: Split
    uses: Uses
    checkpoint_bytes: float
    stepped_bytes: float
    """That a step goes through in the largest block."""

    @property
    def rank_bytes(self) -> Real:
        return np.asarray(np.sum(list(self.uses.values()), axis=0))


def largest(problems: Sequence[Problem], plans: Sequence[Plan]) -> tuple[Problem, Plan]:
    return max(zip(problems, plans, strict=True), key=lambda pair: pair[1].grid.cells)


def partition_grid(
    problem: Problem, ranks: int, threads: int = 1, plan: Plan | None = None
) -> Partition:
    plan = plan or make_plan(problem)
    census = take_census(problem.scene, plan, problem.blended)
    split = choose_split(census, ranks)
    footprint = Footprint(problem, plan, census, split)
    stepped = footprint.stepped_bytes.max()
    return Partition(plan, split, footprint.uses(threads), footprint.checkpoint_bytes(), stepped)
