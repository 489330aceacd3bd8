"""The lattice before a red step, as global arrays that are the same on every split.

nodes[i, j, vector, value]   lane by lane, the red nodes' links, then both colours' rests
face_N[slot, i, j, k]        the links that black nodes have through face N of the grid
codes[i, colour, j, vector]  what each vector holds
state[entry, lane]           material and layer state, in the order of `codes`
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from hpclbm.arrays import Array, Index, Mask
from hpclbm.errors import RunError
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.lattice import Lattice
from hpclbm.lattice.scheme import LANES, VECTOR_CELLS
from hpclbm.parallel.pieces import Box, Piece, Pieces, boxes
from hpclbm.parallel.split import Split
from hpclbm.parallel.world import World

# HDF5 takes quadratic time to join the runs of a selection.
_MOST_RUNS = 128
_LARGEST_LINK = 1e8


class OtherLayoutError(Exception):
    """What was saved does not fit the lattice that this version builds."""


def node_values(grid: Grid) -> int:
    """Stored for each pair of nodes."""
    return 2 * (grid.scheme.dimensions * grid.scheme.stored_slots + grid.scheme.rest_count)


def snapshot(
    grid: Grid,
    split: Split,
    lattice: Lattice | None,
    dtype: np.dtype[Any],
    world: World,
    limit: int,
) -> dict[str, Pieces]:
    """Collective. The pieces read and write the lattice in place, `limit` bytes at a time."""
    planes, rows, vectors = *grid.shape[:2], grid.shape[2] // VECTOR_CELLS
    entries, places = _state_places(split, lattice, world)
    found = {
        "codes": Pieces((planes, 2, rows, vectors), np.dtype(np.uint16), []),
        "nodes": Pieces((planes, rows, vectors, node_values(grid) * LANES), dtype, []),
        "state": Pieces((entries, LANES), dtype, []),
    }
    if lattice is not None:
        found["codes"].own.extend(_codes(lattice, limit))
        found["nodes"].own.extend(_nodes(lattice, limit))
        found["state"].own.extend(_state(lattice, places, limit))
    for axis in grid.scheme.axes:
        shape = [1 if other == axis else extent for other, extent in enumerate(grid.shape)]
        for direction in (2 * axis, 2 * axis + 1):
            outermost = lattice is not None and lattice.block.neighbours[direction] is None
            own = list(_face(lattice, direction, limit)) if lattice and outermost else []
            found[f"face_{direction}"] = Pieces((grid.scheme.stored_slots, *shape), dtype, own)
    return found


def fill_ghosts(lattice: Lattice | None) -> None:
    """After a restore: give each rank its copy of the links that its neighbours' red nodes own."""
    if lattice is not None and lattice.halo is not None:
        lattice.halo.start(0)
        lattice.halo.finish(0)


def _sound(values: Array, largest: float) -> Array:
    """The surface sees a fault only once it has spread there, which may be after a checkpoint."""
    if not -largest < values.min() <= values.max() < largest:
        raise RunError(
            "the fields are NaN or have grown without bound, so the run was stopped; try a higher "
            "solver.resolution, more solver.layer_cells, or some loss in the materials"
        )
    return values


