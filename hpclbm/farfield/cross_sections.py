"""What a pattern carries away: power, momentum and angular momentum.

All are dimensionless: k² times an area in 3D, and k times a width in 2D.
"""

from __future__ import annotations

import math

import numpy as np

from hpclbm.arrays import Real
from hpclbm.farfield.pattern import Pattern, unit_vectors


def intensity_scale(dimensions: int) -> float:
    """The intensity, over the squared amplitude."""
    return 1.0 if dimensions == 3 else 2 / math.pi


def forward_scale(dimensions: int) -> float:
    """A cross section, over the amplitude in the optical theorem."""
    return 4 * math.pi if dimensions == 3 else 4.0


def scattering(pattern: Pattern) -> tuple[float, Real]:
    """The scattered power, and the momentum that it carries."""
    theta, phi, weights = pattern.quadrature()
    power = (
        weights
        * intensity_scale(pattern.dimensions)
        * (np.abs(pattern.at(theta, phi)) ** 2).sum(-1)
    )
    return float(power.sum()), np.einsum("tp,tpa->a", power, unit_vectors(theta, phi)[0])


def angular_momentum(pattern: Pattern) -> Real:
    """ω times the scattered flux of J = −i n × ∇ + i e ×, about the pattern's origin."""
    theta, phi, weights = pattern.quadrature()
    _, polar, azimuthal = unit_vectors(theta, phi)
    field = pattern.at(theta, phi)
    along_theta = (field.conj() * pattern.at(theta, phi, (1, 0))).sum(-1).imag
    density = azimuthal * along_theta[..., None] + np.cross(field.conj(), field).imag
    if pattern.dimensions == 3:
        along_phi = (field.conj() * pattern.at(theta, phi, (0, 1))).sum(-1).imag
        density -= polar * (along_phi / np.sin(theta)[:, None])[..., None]
    return np.asarray(
        intensity_scale(pattern.dimensions) * np.einsum("tp,tpa->a", weights, density)
    )
