"""The partial waves of concentric layers, for spheres and circular cylinders alike.

Both obey Bessel's equation, of order n + ½ and n. Only ratios of Bessel functions are formed,
each in its stable direction, so no size or loss overflows. NumPy suffices: importing SciPy takes
longer than a small solve.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .common import Complex, Real, refractive_index, require_positive


@dataclass(frozen=True)
class Layer:
    """A core or shell: k·r at its outer surface in the host, and eps and mu over the host's."""

    size_parameter: float
    eps: complex = 1.0
    mu: complex = 1.0
    conductor: bool = False


class PartialWaves(NamedTuple):
    """Per order: c in (regular − c · outgoing), and the absorbed share Re c − |c|²."""

    coefficients: Complex
    absorbed: Real


class _Radial(NamedTuple):
    regular: Complex  # logarithmic derivative of the regular solution
    outgoing: Complex  # and of the outgoing one
    log_hankel: Complex
    argument: complex

    def log_quotient(self) -> Complex:
        """log(J / H), from the Wronskian: it stays accurate next to the zeros of J."""
        wronskian = 2j / (math.pi * self.argument)
        return np.log(wronskian / (self.outgoing - self.regular)) - 2 * self.log_hankel


def partial_waves(layers: Sequence[Layer], *, spherical: bool, electric: bool) -> PartialWaves:
    """Solve one family of waves, from order 1 on a sphere and order 0 on a circle.

    The `electric` family has a radial E: a sphere's a_n, and a circle's TE. Its potential u and
    u′/eps are continuous and u′ vanishes on a conductor. The other has u′/mu, and u vanishes.
    """
    _check(layers)
    size = layers[-1].size_parameter
    count = int(size + 7 * size ** (1 / 3)) + 4
    zeros, ones = np.zeros(count, complex), np.ones(count, complex)
    value, slope = ones, zeros
    for position, layer in enumerate(layers):
        if layer.conductor:
            value, slope = (ones, zeros) if electric else (zeros, ones)
            continue
        index = refractive_index(layer.eps, layer.mu)
        admittance = index / (layer.eps if electric else layer.mu)
        outer = _radial(index * layer.size_parameter, count, spherical)
        derivative = outer.regular
        if position > 0:
            inner = _radial(index * layers[position - 1].size_parameter, count, spherical)
            share = np.exp(inner.log_quotient() - outer.log_quotient())
            share *= _mismatch(inner, value, slope / admittance)
            derivative = (outer.regular - share * outer.outgoing) / (1 - share)
        value, slope = ones, admittance * derivative

    host = _radial(complex(size), count, spherical)
    coefficients = np.exp(host.log_quotient()) * _mismatch(host, value, slope)
    # The inward flux, taken directly: extinction less scattering cancels badly on small bodies.
    absorbed = np.zeros(count)
    if any(not each.conductor and (each.eps.imag or each.mu.imag) for each in layers):
        weight = np.exp(-2 * host.log_hankel.real) / np.abs(slope - host.outgoing * value) ** 2
        absorbed -= 2 / (math.pi * size) * (slope * value.conj()).imag * weight
    return PartialWaves(coefficients, absorbed)


def _check(layers: Sequence[Layer]) -> None:
    if not layers:
        raise ValueError("layers is empty: give at least one Layer")
    for layer in layers:
        require_positive("size_parameter", layer.size_parameter)
    if any(inner.size_parameter > outer.size_parameter for inner, outer in pairwise(layers)):
        raise ValueError("layers must be listed from the innermost outwards")


def _mismatch(radial: _Radial, value: Complex, slope: Complex) -> Complex:
    """Minus the outgoing part over the regular part, in a wave of this value and slope."""
    return (slope - radial.regular * value) / (slope - radial.outgoing * value)


def _radial(argument: complex, count: int, spherical: bool) -> _Radial:
    first = 1.5 if spherical else 0.0

    # J(ν+1)/J(ν) downwards, from far enough above the turning point to forget the start.
    reach = abs(argument)
    start = int(max(count, reach) + 8 * reach ** (1 / 3)) + 16
    regular = np.empty(count, complex)
    ratio = 0j
    for step in range(start, -1, -1):
        ratio = 1 / ((2 * (first + step + 1) / argument - ratio) or 1e-30)
        if step < count:
            regular[step] = ratio

    # H(ν+1)/H(ν) upwards.
    outgoing = np.empty(count, complex)
    lowest = _scaled_hankel(first, argument)
    ratio = _scaled_hankel(first + 1, argument) / lowest
    for step in range(count):
        outgoing[step] = ratio
        ratio = 2 * (first + step + 1) / argument - 1 / ratio
    log_hankel = np.concatenate([[0], np.cumsum(np.log(outgoing[:-1]))])
    log_hankel += cmath.log(lowest) + 1j * argument

    # Z′/Z = ν/z − Z(ν+1)/Z(ν); a sphere's Riccati–Bessel functions carry √z besides.
    leading = (np.arange(count) + first + (0.5 if spherical else 0.0)).astype(complex) / argument
    return _Radial(leading - regular, leading - outgoing, log_hankel, argument)


def _scaled_hankel(order: float, argument: complex) -> complex:
    """exp(−iz) H⁽¹⁾(z) in the upper half plane, by Hankel's integral.

    That is ∫ exp(−t) [t (1 + it/2z)]^(ν−½) dt, for which the trapezoidal rule in log t
    converges geometrically.
    """
    spacing = 0.125
    t = np.exp(np.arange(-100, 4.5, spacing))
    integrand = np.exp(-t) * t ** (order + 0.5) * (1 + 0.5j * t / argument) ** (order - 0.5)
    # abs() keeps a negative real argument on the upper side of the cut.
    root = cmath.sqrt(complex(argument.real, abs(argument.imag)))
    factor = math.sqrt(2 / math.pi) / root * cmath.exp(-0.5j * math.pi * (order + 0.5))
    return factor * spacing * complex(integrand.sum()) / math.gamma(order + 0.5)
