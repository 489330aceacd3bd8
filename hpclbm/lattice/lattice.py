"""One rank's block of the lattice, and the steps that it takes."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Index, Real
from hpclbm.errors import InputError, RunError
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.medium import BlockMedium, Contents
from hpclbm.lattice.scheme import LAYOUTS, VECTOR_CELLS, Scheme
from hpclbm.lattice.storage import Storage, aligned_zeros
from hpclbm.parallel.halo import Halo
from hpclbm.parallel.machine import cache_bytes
from hpclbm.parallel.split import Block
from hpclbm.parallel.world import World

try:
    from hpclbm.lattice._kernel import Kernel, vector_paths
except ModuleNotFoundError:
    raise RunError(
        f"the compiled kernel is missing from {os.path.dirname(__file__)}; if that is a source "
        "checkout, run from another directory or install it in place: pip install -e ."
    ) from None

# Below this many cells for each thread, waiting on each other costs threads more than they gain.
_CELLS_PER_THREAD = 4096


class Boundary(IntEnum):
    SHARED = 0
    PLAIN = 1
    MIRROR = 2
    EXTRAPOLATING = 3


def vector_path() -> str:
    """The fastest that the processor has, unless HPCLBM_VECTOR_PATH names another."""
    paths = vector_paths()
    path = os.environ.get("HPCLBM_VECTOR_PATH", paths[0])
    if path not in paths:
        raise InputError(f"HPCLBM_VECTOR_PATH is {path!r}; this processor has {', '.join(paths)}")
    return path


@dataclass(frozen=True)
class Blocking:
    steps: int = 1
    """That a wavefront takes at once."""
    rows: int = 1 << 30
    """Across a tile."""
    wedge: int = 1
    """Steps that the inside of a block runs ahead of its shared faces."""


def choose_blocking(block: Block, row_bytes: float, cache: int, threads: int) -> Blocking:
    """A wavefront of T steps over R rows works on about (T + 2)(R + T) rows."""
    cached_rows = cache / row_bytes
    planes, rows = block.shape[:2]
    if rows == 1:
        # Each thread trails the one before it by a wavefront's depth.
        steps = int(min(cached_rows / 8, planes / (2 * threads), 16))
    else:
        steps = int(min(math.sqrt(cached_rows / 3), planes / 2, 12))
        wanted = max(cached_rows / (steps + 2) - steps, 2)
        tiles = threads * math.ceil((rows + steps) / wanted / threads)
        rows = max(math.ceil((rows + steps) / tiles), 2)
    steps = max(steps, 1)
    wedge = steps * (threads if block.shape[1] == 1 else 1)
    for axis, extent in enumerate((*block.shape[:2], block.shape[2] // VECTOR_CELLS)):
        shared = sum(rank is not None for rank in block.neighbours[2 * axis : 2 * axis + 2])
        if shared:
            wedge = min(wedge, extent // (2 * shared))
    return Blocking(steps, rows, max(wedge, 1))


class Lattice:
    def __init__(
        self,
        grid: Grid,
        block: Block,
        contents: Contents,
        dtype: DTypeLike,
        world: World,
        threads: int = 1,
    ) -> None:
        scheme = grid.scheme
        self.grid, self.block, self.dtype = grid, block, np.dtype(dtype)
        self.storage = storage = Storage(scheme, block)
        self.medium = medium = BlockMedium(grid, block, contents, dtype, threads)
        self.links = aligned_zeros(storage.size, dtype)
        cells = int(np.prod(block.shape))
        self.threads = max(min(threads, cells // _CELLS_PER_THREAD, block.shape[0] // 2), 1)
        stored = self.links.nbytes + medium.state.nbytes + medium.coefficients.nbytes
        row_bytes = stored / (block.shape[0] * block.shape[1])
        self.blocking = choose_blocking(block, row_bytes, cache_bytes(), self.threads)
        shared = any(rank is not None for rank in block.neighbours)
        self.halo = Halo(world, block, self.links, storage.face_links) if shared else None
        electric = contents.responses[0]
        self.kernel = Kernel(
            layout=LAYOUTS.index(scheme.layout),
            slots=scheme.slot_count,
            path=vector_path(),
            links=self.links,
            origin=storage.origin,
            extent=[*block.shape[:2], block.shape[2] // VECTOR_CELLS],
            row_stride=storage.row_stride,
            slot_stride=storage.slot_stride,
            link_offset=storage.link_offset,
            rest_offset=storage.rest_offset,
            parity=storage.parity,
            stored_slots=scheme.stored_slots,
            faces=[self._boundary(direction) for direction in range(6)],
            mirror_sign=_mirror_signs(grid),
            readings=_readings(scheme),
            row_segments=medium.row_segments,
            segments=medium.segments,
            state=medium.state,
            coefficients=medium.coefficients,
            layer=[self._layer_table(axis) for axis in range(3)],
            background=scheme.rest_weights(electric.frequency) / scheme.weight,
            poles=electric.poles,
        )

    def _boundary(self, direction: int) -> Boundary:
        axis, side = divmod(direction, 2)
        if axis not in self.grid.scheme.axes:
            return Boundary.PLAIN
        if self.block.neighbours[direction] is not None:
            return Boundary.SHARED
        if side == 0 and self.grid.is_mirrored(axis):
            return Boundary.MIRROR
        return Boundary.EXTRAPOLATING if self.grid.boundary == "extrapolate" else Boundary.PLAIN

    def _layer_table(self, axis: int) -> Array:
        table = self.grid.layer_coefficients(axis)[self.block.low[axis] : self.block.high[axis]]
        if axis == 2:
            table = table.reshape(-1, 2, table.shape[1]).transpose(1, 2, 0)
        return np.ascontiguousarray(table, self.dtype)

    def advance(self, first: int, incident: Array, sample_of_step: Index, samples: Array) -> None:
        """Take one step for each of incident[step, parity of k, table, node]."""
        kernel, blocking, halo, threads = self.kernel, self.blocking, self.halo, self.threads
        kernel.load(first, incident, sample_of_step, samples)
        last = first + len(incident)
        if halo is None:
            kernel.sweep(
                first, last - first, _evened(last - first, blocking.steps), blocking.rows, threads
            )
            return
        # The inside runs ahead while the first messages travel. The wedge that it leaves under the
        # shared faces follows step by step, outermost nodes first so that theirs travel too.
        wedge = _evened(last - first, blocking.wedge)
        for begin in range(first, last, wedge):
            count = min(wedge, last - begin)
            for lag in range(count):
                kernel.sweep_shell(begin + lag, 0, 1, threads)
                halo.start(begin + lag)
                if lag == 0:
                    kernel.sweep(begin, count, min(blocking.steps, count), blocking.rows, threads)
                else:
                    kernel.sweep_shell(begin + lag, 1, lag + 1, threads)
                halo.finish(begin + lag)

    def close(self) -> None:
        if self.halo is not None:
            self.halo.close()


def _evened(count: int, longest: int) -> int:
    """The length of the fewest blocks, as nearly equal as can be, that cover `count` steps."""
    return -(-count // -(-count // longest))


def _mirror_signs(grid: Grid) -> Real:
    """[axis, stored slot]. Normal E, in slot 2, has the opposite sign to all else."""
    signs = np.zeros((2, 4))
    for axis, parity in enumerate(grid.mirrors):
        for stored, slot in enumerate(grid.scheme.slots(axis)):
            signs[axis, stored] = -parity if slot.number == 2 else parity
    return signs


def _readings(scheme: Scheme) -> Index:
    """For each component of E and then of H: an axis and slot that carry it, and its signs."""
    return np.array(
        [
            next(
                (axis, stored, *slot.signs[field])
                for axis in scheme.axes
                for stored, slot in enumerate(scheme.slots(axis))
                if slot.components[field] == component
            )
            for field in range(2)
            for component in scheme.components[field]
        ],
        np.int64,
    )
