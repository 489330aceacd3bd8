"""The paper's test of its open boundary: a pulse that passes a conducting circle.

The paper gives the geometry alone. The source plane, the conductor's eps and the measure of energy
are those of its authors' public code; the pulse of a single cycle is our choice.
"""

import math
from typing import NamedTuple

import numpy as np

from .common import Real, require_positive
from .literal import LIGHT_SPEED, LiteralScheme

_CONDUCTOR_EPS = 1e4


class EnergyHistory(NamedTuple):
    """½ Σ (E² + H²) at every step, over its peak."""

    time: Real  # in periods
    energy: Real  # over the whole grid
    outside: Real  # without what has soaked into the circle


def pulse_energy(resolution: int, periods: float = 15) -> EnergyHistory:
    """Send a TM sine cycle at a circle of radius λ in a square of side 4λ, by the literal scheme.

    `resolution` is in cells per wavelength.
    """
    require_positive("resolution", resolution)
    require_positive("periods", periods)
    side = 4 * resolution
    x = np.arange(side) - (side - 1) / 2
    inside = np.hypot(x[:, None, None], x[:, None]) <= resolution
    scheme = LiteralScheme((side, side, 1), np.where(inside, _CONDUCTOR_EPS, 1), open_axes=(0, 1))
    source = LiteralScheme((1, 1, 1))
    _, along_y, along_z = np.eye(3).reshape(3, 3, 1, 1, 1)

    period = resolution / LIGHT_SPEED
    time = np.arange(1, math.ceil(periods * period) + 1, dtype=float) / period
    energy, outside = np.empty((2, len(time)))
    for step, now in enumerate(time):
        # The first column stays forced, to zero, after the pulse. Left open like the other three
        # sides, it keeps a static E, which drives an ever growing H around the conductor.
        wave = math.sin(2 * math.pi * now) if now < 1 else 0.0
        source.set_fields(wave * along_z, -wave * along_y)
        scheme.e[:, :, :1], scheme.h[:, :, :1] = source.e, source.h
        electric, magnetic = scheme.step()
        density = np.sum(electric**2 + magnetic**2, axis=0) / 2
        energy[step], outside[step] = density.sum(), density[~inside].sum()
    return EnergyHistory(time, energy / energy.max(), outside / energy.max())
