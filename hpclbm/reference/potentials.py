"""The layer potentials of the Helmholtz equation on a closed curve, as Nyström matrices.

With G = (i/4) H₀(kr), they act on a field u and on q = |tangent| ∂u/∂n at the nodes. That weight
keeps q bounded at corners and makes the adjoint of an operator its transpose. The rule is the
trapezoidal one, corrected near the diagonal for the logarithm in G.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft, special

from .common import Complex, Real
from .outlines import Nodes

_REACH = 14  # neighbours on each side in the correction, whose order is twice this


class Potentials(NamedTuple):
    single: Complex  # ∮ G q
    double: Complex  # ∮ u ∂G/∂n′, the principal value
    hypersingular: Complex  # |tangent| ∂/∂n ∮ u ∂G/∂n′


def potentials(nodes: Nodes, wavenumber: complex) -> Potentials:
    position, tangent = nodes
    separation = position[:, None] - position
    distance = np.abs(separation)
    np.fill_diagonal(distance, 1.0)
    slant = (separation * 1j * tangent.conj()).real / distance  # −|tangent′| ∂r/∂n′
    single = 0.25j * _hankel(0, wavenumber, distance)
    double = 0.25j * wavenumber * _hankel(1, wavenumber, distance) * slant

    # Each kernel is −log(r) / 2π times the same with J for (iπ/2) H, plus a smooth part.
    rows, weights = np.arange(len(position)), _log_correction() / (2 * math.pi)
    for offset in (*range(-_REACH, 0), *range(1, _REACH + 1)):
        band = rows, (rows + offset) % len(rows)
        phase = wavenumber * distance[band]
        single[band] += weights[offset] * special.jv(0, phase)
        double[band] += weights[offset] * wavenumber * special.jv(1, phase) * slant[band]
    logarithm = np.log(wavenumber * np.abs(tangent) / (4 * math.pi)) + np.euler_gamma
    np.fill_diagonal(single, 0.25j - logarithm / (2 * math.pi) + weights[0])
    # The static double layer of a constant is −½. Imposing that gives the curvature term on a
    # smooth curve, and removes the leading error beside a corner.
    np.fill_diagonal(double, -0.5 - (slant / distance).sum(axis=1) / (2 * math.pi))

    # Maue's identity: d/ds ∮ G du/ds′ + k² ∮ n·n′ G u, differentiated by Fourier series.
    derivative = 2j * math.pi * fft.fftfreq(len(rows))
    hypersingular = fft.ifft(derivative[:, None] * fft.fft(single, axis=0), axis=0)
    hypersingular = fft.fft(derivative * fft.ifft(hypersingular, axis=1), axis=1)
    hypersingular += wavenumber**2 * (tangent[:, None] * tangent.conj()).real * single
    return Potentials(single, double, hypersingular)


def _hankel(order: int, wavenumber: complex, distance: Real) -> Complex:
    """H⁽¹⁾(kr) off the diagonal of a symmetric matrix of distances."""
    upper = np.triu_indices(len(distance), 1)
    values = np.zeros(distance.shape, complex)
    if wavenumber.imag == 0 and wavenumber.real > 0:  # several times faster
        phase = wavenumber.real * distance[upper]
        first, second = (special.j1, special.y1) if order else (special.j0, special.y0)
        values[upper] = first(phase) + 1j * second(phase)
    else:
        values[upper] = special.hankel1(order, wavenumber * distance[upper])
    return values + values.T


@cache
def _log_correction() -> Real:
    """Weights, indexed by offset, that correct the trapezoidal rule for ∫ −log|t| φ(t) dt.

    By Poisson summation the rule, given log 2π at t = 0, overshoots on φ = exp(iξt) by
    Σ ζ(2l + 1) (ξ/2π)^2l. That series is cut off in powers of sin²(ξ/2), a second difference.
    """
    powers = np.arange(1, _REACH + 1)
    # (ξ/2π)² = arcsin²(√s) / π², as a series in s = sin²(ξ/2).
    series = 4.0**powers / (2 * math.pi**2 * powers**2 * special.comb(2 * powers, powers))
    square = np.concatenate([[0.0], series])
    overshoot = np.zeros(_REACH + 1)
    for power in powers[::-1]:
        overshoot[0] += special.zeta(2 * power + 1)
        overshoot = np.convolve(overshoot, square)[: _REACH + 1]
    samples = np.sin(math.pi * fft.fftfreq(2 * _REACH + 1)) ** 2
    return -np.fft.ifft(polynomial.polyval(samples, overshoot)).real
