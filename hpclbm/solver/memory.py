"""The memory that a plan will take, and its refusal if that is more than there is."""

from __future__ import annotations

import math

import numpy as np

from hpclbm.errors import InputError
from hpclbm.lattice.medium import SEGMENT
from hpclbm.lattice.scheme import LANES
from hpclbm.lattice.storage import Storage
from hpclbm.lattice.surface import Surface
from hpclbm.parallel.split import Block, Split
from hpclbm.solver.contents import make_contents
from hpclbm.solver.partition import Census, in_layer
from hpclbm.solver.plan import Plan
from hpclbm.solver.problem import Problem

_INTERPRETER_BYTES = 60e6


def item_bytes(problem: Problem) -> int:
    return 4 if problem.options.precision == "single" else 8


def refuse_oversize(
    problem: Problem, plan: Plan, needed: float, available: float, ranks: int
) -> None:
    if needed <= available:
        return
    shape = " × ".join(f"{plan.grid.shape[axis]:.4g}" for axis in plan.grid.scheme.axes)
    across = 2 * problem.scene.radius / min(problem.wavelengths)
    raise InputError(
        f"solver.resolution: at {problem.resolution:.4g} cells per wavelength the grid of {shape} "
        f"cells needs {needed / 1e9:.3g} GB{' on each rank' * (ranks > 1)}, but there are "
        f"{available / 1e9:.3g} GB. The objects are {across:.3g} wavelengths across: check that they "
        "and the wavelength are in the same unit, or lower the resolution, or use more nodes"
    )


def least_bytes(problem: Problem, plan: Plan, ranks: int) -> float:
    """A lower bound for each rank, which costs nothing however large the grid."""
    scheme = plan.grid.scheme
    values = scheme.dimensions * scheme.stored_slots + scheme.rest_count
    return plan.grid.cells * values * item_bytes(problem) / ranks


def rank_bytes(problem: Problem, plan: Plan, census: Census, split: Split) -> list[float]:
    """The peak of each rank that has a block."""
    grid, item = plan.grid, item_bytes(problem)
    responses = [r for r in make_contents(problem, plan).responses if r.bulk_kinds.any()]
    bulk = sum(r.state_width(int(r.bulk_kinds.max())) for r in responses)
    mixed = sum(r.state_width(r.mixed_kind) + r.coefficient_width(r.mixed_kind) for r in responses)
    layers = [np.r_[0, np.cumsum(in_layer(grid, axis))] for axis in range(3)]
    surface = Surface(grid, max(plan.wavenumbers))

    def block_bytes(block: Block) -> float:
        cells = math.prod(block.shape)
        in_layers = sum(
            (layers[axis][block.high[axis]] - layers[axis][block.low[axis]]) / block.shape[axis]
            for axis in range(3)
        )
        crossed = census.nodes(census.mixed, block)
        values = Storage(grid.scheme, block).size + cells * in_layers * grid.scheme.layer_memories()
        values += bulk * (census.nodes(census.material, block) - crossed) + mixed * crossed
        rows = 2 * block.shape[0] * block.shape[1]
        segments = (3 * rows + 2 * crossed / LANES) * SEGMENT.itemsize + 8 * rows
        tapped = sum(
            math.prod(
                max(min(a, b) - max(c, d), 0)
                for a, b, c, d in zip(tap.high, block.high, tap.low, block.low, strict=True)
            )
            for tap in surface.taps
        )
        moments = surface.size * (32 * len(plan.frequencies) + 48)
        return float(
            _INTERPRETER_BYTES
            + item * (values + grid.scheme.stored_slots * tapped)
            + segments
            + moments
        )

    peaks = [block_bytes(block) for block in map(split.block, range(split.ranks)) if block]
    peaks[0] += surface.size * (2 * plan.history * item + 64 * len(plan.frequencies))
    return peaks
