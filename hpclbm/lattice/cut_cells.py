"""The ε or μ of a cell that a surface cuts.

Along the surface it is the mean of ε, and across it the inverse of the mean of 1/ε. Two errors of
first order are then cancelled. The links add energy where the normal field jumps; a term in the
variance of 1/ε over the cell takes it out or, where a surface is blended, one in its slope. And the
lattice's gradient, tan(k/2), turns that jump away from the normal, which couples it to the field
along the surface; the normal is tilted to make up for it, and what the mean of ε still loses in
the direction of that turn is added.
"""

from __future__ import annotations

import itertools

import numpy as np

from hpclbm.arrays import Array, Complex, Real
from hpclbm.lattice.scheme import Scheme

_LARGEST_CONSTANT = 1e6
# The law is held level past these means of a pair of materials.
_LARGEST_GEOMETRIC_MEAN, _LARGEST_MEAN = 10.0, 50.0
# As tools/calibrate_surfaces.py fits them to static laminates: a₀, b₀, a₁, b₁ and c of a cut cell,
# its d₀ and d₁, c of a blended one, and κ of each.
_LAW = {"transverse": (1.022, 0.284, 0.0, 0.0, 0.178), "d3q7": (1.03, 0.108, 1.022, 0.371, 0.665)}
_SIDEWAYS_LAW = {"transverse": (0.937, -0.839), "d3q7": (0.692, -0.798)}
_BLENDED_LAW = {"transverse": 0.165, "d3q7": 0.070}
_TILT = {"transverse": (-0.316, -0.087), "d3q7": (-0.256, -0.086)}


def tilted(scheme: Scheme, normals: Real, blended: bool) -> Real:
    """n nᵀ[cell, 3, 3] with a trace of 1, after each n_a has become n_a (1 + κ n_a²)."""
    squares = np.einsum("caa->ca", normals)
    factors = 1 + _TILT[scheme.lattice][blended] * squares / squares.sum(axis=1, keepdims=True)
    turned = normals * factors[:, :, None] * factors[:, None, :]
    return np.asarray(turned / np.einsum("caa->c", turned)[:, None, None])


def _quartic_and_skew(normals: Real) -> tuple[Real, Real]:
    """Σn⁴, and Σn⁶ − (Σn⁴)²: the square of the angle by which a jump is turned goes as that."""
    squares = np.einsum("caa->ca", normals)
    quartic = (squares**2).sum(axis=1)
    return quartic, (squares**3).sum(axis=1) - quartic**2


def _jump_coefficient(
    scheme: Scheme, field: int, first: Array, second: Array, normals: Real
) -> Array:
    """γ = w [a₀ x^b₀ (1 − Σn⁴) + a₁ x^b₁ Σn⁴] + c skew Re(ε₁ + ε₂)/2, with x = √|ε₁ε₂| / w."""
    weight = scheme.weight / scheme.capacity[field]
    ratio = np.minimum(np.sqrt(np.abs(first * second)), _LARGEST_GEOMETRIC_MEAN) / weight
    quartic, skew = _quartic_and_skew(normals)
    oblique, oblique_power, aligned, aligned_power, turned = _LAW[scheme.lattice]
    links = (
        oblique * ratio**oblique_power * (1 - quartic) + aligned * ratio**aligned_power * quartic
    )
    return np.asarray(weight * links + turned * skew * _level((first + second) / 2))


def _level(mean: Array) -> Array:
    return np.asarray(np.clip(mean.real, -_LARGEST_MEAN, _LARGEST_MEAN))


