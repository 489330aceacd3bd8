"""Scattering by a homogeneous cylinder of any outline, from integral equations on that outline.

With u the total E_z (TM) or H_z (TE) and q its outward derivative outside, Green's theorem gives

    outside    (½ − K) u + S q = u_inc           (½ + Kᵀ) q − T u = q_inc
    inside     (½ + K) u − ρ S q = 0             ρ (½ − Kᵀ) q + T u = 0

where ρ is mu (TM) or eps (TE), and S, K and T are the potentials of each side's wavenumber.
"""

import math

import numpy as np
from scipy import linalg

from .common import Complex, is_transverse_magnetic, refractive_index, require_positive
from .fresnel import HOST, Medium
from .outlines import Nodes, Outline
from .pattern import CylinderPattern
from .potentials import potentials

MAX_NODES = 2500  # about 1.5 GB
_NODES_PER_WAVELENGTH = 6
_REFINEMENT = 1.35


class BoundaryIntegral(CylinderPattern):
    """Refines until the amplitude changes by less than `tolerance`, relative and in the mean.

    That last change is kept as `error_estimate`.
    """

    def __init__(
        self, outline: Outline, medium: Medium, polarization: str = "tm", tolerance: float = 1e-5
    ) -> None:
        require_positive("tolerance", tolerance)
        magnetic = is_transverse_magnetic(polarization)
        index = 1 if medium.conductor else refractive_index(medium.eps, medium.mu)
        if medium == HOST:
            raise ValueError("the medium is the host's, so nothing scatters")
        spacing = 2 * math.pi / max(1, abs(index)) / _NODES_PER_WAVELENGTH
        refinement, orders = 1.0, 0
        previous: Complex | None = None
        self.error_estimate = math.inf
        while not self.error_estimate < tolerance:
            # An estimate takes two solves, so the first is not begun unless the second fits.
            needed = outline.node_count(spacing, max(refinement, _REFINEMENT))
            if needed > MAX_NODES:
                raise ValueError(
                    f"the outline needs {needed} nodes or more for a tolerance of {tolerance:g}, "
                    f"over the limit of {MAX_NODES}; the error stood at {self.error_estimate:.1e}"
                )
            nodes = outline.nodes(spacing, refinement)
            size = np.abs(nodes.position).max()
            orders = orders or int(size + 7 * size ** (1 / 3)) + 4
            if medium.conductor:
                field, flux = _conductor(nodes, magnetic)
            else:
                field, flux = _dielectric(nodes, index, medium.mu if magnetic else medium.eps)
            coefficients = _far_field(nodes, field, flux, orders)
            if previous is not None:
                change = float(np.linalg.norm(coefficients - previous))
                self.error_estimate = change / float(np.linalg.norm(coefficients))
            previous = coefficients
            refinement *= _REFINEMENT
        lossless = medium.conductor or not (medium.eps.imag or medium.mu.imag)
        super().__init__(coefficients, absorption=0.0 if lossless else None)


def _incident(nodes: Nodes) -> tuple[Complex, Complex]:
    field = np.exp(1j * nodes.position.real)
    return field, 1j * nodes.tangent.imag * field


def _dielectric(nodes: Nodes, index: complex, contrast: complex) -> tuple[Complex, Complex]:
    """Müller's sums of the two sides, in which the strongest singularities cancel."""
    count = len(nodes.position)
    system = np.zeros((2 * count, 2 * count), complex, order="F")
    field, flux = slice(count), slice(count, None)
    for wavenumber, sign, ratio in ((1, 1, 1), (index, -1, contrast)):
        single, double, hypersingular = potentials(nodes, wavenumber)
        system[field, field] += (np.eye(count) / 2 - sign * double) / ratio
        system[field, flux] += sign * single
        system[flux, field] -= sign * hypersingular
        system[flux, flux] += (np.eye(count) / 2 + sign * double.T) * ratio
    factors = linalg.lu_factor(system, overwrite_a=True)
    solution = linalg.lu_solve(factors, np.concatenate(_incident(nodes)))
    return solution[field].astype(complex), solution[flux].astype(complex)


def _conductor(nodes: Nodes, magnetic: bool) -> tuple[Complex, Complex]:
    """Burton and Miller's sum of both outer equations: each alone fails at cavity resonances."""
    single, double, hypersingular = potentials(nodes, 1)
    speed = np.abs(nodes.tangent)
    coupling = -1j * speed * max(1, 2 * math.pi / speed.sum())
    field, flux = _incident(nodes)
    half, zero = np.eye(len(speed)) / 2, np.zeros_like(field)
    if magnetic:
        system = half + double.T + coupling[:, None] * single
    else:
        system = coupling[:, None] * (half - double) - hypersingular
    solution = linalg.lu_solve(linalg.lu_factor(system), flux + coupling * field)
    return (zero, solution) if magnetic else (solution, zero)


def _far_field(nodes: Nodes, field: Complex, flux: Complex, orders: int) -> Complex:
    """The Fourier coefficients of T = (i/4) ∮ (q + i n·r̂ u) exp(−i r̂·r′)."""
    count = 2 * orders + 1
    facing = np.exp(-2j * math.pi * np.arange(count) / count)[:, None]
    sources = flux + 1j * (facing * nodes.tangent).imag * field
    amplitude = 0.25j * np.sum(sources * np.exp(-1j * (facing * nodes.position).real), axis=1)
    return np.fft.fftshift(np.fft.fft(amplitude)) / count
