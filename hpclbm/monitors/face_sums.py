"""Σ exp(i k · r) over the links of a face, from its moments, for many wave vectors k."""

from __future__ import annotations

import math

import numpy as np

from hpclbm.arrays import Complex, Index, Real
from hpclbm.lattice.sampling_box import Edge

# The window spans this many points of a grid that is twice as fine as a face's size demands.
_WIDTH = 12
_SHARPNESS = 2.3 * _WIDTH  # with which the error is about 1e-11
_GATHERED_AT_ONCE = 32  # these windows stay in cache
_PHASES_AT_ONCE = 1 << 18


class DirectSums:
    """Each wave vector costs as much as there are moments, which is least for few or small ones."""

    def __init__(self, edges: set[Edge], center: tuple[int, ...], wavevectors: Real) -> None:
        self.waves = {}
        for edge in edges:
            nodes = np.arange(edge.start, edge.stop) - center[edge.axis]
            self.waves[edge.axis] = _sums(wavevectors[:, edge.axis], nodes, edge.weighted_basis)

    def __call__(self, edges: tuple[Edge, Edge], moments: Complex) -> Complex:
        """[..., wave vector] from moments[..., order, order]."""
        first, second = (self.waves[edge.axis] for edge in edges)
        narrow = moments.reshape(-1, second.shape[1]) @ second.T
        sums = np.einsum("xud,du->xd", narrow.reshape(-1, *first.shape[::-1]), first)
        return np.asarray(sums.reshape(*moments.shape[:-2], -1))


def _sums(wavenumbers: Real, nodes: Index, basis: Real) -> Complex:
    """[wavenumber, order]"""
    phases = np.outer(wavenumbers, nodes)
    return np.asarray(np.cos(phases) @ basis + 1j * (np.sin(phases) @ basis))


def _window(offsets: Real) -> Real:
    """The exponential of a semicircle, at offsets in points of the grid."""
    height = np.sqrt(np.maximum(1 - (offsets * (2 / _WIDTH)) ** 2, 0))
    return np.asarray(np.exp(_SHARPNESS * (height - 1)))


class EdgeGrid:
    """An edge's sums at evenly spaced wavenumbers, from which a window gives any other's.

    exp(ikx) = Σ_g window(k / h − g) exp(ighx) / W(hx), where W is the window's Fourier transform.
    """

    def __init__(self, edge: Edge, center: int, largest: float) -> None:
        middle = (edge.start + edge.stop) // 2
        nodes = np.arange(edge.start, edge.stop) - middle
        self.shift, self.spacing = middle - center, math.pi / len(nodes)
        self.half = math.ceil(largest / self.spacing) + _WIDTH // 2
        offsets = np.arange(-_WIDTH, _WIDTH + 1) / 2
        basis = edge.basis(edge.start, edge.stop)
        basis /= (np.cos(np.outer(self.spacing * nodes, offsets)) @ _window(offsets) / 2)[:, None]
        wavenumbers = self.spacing * np.arange(self.half + 1, dtype=np.float64)
        parts = np.array_split(wavenumbers, -(-len(wavenumbers) * len(nodes) // _PHASES_AT_ONCE))
        rising = np.concatenate([_sums(part, nodes, basis) for part in parts])
        self.sums = np.concatenate([rising[:0:-1].conj(), rising])

    def around(self, wavenumbers: Real) -> tuple[Complex, Index, Real]:
        """The rows of `sums` that these need, each one's first among them, and its weights."""
        places = wavenumbers / self.spacing + self.half
        starts = np.ceil(places - _WIDTH / 2).astype(np.int64)
        weights = _window((places - starts)[:, None] - np.arange(_WIDTH))
        low, high = int(starts.min()), int(starts.max()) + _WIDTH
        assert low >= 0 and high <= len(self.sums)
        return self.sums[low:high], starts - low, weights


class GriddedSums:
    """Two matrix products give the sums on a grid, and then a wave vector's cost is fixed.

    The wave vectors should lie in a narrow band of their component along a face's first edge.
    """

    def __init__(self, grids: dict[int, EdgeGrid], wavevectors: Real) -> None:
        self.around = {axis: grid.around(wavevectors[:, axis]) for axis, grid in grids.items()}
        self.turns = {
            axis: np.exp(1j * grid.shift * wavevectors[:, axis]) for axis, grid in grids.items()
        }

    def __call__(self, edges: tuple[Edge, Edge], moments: Complex) -> Complex:
        """[..., wave vector] from moments[..., order, order]."""
        (first, rows, down), (second, columns, across) = (self.around[e.axis] for e in edges)
        narrow = first @ moments.reshape(-1, *moments.shape[-2:])
        grid = (narrow.reshape(-1, second.shape[1]) @ second.T).reshape(len(narrow), len(first), -1)
        # [row, column and value], so that each row of a window is one run of doubles.
        flat = (
            np.ascontiguousarray(grid.transpose(1, 2, 0)).view(np.float64).reshape(len(first), -1)
        )
        values = 2 * len(narrow)
        windows = np.lib.stride_tricks.sliding_window_view(flat, (_WIDTH, _WIDTH * values))[
            :, ::values
        ]
        sums = np.empty((len(rows), 1, values))
        for start in range(0, len(rows), _GATHERED_AT_ONCE):
            part = slice(start, start + _GATHERED_AT_ONCE)
            lines = down[part, None] @ windows[rows[part], columns[part]]
            np.matmul(across[part, None], lines.reshape(-1, _WIDTH, values), out=sums[part])
        turn = self.turns[edges[0].axis] * self.turns[edges[1].axis]
        return np.asarray(sums[:, 0].view(complex).T * turn).reshape(*moments.shape[:-2], -1)
