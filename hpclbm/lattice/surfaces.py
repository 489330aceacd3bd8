"""The ε or μ of a cell that a surface cuts.

Along the surface it is the mean of ε, and across it the inverse of the mean of 1/ε. The links add
energy where the normal field jumps, which would leave an error of first order; a term in the
variance of 1/ε over the cell cancels it or, where a surface is blended, one in its slope.
"""

from __future__ import annotations

import itertools

import numpy as np

from hpclbm.arrays import Array, Complex, Real
from hpclbm.lattice.scheme import Scheme

_LARGEST_CONSTANT = 1e6
_LARGEST_MEAN = 10.0  # of a pair of materials; the law is held level past it
# a₀, b₀, a₁, b₁, as tools/calibrate_surfaces.py fits them to static laminates.
_LAW = {"transverse": (1.148, 0.273, 0.0, 0.0), "d3q7": (1.026, 0.128, 0.969, 0.442)}


def jump_coefficient(
    scheme: Scheme, field: int, first: Array, second: Array, normals: Real
) -> Array:
    """γ = w [a₀ x^b₀ (1 − Σn⁴) + a₁ x^b₁ Σn⁴], with x = √|ε₁ε₂| / w."""
    weight = scheme.weight / scheme.capacity[field]
    ratio = np.minimum(np.sqrt(np.abs(first * second)), _LARGEST_MEAN) / weight
    quartic = (np.einsum("caa->ca", normals) ** 2).sum(axis=1)
    oblique, oblique_power, aligned, aligned_power = _LAW[scheme.lattice]
    gamma = (
        oblique * ratio**oblique_power * (1 - quartic) + aligned * ratio**aligned_power * quartic
    )
    return np.asarray(weight * gamma)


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
                gamma = jump_coefficient(scheme, field, one, other, normals)
                inverse = inverse + gamma * weight * (1 / one - 1 / other) ** 2
    else:  # each axis adds w tan²(k/2) to the ε of the components that it carries
        carried = np.einsum("aj,cjj->ca", scheme.carriers, normals)
        change = (slopes / values[..., None, :]).sum(axis=-1)
        inverse = inverse + scheme.weight / scheme.capacity[field] * (carried * change**2).sum(-1)
    if np.iscomplexobj(inverse):
        inverse = inverse.real - 1j * np.maximum(-inverse.imag, 0.0)
    elif (values >= 1).all():  # so that lossless dielectrics need no second rest population
        inverse = np.minimum(inverse, 1.0)
    inverse = np.where(np.abs(inverse) * _LARGEST_CONSTANT < 1, 1 / _LARGEST_CONSTANT, inverse)
    return along, 1 / inverse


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
        return np.asarray(
            along[:, None, None] * np.eye(3) + (across - along)[:, None, None] * normals
        )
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
