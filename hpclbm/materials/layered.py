"""The permittivity across layers of rational materials, as a rational function again.

1/ε = constant + Σ weight/ε_m is passive whenever no weight is negative. Its partial fractions
are exact, so a resonance of the layers lies where it should, however sharp it is.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpclbm.arrays import Real
from hpclbm.materials.fit import Rational


def in_series(models: Sequence[Rational], weights: Real, constant: Real) -> tuple[Real, Real]:
    """For weights[stack, model]: ε∞[stack], and sections[stack, section, 4] as in a Rational.

    Each stack's result is independent of the others, to the last bit.
    """
    at_infinity = constant.copy()
    size = 2 * sum(len(model.sections) for model in models)
    dynamics, drive, reading = (
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros((len(weights), size)),
    )
    start = 0
    for model, weight in zip(models, weights.T, strict=True):
        part = slice(start, start := start + 2 * len(model.sections))
        dynamics[part, part], drive[part], unit_reading = _reciprocal(model)
        reading[:, part] = weight[:, None] * unit_reading
        at_infinity += weight / model.infinity
    zeros = np.linalg.eigvals(dynamics)
    feedback = drive[:, None] * (reading / at_infinity[:, None])[:, None, :]
    poles = np.linalg.eigvals(dynamics - feedback).astype(complex)
    # Conjugates side by side, then the real poles from the slowest on.
    order = np.lexsort((poles.imag, -poles.real, np.abs(poles.imag), poles.imag == 0), axis=1)
    poles = np.take_along_axis(poles, order, axis=1)
    # A residue as a product vanishes cleanly where a pole meets a zero.
    residues = np.repeat(1 / at_infinity[:, None], size, axis=1).astype(complex)
    for number, zero in enumerate(zeros):
        apart = poles - poles[:, [number]]
        residues *= (poles - zero) / np.where(apart == 0, 1.0, apart)
    first, second = poles[:, ::2], poles[:, 1::2]
    sections = [
        (residues[:, ::2] + residues[:, 1::2]).real,
        -(residues[:, ::2] * second + residues[:, 1::2] * first).real,
        np.maximum(-(first + second).real, 0.0),
        np.maximum((first * second).real, 0.0),
    ]
    return 1 / at_infinity, np.stack(sections, axis=2)


def _reciprocal(model: Rational) -> tuple[Real, Real, Real]:
    """A, b and c of 1/ε = 1/ε∞ + c (s − A)⁻¹ b."""
    size = 2 * len(model.sections)
    dynamics, drive = np.zeros((size, size)), np.tile([0.0, 1.0], size // 2)
    for at, (_, _, damping, squared) in zip(range(0, size, 2), model.sections, strict=True):
        dynamics[at : at + 2, at : at + 2] = [[0.0, 1.0], [-squared, -damping]]
    reading = model.sections[:, [1, 0]].ravel() / model.infinity
    return dynamics - np.outer(drive, reading), drive, -reading / model.infinity