def laminate_constants(
    scheme: Scheme, field: int, values: Array, fractions: Real, normals: Real, slopes: Real | None
) -> tuple[Array, Array]:
    """Along and across the surface, from values[..., cell or 1, material]."""
    along = (fractions * values).sum(axis=-1)
    inverse = (fractions / values).sum(axis=-1)
    if slopes is None:
        for first, second in itertools.combinations(range(fractions.shape[1]), 2):
            weight = fractions[:, first] * fractions[:, second]
            one, other = values[..., first], values[..., second]
            if weight.any():
                gamma = _jump_coefficient(scheme, field, one, other, normals)
                inverse = inverse + gamma * weight * (1 / one - 1 / other) ** 2
    else:  # each axis adds w tan²(k/2) to the ε of the components that it carries
        links = np.einsum("aj,cjj->ca", scheme.carriers, normals)
        links *= scheme.weight / scheme.capacity[field]
        turned = _BLENDED_LAW[scheme.lattice] * _quartic_and_skew(normals)[1] * _level(along)
        change = (slopes / values[..., None, :]).sum(axis=-1)
        inverse = inverse + ((links + turned[..., None]) * change**2).sum(axis=-1)
    if np.iscomplexobj(inverse):
        inverse = inverse.real - 1j * np.maximum(-inverse.imag, 0.0)
    elif (values >= 1).all():  # so that lossless dielectrics need no second rest population
        inverse = np.minimum(inverse, 1.0)
    inverse = np.where(np.abs(inverse) * _LARGEST_CONSTANT < 1, 1 / _LARGEST_CONSTANT, inverse)
    return along, 1 / inverse


def sideways_tensors(
    scheme: Scheme, field: int, values: Array, fractions: Real, normals: Real
) -> Array:
    """d₀ x^d₁ f₁ f₂ (ε₁ − ε₂)² T Tᵀ, with T = n³ − n Σn⁴ and x = √(ε₁ε₂) / w."""
    size, power = _SIDEWAYS_LAW[scheme.lattice]
    lacking = np.zeros(len(fractions), values.dtype)
    for first, second in itertools.combinations(range(len(values)), 2):
        weight = fractions[:, first] * fractions[:, second]
        if weight.any() and values[first].real > 0 and values[second].real > 0:
            one, other = values[[first, second]].astype(complex)
            ratio = np.sqrt(one * other) * scheme.capacity[field] / scheme.weight
            # Above the law's range the term grows only as ε does, and below it fades.
            level = min(2 * _LARGEST_MEAN / max(abs(one), abs(other)), 1.0)
            found = size * ratio**power * (one - other) ** 2 * level ** (1 + power / 2)
            found *= min(2 * abs(one), 2 * abs(other), 1.0)
            passive = (
                complex(found.real, max(found.imag, 0.0)) if np.iscomplexobj(values) else found.real
            )
            lacking += passive * weight
    turn = np.einsum("caa->ca", normals) - _quartic_and_skew(normals)[0][:, None]
    return np.asarray(lacking[:, None, None] * normals * turn[:, :, None] * turn[:, None, :])


def cut_tensors(
    scheme: Scheme,
    field: int,
    tensors: Complex,
    fractions: Real,
    normals: Real,
    slopes: Real | None = None,
) -> Array:
    """[cell, 3, 3], from the materials' tensors[material, 3, 3]."""
    given: Array = tensors if tensors.imag.any() else tensors.real
    scalars = given[:, 0, 0]
    if np.array_equal(given, scalars[:, None, None] * np.eye(3)):
        along, across = laminate_constants(scheme, field, scalars[None], fractions, normals, slopes)
        found = along[:, None, None] * np.eye(3) + (across - along)[:, None, None] * normals
        if slopes is None:
            found += sideways_tensors(scheme, field, scalars, fractions, normals)
        return np.asarray(found)
    # Tangential E and normal D are continuous, so their coefficients are what may be averaged.
    normal = np.linalg.eigh(normals)[1][:, :, -1]
    coupling = np.einsum("mab,cb->cma", given, normal)
    normal_part = np.einsum("cma,ca->cm", coupling, normal)
    weights = fractions / normal_part
    tangential = np.einsum("cm,mab->cab", fractions, given)
    tangential -= np.einsum("cm,cma,cmb->cab", weights, coupling, coupling)
    mean_coupling = np.einsum("cm,cma->ca", weights, coupling)
    across = laminate_constants(scheme, field, normal_part, fractions, normals, slopes)[1]
    return np.asarray(tangential + np.einsum("c,ca,cb->cab", across, mean_coupling, mean_coupling))
