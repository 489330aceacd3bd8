"""The whole grid as numbers: its size, its faces, its absorbing layer and its sampling box."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Array, Real
from hpclbm.lattice.scheme import Scheme

Triple = tuple[int, int, int]


@dataclass(frozen=True)
class Absorber:
    """How the layer is graded."""

    strength: float
    """Σσ / c over one side; a wave that crosses it head-on falls by about exp(−2 · this)."""
    power: float
    shift: float
    """α, which turns part of the stretch real, so that near fields fade too."""
    series: float = 1.0
    """ρ / σ"""

    def profile(self, cells: int) -> Real:
        """σ / c at the depths 0 to `cells`."""
        graded = np.r_[0.0, (np.arange(cells) + 0.5) ** self.power]
        return np.asarray(graded * self.strength / max(graded.sum(), 1e-300))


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
    absorber: Absorber
    short_waves: bool = False
    """Whether waves far shorter than the light's may carry power out of the sampling box."""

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

    def positions(self, nodes: Array) -> Real:
        """x, y and z in cells, of nodes[..., axis]."""
        points = np.empty(nodes.shape)
        points[..., self.scheme.space_axes] = nodes - np.array(self.center)
        return points

    def layer_coefficients(self, axis: int) -> Real:
        """[node, 7]: the layer's filter, as the kernel's Absorption lists it.

        Stretching a cell by s = 1 + σ / (τ + α), with τ = −i tan(ω)/2, divides the current J that
        an axis brings to a node by s, and adds the admittance τ (s − 1) of the longer links:

            J = M − (1 + σ) V − σ (M − (1 + α + σ) V) / (τ + α + σ)        V = w F + ρ J

        The fraction is a one-pole filter. The resistance ρ damps the lattice's spurious waves,
        which would grow. On the links it would mismatch the cell by σ²; here it costs only σ ω.
        """
        low, high = self.interior(axis)
        nodes = np.arange(self.shape[axis])
        depth = np.maximum(np.maximum(low - nodes, nodes - high + 1), 0)
        sigma = self.absorber.profile(self.layer[axis])[depth] * self.scheme.speed
        shift = self.absorber.shift
        pole = shift + sigma
        beta, decay = sigma / (0.5 + pole), (0.5 - pole) / (0.5 + pole)
        gain = beta * (1 + decay)
        load = 1 + sigma - beta * (1 + pole)
        passing = (1 - sigma) / (1 + sigma)
        series = self.absorber.series * sigma
        scale = 1 / (1 + series * load)
        keep, gain = (1 - beta) * scale, gain * scale
        return np.column_stack(
            [keep, load * scale, series, decay, gain, gain * (1 + pole), passing]
        )
