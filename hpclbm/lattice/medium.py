"""A block's rows as segments, with material state only where there is material, tensors only in
vectors that a surface cuts, and the layer's memory only in the layer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Index, Mask
from hpclbm.errors import InputError
from hpclbm.lattice.cells import Cells
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.response import Kind, NodeResponse
from hpclbm.lattice.scheme import LANES, VECTOR_CELLS
from hpclbm.lattice.storage import aligned_zeros
from hpclbm.parallel.split import Block
from hpclbm.parallel.threads import in_threads

SEGMENT = np.dtype(
    [
        ("end", np.int32),
        ("state", np.int32),
        ("coefficients", np.int32),
        ("code", np.uint16),
        ("state_width", np.uint8),
        ("coefficient_width", np.uint8),
    ]
)
KIND_SHIFTS = (3, 5)
WALL_BIT, UNIFORM_BIT = 1 << 7, 1 << 8
_CELLS_AT_ONCE = 1 << 18
_MOST_PAINTERS = 4  # more would wait for the interpreter


@dataclass(frozen=True)
class Contents:
    """What fills the grid. Material 0 is the host."""

    paint: Callable[[Index, Index], Cells]
    """The cells of the nodes from low up to high."""
    responses: tuple[NodeResponse, NodeResponse]
    conducts: Mask

    def __post_init__(self) -> None:
        if self.conducts.any():  # beside a conductor, ε and μ may fall under 1
            for response in self.responses:
                response.generalise()


def as_vectors(nodes: Array, parity: int) -> Array:
    """[i, j, k] to [i, colour, j, vector, lane], if the first node has the colour `parity`."""
    i, colour, j = np.ogrid[: nodes.shape[0], :2, : nodes.shape[1]]
    pairs = nodes.reshape(*nodes.shape[:2], -1, LANES, 2)
    return np.asarray(pairs[i, j, :, :, (i + j + colour + parity) % 2])


def painting_threads(cells: int, threads: int) -> int:
    return max(min(threads, cells // (2 * _CELLS_AT_ONCE), _MOST_PAINTERS), 1)


class BlockMedium:
    def __init__(
        self, grid: Grid, block: Block, contents: Contents, dtype: DTypeLike, threads: int = 1
    ) -> None:
        self.grid, self.block, self.contents, self.dtype = grid, block, contents, dtype
        self.state_widths, self.coefficient_widths = code_widths(grid, contents.responses)
        self._bulk = [response.bulk_rows() for response in contents.responses]
        self._coefficients: list[Array] = []
        self._coefficient_count = self._state_count = 0
        self._kinds = sum(
            response.bulk_kinds << shift
            for response, shift in zip(contents.responses, KIND_SHIFTS, strict=True)
        ) | (WALL_BIT * contents.conducts)
        self._uniform_offsets = np.array([self._add_uniform(m) for m in range(len(self._kinds))])

        self._segment_count = 0
        self.row_segments = np.empty((block.shape[0], 2, block.shape[1]), np.int64)
        """[i, colour, j]: a row's first segment. A step meets them, and their state, in order."""
        slabs, painters = self._slabs(), painting_threads(math.prod(block.shape), threads)
        painted = in_threads(lambda slab: contents.paint(*slab), slabs, painters)
        self.segments = np.concatenate(
            [self._segments(*slab, cells) for slab, cells in zip(slabs, painted, strict=True)]
        )
        self.coefficients = aligned_zeros(self._coefficient_count * LANES, dtype)
        filled = self.coefficients.size
        while self._coefficients:
            part = self._coefficients.pop()
            self.coefficients[filled - part.size : filled] = part.ravel()
            filled -= part.size
        self.state = aligned_zeros(self._state_count * LANES, dtype)

    def _slabs(self) -> list[tuple[Index, Index]]:
        """Boxes of whole rows, in the order of storage, that are small enough to paint at once."""
        low, high, shape = self.block.low, self.block.high, self.block.shape
        rows = max(_CELLS_AT_ONCE // shape[2], 1)
        planes = max(rows // shape[1], 1)
        return [
            (
                np.array([i, j, low[2]]),
                np.array([min(i + planes, high[0]), min(j + rows, high[1]), high[2]]),
            )
            for i in range(low[0], high[0], planes)
            for j in range(low[1], high[1], rows)
        ]

    def _add(self, rows: Array) -> int:
        """Keep coefficients[vector, coefficient, lane] and return where they begin."""
        start = self._coefficient_count
        self._coefficients.append(np.ascontiguousarray(rows, self.dtype))
        self._coefficient_count += rows.size // LANES
        return start

    def _add_uniform(self, material: int) -> int:
        row = []
        for response, bulk in zip(self.contents.responses, self._bulk, strict=True):
            kind = response.bulk_kinds[material]
            if kind != Kind.VACUUM:
                row += list((response.diagonal_rows() if kind == Kind.DIAGONAL else bulk)[material])
        row += [1.0] * int(self.contents.conducts[material])
        return self._add(np.repeat(np.array(row)[:, None], LANES, 1))

    def _segments(self, low: Index, high: Index, cells: Cells) -> Array:
        codes, offsets = self._classify(cells, int(low.sum()) % 2)
        layer = layer_bits(self.grid, low, high)
        if codes[np.broadcast_to(layer & 3 > 0, codes.shape)].any():
            raise AssertionError("material lies in a row of the absorbing layer")
        codes, offsets = (codes | layer).ravel(), offsets.ravel()
        vectors = layer.shape[-1]
        advance = np.where(codes & UNIFORM_BIT, 0, self.coefficient_widths[codes])
        begins = np.r_[True, (codes[1:] != codes[:-1]) | (offsets[1:] != (offsets + advance)[:-1])]
        begins[::vectors] = True
        first = np.flatnonzero(begins)
        start, stop = low - self.block.low, high - self.block.low
        rows = self.row_segments[start[0] : stop[0], :, start[1] : stop[1]]
        rows[:] = self._segment_count + np.flatnonzero(first % vectors == 0).reshape(rows.shape)
        self._segment_count += len(first)
        state = self._state_count + np.r_[0, np.cumsum(self.state_widths[codes])]
        self._state_count = int(state[-1])
        if max(self._state_count, self._coefficient_count) >= 2**31:
            raise InputError("a rank's block holds over 2^34 material values; use more ranks")
        segments = np.empty(len(first), SEGMENT)
        segments["end"] = (np.r_[first[1:], len(codes)] - 1) % vectors + 1
        segments["state"], segments["coefficients"] = state[first], offsets[first]
        segments["code"] = codes[first]
        segments["state_width"] = self.state_widths[codes[first]]
        segments["coefficient_width"] = self.coefficient_widths[codes[first]]
        return segments

    def _classify(self, cells: Cells, parity: int) -> tuple[Index, Index]:
        """The code of each vector, and where its coefficients lie."""
        responses, conducts = self.contents.responses, self.contents.conducts
        # A node's entry is its material or, past the materials, its place among the cut cells.
        entries = cells.labels
        entries.flat[cells.cut] = len(conducts) + np.arange(len(cells.cut))
        vectors = as_vectors(entries, parity)
        leading = vectors[..., 0]
        mixed = leading >= len(conducts)
        for lane in range(1, LANES):
            mixed |= vectors[..., lane] != leading
        materials = np.where(mixed, 0, leading)
        codes = np.where(self._kinds, self._kinds | UNIFORM_BIT, 0)[materials]
        offsets = self._uniform_offsets[materials]

        members = vectors[mixed]
        mixed_codes = np.zeros(len(members), np.int64)
        tables = []
        for response, shift, bulk in zip(responses, KIND_SHIFTS, self._bulk, strict=True):
            acts = response.bulk_kinds != Kind.VACUUM
            cut_acts = (cells.fractions[:, acts[cells.materials]] > 0).any(axis=1)
            if cells.factors is not None:
                factors = cells.factors[response.field]
                cut_acts |= (factors[:, response.components] != 1).any(axis=1)
            chosen = np.r_[acts, cut_acts][members].any(axis=1)
            mixed_codes[chosen] |= response.mixed_kind << shift
            if chosen.any():
                filling = cells.materials, cells.fractions, cells.normals
                plain = cells.factors is None
                cut = (
                    response.cut_rows(*filling, cells.slopes)
                    if plain
                    else response.wall_rows(*filling, factors)
                )
                tables.append((3 << shift, np.vstack([bulk, cut]).astype(self.dtype)))
        walls = np.r_[conducts, np.zeros(len(cells.cut), bool)]
        mixed_codes[walls[members].any(axis=1)] |= WALL_BIT
        tables.append((WALL_BIT, walls[:, None]))

        mixed_offsets = np.zeros(len(members), np.int64)
        for code in set(mixed_codes.tolist()) - {0}:
            chosen = mixed_codes == code
            rows = np.concatenate(
                [table[members[chosen]] for bits, table in tables if code & bits], 2
            )
            start = self._add(rows.transpose(0, 2, 1))
            mixed_offsets[chosen] = start + rows.shape[2] * np.arange(len(rows))
        codes[mixed], offsets[mixed] = mixed_codes, mixed_offsets
        return codes, offsets


def layer_bits(grid: Grid, low: Index, high: Index) -> Index:
    """[i, 1, j, vector]: the axes on which a vector lies in the absorbing layer."""
    outside = []
    for axis in range(3):
        nodes, (start, stop) = np.arange(low[axis], high[axis]), grid.interior(axis)
        outside.append((nodes < start) | (nodes >= stop))
    along = outside[2].reshape(-1, VECTOR_CELLS).any(axis=1)
    return np.asarray(outside[0][:, None, None, None] + 2 * outside[1][:, None] + 4 * along)


def code_widths(grid: Grid, responses: tuple[NodeResponse, NodeResponse]) -> tuple[Index, Index]:
    """The values of state, and the coefficients, that a node has under each code."""
    codes = np.arange(2 * UNIFORM_BIT)
    state = grid.scheme.layer_memories() * np.bitwise_count(codes & 7).astype(np.int64)
    coefficients = (codes & WALL_BIT > 0).astype(np.int64)
    for response, shift in zip(responses, KIND_SHIFTS, strict=True):
        state += np.array([response.state_width(kind) for kind in Kind])[codes >> shift & 3]
        coefficients += np.array([response.coefficient_width(k) for k in Kind])[codes >> shift & 3]
    return state, coefficients