def _nodes(lattice: Lattice, limit: int) -> Iterator[Piece]:
    storage, block, scheme = lattice.storage, lattice.block, lattice.grid.scheme
    lanes = np.dtype((np.void, LANES * lattice.dtype.itemsize))
    inside = (slice(g, g + extent) for g, extent in zip(storage.ghosts, block.shape, strict=False))
    rows = lattice.links.reshape(storage.shape).view(lanes)[*inside]
    slots = storage.slot_stride * np.arange(scheme.stored_slots)[:, None]
    rests = storage.rest_offset[:, None] + storage.nodes * np.arange(scheme.rest_count)
    offsets = np.r_[(slots + storage.direction_offset[storage.directions]).ravel(), rests.ravel()]
    places = np.arange(storage.nodes // LANES)[:, None] + offsets // LANES

    def get(box: Box) -> Array:
        values = np.empty([part.stop - part.start for part in box[:3]] + [len(offsets)], lanes)
        for plane, target in zip(rows[box[:2]], values, strict=True):
            plane.take(places[box[2]], axis=1, out=target, mode="clip")
        return _sound(values.view(lattice.dtype), _LARGEST_LINK)

    def put(box: Box, values: Array) -> None:
        rows[*box[:2], places[box[2]]] = values.view(lanes)

    start = (*block.low[:2], block.low[2] // VECTOR_CELLS, 0)
    for box in boxes((*block.shape[:2], len(places)), len(offsets) * lanes.itemsize, limit):
        yield Piece.of_box(start, (*box, slice(0, len(offsets) * LANES)), get, put)


def _face(lattice: Lattice, direction: int, limit: int) -> Iterator[Piece]:
    storage, block = lattice.storage, lattice.block
    axis, side = divmod(direction, 2)
    start, shape = list(block.low), list(block.shape)
    start[axis], shape[axis] = 0, 1

    def places(box: Box) -> tuple[Index, Mask]:
        slot, *node = np.ogrid[box]
        node[axis] = node[axis] + side * (block.shape[axis] - 1)
        i, j, k = node
        along = k // 2 + storage.link_offset[1, k % 2, direction] + slot * storage.slot_stride
        index = storage.origin + i * storage.row_stride[0] + j * storage.row_stride[1] + along
        return index, np.broadcast_to((i + j + k + storage.parity) % 2 == 1, index.shape)

    def get(box: Box) -> Array:
        index, black = places(box)
        return np.where(black, lattice.links.take(index, mode="clip"), 0)

    def put(box: Box, values: Array) -> None:
        index, black = places(box)
        lattice.links[index[black]] = values[black]

    # An index takes more room than the value that it finds.
    for box in boxes((lattice.grid.scheme.stored_slots, *shape), 32, limit):
        yield Piece.of_box((0, *start), box, get, put)


def _row_ends(lattice: Lattice) -> Index:
    """[i, colour, j]: one past a row's last segment, in whatever order the rows are stored."""
    segments = lattice.medium.segments
    ends = np.flatnonzero(segments["end"] == lattice.block.shape[2] // VECTOR_CELLS)
    return np.asarray(ends[np.searchsorted(ends, lattice.medium.row_segments)] + 1)


def _codes(lattice: Lattice, limit: int) -> Iterator[Piece]:
    block, medium, ends = lattice.block, lattice.medium, _row_ends(lattice)
    vectors = block.shape[2] // VECTOR_CELLS

    def get(box: Box) -> Array:
        first = medium.row_segments[box[:3]]
        counts = (ends[box[:3]] - first).ravel()
        skips = first.ravel() - (counts.cumsum() - counts)
        segments = medium.segments[np.arange(counts.sum()) + np.repeat(skips, counts)]
        lengths = segments["end"] - np.r_[0, segments["end"][:-1] % vectors]
        return np.repeat(segments["code"], lengths).reshape(*first.shape, vectors)[..., box[3]]

    def put(box: Box, values: Array) -> None:
        if not np.array_equal(values, get(box)):
            raise OtherLayoutError("its objects fill other cells")

    start = (block.low[0], 0, block.low[1], block.low[2] // VECTOR_CELLS)
    for box in boxes((*ends.shape, vectors), 16, limit):
        yield Piece.of_box(start, box, get, put)


def _row_states(lattice: Lattice) -> tuple[Index, Index]:
    """Where each row's state begins in the rank's own array, and its length."""
    medium = lattice.medium
    bounds = np.r_[medium.segments["state"], medium.state.size // LANES]
    starts = bounds[medium.row_segments].ravel()
    return starts, bounds[_row_ends(lattice)].ravel() - starts


def _state_places(split: Split, lattice: Lattice | None, world: World) -> tuple[int, Index]:
    """The entries of the whole state, and where this rank's part of each row begins among them."""
    place = np.unravel_index(world.rank % split.ranks, split.parts)

    def along(axis: int, counts: Index) -> tuple[Index, Index]:
        """The counts of the blocks before this one on its line along an axis, and of all."""
        if split.parts[axis] == 1:
            return np.zeros_like(counts), counts
        line = np.ravel_multi_index([*place[:axis], 0, *place[axis + 1 :]], split.parts)
        with world.group(split.ranks if lattice is None else int(line)) as group:
            return group.running_sum(counts)

    lengths = np.zeros((0, 0), np.int64)
    if lattice is not None:
        lengths = _row_states(lattice)[1].astype(np.int64).reshape(-1, lattice.block.shape[1])
    in_row, rows = along(2, lengths)
    in_plane, planes = along(1, rows.sum(axis=1))
    before, total = along(0, planes.sum(keepdims=True))
    starts = before + planes.cumsum() - planes + in_plane
    places = starts[:, None] + rows.cumsum(axis=1) - rows + in_row
    return int(world.maximum(total)[0]), places.ravel()


def _state(lattice: Lattice, places: Index, limit: int) -> Iterator[Piece]:
    entries = lattice.medium.state.reshape(-1, LANES)
    if not len(entries):
        return
    starts, lengths = _row_states(lattice)
    filled = lengths > 0
    counted = (lengths.cumsum() - lengths)[filled]
    shifts = np.column_stack([places, starts])[filled] - counted[:, None]
    # Rows that follow each other both in the file and in memory make a run, unless a piece ends.
    ends = np.arange(0, len(entries), max(limit // entries[0].nbytes, 1))
    cuts = np.union1d(counted[np.r_[True, np.diff(shifts, axis=0).any(axis=1)]], ends)
    both = cuts[:, None] + shifts[np.searchsorted(counted, cuts, "right") - 1]
    lengths = np.diff(cuts, append=len(entries))

    def views(runs: slice) -> list[Array]:
        return [entries[at : at + n] for at, n in zip(both[runs, 1], lengths[runs], strict=True)]

    def get(runs: slice) -> Array:
        parts = views(runs)
        return _sound(parts[0] if len(parts) == 1 else np.concatenate(parts), np.inf)

    def put(runs: slice, values: Array) -> None:
        for view in views(runs):
            view[...], values = values[: len(view)], values[len(view) :]

    for begin, end in itertools.pairwise([*np.searchsorted(cuts, ends), len(cuts)]):
        for first in range(begin, end, _MOST_RUNS):
            runs = slice(first, min(first + _MOST_RUNS, end))
            stored = np.column_stack([both[runs, 0], lengths[runs]])
            shape = int(lengths[runs].sum()), LANES
            yield Piece(stored, (0,), shape, partial(get, runs), partial(put, runs))
