"""Reflection and transmission of a plane wave that meets flat layers head-on."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

from .common import refractive_index, require_positive


@dataclass(frozen=True)
class Medium:
    """A homogeneous material, with eps and mu relative to the host's."""

    eps: complex = 1.0
    mu: complex = 1.0
    conductor: bool = False


HOST = Medium()


def stack(
    layers: Sequence[tuple[float, Medium]], wavelength: float, substrate: Medium = HOST
) -> tuple[complex, complex]:
    """The reflected E at the first face and the transmitted E at the last, per incident E.

    `layers` holds (thickness, medium) in the order that light meets them, and `wavelength` is
    the host's. No layers make a halfspace of `substrate`.
    """
    require_positive("wavelength", wavelength)
    # Walk back from the substrate. Only decaying exponentials appear, so no thickness overflows.
    impedance = _impedance(substrate)
    transmission = 1 + 0j
    for thickness, medium in reversed(layers):
        if not 0 <= thickness < math.inf:
            raise ValueError(f"thickness must be finite and not negative, got {thickness}")
        if medium.conductor:
            impedance = transmission = 0j
            continue
        own = _impedance(medium)
        index = refractive_index(medium.eps, medium.mu)
        passage = cmath.exp(2j * math.pi * index * thickness / wavelength)
        echo = (impedance - own) / (impedance + own)
        # H is followed rather than E, which is zero on a conductor.
        transmission *= passage * (1 - echo) / (1 - echo * passage**2)
        impedance = own * (1 + echo * passage**2) / (1 - echo * passage**2)
    reflection = (impedance - 1) / (impedance + 1)
    return reflection, (1 - reflection) * transmission * _impedance(substrate)


def _impedance(medium: Medium) -> complex:
    return 0j if medium.conductor else medium.mu / refractive_index(medium.eps, medium.mu)
