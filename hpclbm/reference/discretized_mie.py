"""The Discretized Mie Formalism of Rother and Schmidt (1997): the method of lines in the angle.

On N_d rays a step h apart, the periodic second difference has the eigenvectors exp(imθ_j) and the
eigenvalues −ν², with ν = (2/h) |sin(mh/2)|. Each radial equation is then Bessel's of order ν:

    outside    u = u_inc + Σ a_m H_ν(kr) exp(imθ)        inside    u = Σ b_m J_ν(nkr) exp(imθ)

The N_cut terms of lowest ν are fixed by the continuity of u and ∂u/∂n / ρ where the rays cross
the outline; ρ is mu for TM and eps for TE.
"""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy import linalg, special

from .common import Complex, Real, is_transverse_magnetic, refractive_index
from .fresnel import Medium
from .outlines import Outline
from .pattern import CylinderPattern

Matching = Literal["green", "projection", "least_squares"]


class _Trace(NamedTuple):
    """Waves on the outline, a row for each ray and a column for each wave."""

    value: Complex
    slope: Complex  # along the normal


class _Rays(NamedTuple):
    angle: Real
    radius: Real
    normal: Complex  # radial part + i · angular part


class DiscretizedMie(CylinderPattern):
    """A dielectric cylinder whose whole outline is in view from the origin.

    `rays` is N_d, and `terms` is N_cut: the orders |m| ≤ terms // 2 are kept. With more rays than
    terms, `matching` says how the conditions are met: weighted by the regular waves as in Green's
    theorem, projected on the kept eigenvectors, or in the least-squares sense. "green" is the
    most accurate, provided that vertices fall midway between rays, at multiples of 360° / rays.
    """

    def __init__(
        self,
        outline: Outline,
        medium: Medium,
        polarization: str = "tm",
        *,
        rays: int,
        terms: int,
        matching: Matching = "green",
    ) -> None:
        contrast = medium.mu if is_transverse_magnetic(polarization) else medium.eps
        if medium.conductor:
            raise ValueError("DiscretizedMie takes no conductor: use BoundaryIntegral")
        if matching not in get_args(Matching):
            raise ValueError(f"matching must be one of {get_args(Matching)}, got {matching!r}")
        orders = np.arange(-(terms // 2), terms // 2 + 1, dtype=float)
        if not 0 < len(orders) <= rays:
            raise ValueError(f"terms must be positive and fewer than rays, got {terms} and {rays}")
        angle = 2 * math.pi * (np.arange(rays) + 0.5) / rays
        radius, normal = outline.rays(angle)
        lines = _Rays(angle, radius, normal * np.exp(-1j * angle))
        plane = np.exp(1j * radius * np.cos(angle))[:, None]
        incident = _Trace(plane, 1j * normal.real[:, None] * plane)

        outer, scale = _waves(lines, orders, 1, outgoing=True)
        inner, _ = _waves(lines, orders, refractive_index(medium.eps, medium.mu), outgoing=False)
        inner = _Trace(inner.value, inner.slope / contrast)
        if matching == "green":
            amplitudes = _green(lines, outer, inner, incident)
        else:
            system = np.block([[-outer.value, inner.value], [-outer.slope, inner.slope]])
            known = np.concatenate(incident)
            if matching == "projection":
                kept = np.exp(-1j * np.outer(orders, angle))
                system = (kept @ system.reshape(2, rays, -1)).reshape(2 * len(orders), -1)
                known = (kept @ known.reshape(2, rays, 1)).reshape(-1, 1)
            amplitudes = linalg.lstsq(system, known, lapack_driver="gelsy")[0][: len(orders), 0]
        phase = np.exp(-0.5j * math.pi * _bessel_orders(orders, rays))
        super().__init__(-amplitudes / scale * phase)


def _bessel_orders(orders: Real, rays: int) -> Real:
    return np.asarray(rays / math.pi * np.abs(np.sin(math.pi * orders / rays)))


def _waves(lines: _Rays, orders: Real, index: complex, outgoing: bool) -> tuple[_Trace, Real]:
    """The solutions of the differenced equation, and the peaks by which they were divided."""
    rays = len(lines.angle)
    bessel_orders, column = np.unique(_bessel_orders(orders, rays), return_inverse=True)
    function = special.hankel1 if outgoing else special.jv
    # Bessel functions are the main cost, and a symmetric outline repeats its radii.
    _, first, row = np.unique(
        np.log(lines.radius).round(13), return_index=True, return_inverse=True
    )
    argument = index * lines.radius[first, None]
    radial = function(bessel_orders, argument)
    derivative = bessel_orders / argument * radial - function(bessel_orders + 1, argument)
    scale = np.abs(radial).max(axis=0)
    if not (np.isfinite(derivative).all() and (scale > 1e-290).all()):
        raise ValueError(f"Bessel functions of order {orders[-1]:g} overflow: use fewer terms")
    angular = np.exp(1j * np.outer(lines.angle, orders))
    value = (radial / scale)[row][:, column] * angular
    slope = index * lines.normal.real[:, None] * (derivative / scale)[row][:, column] * angular
    # The central difference of exp(imθ) across neighbouring rays.
    step = 2 * math.pi / rays
    slope += np.outer(lines.normal.imag / lines.radius, 1j * np.sin(orders * step) / step) * value
    return _Trace(value, slope), scale[column]


def _green(lines: _Rays, outer: _Trace, inner: _Trace, incident: _Trace) -> Complex:
    """∮ (w ∂u/∂n − u ∂w/∂n) vanishes for any two inner waves, which eliminates the b_m."""
    length = lines.radius / lines.normal.real
    value, slope = inner.value.T * length, inner.slope.T * length
    system = value @ outer.slope - slope @ outer.value
    known = slope @ incident.value - value @ incident.slope
    return np.asarray(np.linalg.solve(system, known)[:, 0], dtype=complex)
