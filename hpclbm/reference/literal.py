"""The D3Q7 scheme of Khan, Thampi and Roy as they write it, with all 42 populations.

    e_i(r + c_i, t + 1) = 2 e_i^eq − e_i      e_i^eq = (E − c_i × H) / 6     e_0^eq = (eps − 1) E
    h_i(r + c_i, t + 1) = 2 h_i^eq − h_i      h_i^eq = (H + c_i × E) / 6     h_0^eq = (mu − 1) H

Light moves a third of a cell each step. This is written to be read, not to be fast.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .common import Real

VELOCITIES = ((0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1))
LIGHT_SPEED = 1 / 3


class LiteralScheme:
    """Populations `e` and `h` of shape (7, 3, nx, ny, nz), in the order of VELOCITIES.

    Axes of length 1 give one and two dimensions. Axes are periodic, except for `open_axes`, where
    what enters a boundary node is copied from the first interior node. Materials are numbers or
    arrays that broadcast to the grid, or to (3, nx, ny, nz) for a value per component.

    Two additions to the paper are off by default, a loss and a source:

        E = (Σ e_i + electric_source) / (eps + electric_loss)        and likewise H

    At a phase ω per step, a loss G acts as Im eps = G / tan(ω/2).
    """

    def __init__(
        self,
        shape: tuple[int, int, int],
        eps: ArrayLike = 1.0,
        mu: ArrayLike = 1.0,
        *,
        electric_loss: ArrayLike = 0.0,
        magnetic_loss: ArrayLike = 0.0,
        open_axes: Sequence[int] = (),
    ) -> None:
        if any(axis not in (0, 1, 2) or shape[axis] < 3 for axis in open_axes):
            raise ValueError(f"open_axes {open_axes} must name axes of 3 or more nodes in {shape}")
        self.eps, self.mu = np.asarray(eps, dtype=float), np.asarray(mu, dtype=float)
        self.electric_loss = np.asarray(electric_loss, dtype=float)
        self.magnetic_loss = np.asarray(magnetic_loss, dtype=float)
        self.open_axes = tuple(open_axes)
        self.e: Real = np.zeros((7, 3, *shape))
        self.h: Real = np.zeros((7, 3, *shape))

    def fields(
        self, electric_source: ArrayLike = 0.0, magnetic_source: ArrayLike = 0.0
    ) -> tuple[Real, Real]:
        """E and H, each of shape (3, nx, ny, nz)."""
        return (
            (self.e.sum(axis=0) + electric_source) / (self.eps + self.electric_loss),
            (self.h.sum(axis=0) + magnetic_source) / (self.mu + self.magnetic_loss),
        )

    def energy(self) -> float:
        """½ Σ (eps E² + mu H²) over the nodes."""
        electric, magnetic = self.fields()
        return float(np.sum(self.eps * electric**2 + self.mu * magnetic**2)) / 2

    def set_fields(self, electric: ArrayLike, magnetic: ArrayLike) -> None:
        """Put every population at the equilibrium of these fields."""
        shape = self.e.shape[1:]
        e_field = np.broadcast_to(np.asarray(electric, dtype=float), shape)
        h_field = np.broadcast_to(np.asarray(magnetic, dtype=float), shape)
        for i in range(7):
            self.e[i], self.h[i] = self._equilibrium(i, e_field, h_field)

    def step(
        self, electric_source: ArrayLike = 0.0, magnetic_source: ArrayLike = 0.0
    ) -> tuple[Real, Real]:
        """Collide and stream once. Returns the E and H of the collision, sources included."""
        electric, magnetic = self.fields(electric_source, magnetic_source)
        for i in range(7):
            e_equilibrium, h_equilibrium = self._equilibrium(i, electric, magnetic)
            self.e[i] = self._streamed(i, 2 * e_equilibrium - self.e[i])
            self.h[i] = self._streamed(i, 2 * h_equilibrium - self.h[i])
        return electric, magnetic

    def _equilibrium(self, i: int, electric: Real, magnetic: Real) -> tuple[Real, Real]:
        if i == 0:
            return (self.eps - 1) * electric, (self.mu - 1) * magnetic
        return (electric - _cross(i, magnetic)) / 6, (magnetic + _cross(i, electric)) / 6

    def _streamed(self, i: int, population: Real) -> Real:
        if i == 0:
            return population
        axis, sign = _direction(i)
        moved = np.roll(population, sign, axis=axis + 1)
        if axis in self.open_axes:
            planes = np.moveaxis(moved, axis + 1, 0)
            boundary = 0 if sign > 0 else -1
            planes[boundary] = planes[boundary + sign]
        return moved


def _direction(i: int) -> tuple[int, int]:
    axis = (i - 1) // 2
    return axis, VELOCITIES[i][axis]


def _cross(i: int, field: Real) -> Real:
    """c_i × field."""
    axis, sign = _direction(i)
    second, third = (axis + 1) % 3, (axis + 2) % 3
    product = np.zeros(field.shape)
    product[second], product[third] = -sign * field[third], sign * field[second]
    return product
