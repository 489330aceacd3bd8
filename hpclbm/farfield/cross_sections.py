"""What a pattern takes from the beam: power, momentum and angular momentum.

All are dimensionless: k² times an area in 3D, and k times a width in 2D.
"""

from __future__ import annotations

import math

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.farfield.pattern import Pattern, unit_vectors

_BEAM = np.array([0.0, 0.0, 1.0])


def intensity_scale(dimensions: int) -> float:
    """The intensity, over the squared amplitude."""
    return 1.0 if dimensions == 3 else 2 / math.pi


def _forward_scale(dimensions: int) -> float:
    return 4 * math.pi if dimensions == 3 else 4.0


def extinction(pattern: Pattern, jones: Complex) -> float:
    """By the optical theorem."""
    forward = np.vdot(jones, pattern.samples[0, 0, :2])
    return _forward_scale(pattern.dimensions) * float(forward.real)


def backscatter(pattern: Pattern) -> float:
    """What an even scatterer would need, to send as much straight back."""
    backward = pattern.samples[pattern.degree, 0]
    return _forward_scale(pattern.dimensions) * float(np.vdot(backward, backward).real)


def scattering(pattern: Pattern) -> tuple[float, Real]:
    """The scattered power, and the momentum that it carries."""
    theta, phi, weights = pattern.quadrature()
    power = (
        weights
        * intensity_scale(pattern.dimensions)
        * (np.abs(pattern.at(theta, phi)) ** 2).sum(-1)
    )
    return float(power.sum()), np.einsum("tp,tpa->a", power, unit_vectors(theta, phi)[0])


def torque(pattern: Pattern, jones: Complex) -> Real:
    """ω times the torque about the pattern's origin, over the incident intensity.

    It is the extinguished less the scattered flux of J = −i n × ∇ + i e ×.
    """
    theta, phi, weights = pattern.quadrature()
    _, polar, azimuthal = unit_vectors(theta, phi)
    field = pattern.at(theta, phi)
    along_theta = (field.conj() * pattern.at(theta, phi, (1, 0))).sum(-1).imag
    density = azimuthal * along_theta[..., None] + np.cross(field.conj(), field).imag
    slopes = pattern.at(np.zeros(1), np.array([0, math.pi / 2]), (1, 0))[0]
    if pattern.dimensions == 3:
        along_phi = (field.conj() * pattern.at(theta, phi, (0, 1))).sum(-1).imag
        density -= polar * (along_phi / np.sin(theta)[:, None])[..., None]
    incident = np.r_[jones, 0].conj()
    gradient = np.r_[slopes @ incident, 0]
    extinguished = (np.cross(_BEAM, gradient) + np.cross(incident, pattern.samples[0, 0])).imag
    total = _forward_scale(pattern.dimensions) * extinguished
    total -= intensity_scale(pattern.dimensions) * np.einsum("tp,tpa->a", weights, density)
    return np.asarray(total if pattern.dimensions == 3 else total * [0, 1, 0])
