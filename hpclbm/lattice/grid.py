"""The whole grid as numbers: its size, its faces, its absorbing layer and its sampling box."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.lattice.scheme import Scheme

Triple = tuple[int, int, int]


@dataclass(frozen=True)
class Grid:
    scheme: Scheme
    shape: Triple
    """Nodes stored; the last is a whole number of vectors."""
    center: Triple
    """The node at the origin."""
    reach: Triple
    """The sampling box holds the nodes this far from the origin."""
    layer: Triple
    """Absorbing nodes at each end of an axis."""
    mirrors: tuple[int, int]
    """For the first two axes: 0, or the sign of tangential E in a mirror through node 0."""
    boundary: str
    absorption: float
    """Σσ / c over one side of the layer: a wave that crosses it once falls by exp(−this)."""

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def is_mirrored(self, axis: int) -> bool:
        return axis < 2 and self.mirrors[axis] != 0

    @property
    def images(self) -> int:
        return int(2 ** np.count_nonzero(self.mirrors))

    def interior(self, axis: int) -> tuple[int, int]:
        """The range of nodes that lie outside the layer."""
        low = 0 if self.is_mirrored(axis) else self.layer[axis]
        return low, self.shape[axis] - self.layer[axis]

    def box(self, axis: int) -> tuple[int, int]:
        """The range of stored nodes inside the sampling box."""
        center, reach = self.center[axis], self.reach[axis]
        return max(center - reach, 0), center + reach + 1

    def positions(self, nodes: Index) -> Real:
        """x, y and z in cells, of nodes[..., axis]."""
        points = np.empty(nodes.shape)
        points[..., self.scheme.space_axes] = nodes - np.array(self.center)
        return points

    def layer_coefficients(self, axis: int) -> Real:
        """[node, 4]: 1 − β, 2β, and the factors on what leaves towards low and towards high.

        A node damps by exp(−σ/2) on the way in and out. Only a link's round trip matters, so its
        outer node applies all of it to what it sends inward.
        """
        low, high = self.interior(axis)
        nodes = np.arange(self.shape[axis])
        depth = np.maximum(np.maximum(low - nodes, nodes - high + 1) - 0.5, 0.0)
        graded = (np.arange(self.layer[axis]) + 0.5) ** 2
        sigma = depth**2 * self.absorption * self.scheme.speed / max(graded.sum(), 1e-300)
        round_trip = np.exp(-(sigma[1:] + sigma[:-1]))
        beta = sigma / (1 + sigma)
        towards_low = np.where(nodes >= high, np.r_[1.0, round_trip], 1.0)
        towards_high = np.where(nodes < low, np.r_[round_trip, 1.0], 1.0)
        if self.layer[axis]:  # nothing arrives from outside the grid
            towards_low[0], towards_high[-1] = self.is_mirrored(axis), 0.0
        return np.column_stack([1 - beta, 2 * beta, towards_low, towards_high])
