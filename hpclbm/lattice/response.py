"""How nodes answer to E or to H: their kind, and the coefficients that the kernel reads.

Per principal value, with t = tan(ω/2):
    Y = max(Re ε − 1, 0) t / tan ω      Z = max(1 − Re ε, 0) t tan ω      G = Im ε · t
Each part is passive, and together they are exact at ω.
"""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.lattice.cut_cells import cut_tensors
from hpclbm.lattice.scheme import Scheme


class Kind(IntEnum):
    VACUUM = 0
    DIAGONAL = 1
    """One isotropic material with Re ε ≥ 1."""
    TENSOR = 2
    """Lossless, with no principal value under 1."""
    GENERAL = 3


class NodeResponse:
    """Of the materials 0 (the host), 1, 2, ... to one field, at one frequency."""

    poles = 0

    def __init__(self, scheme: Scheme, field: int, frequency: float, tensors: Complex) -> None:
        self.scheme, self.field, self.frequency, self.tensors = scheme, field, frequency, tensors
        self.components = scheme.components[field]
        self.count = len(self.components)
        self.entries = self.count * (self.count + 1) // 2
        self.scale = (
            math.tan(frequency / 2) * scheme.capacity[field] / scheme.admittance(frequency)[field]
        )
        excess = self._excess(tensors)
        scalar = excess[:, 0, 0]
        plain = not excess.imag.any() and np.linalg.eigvalsh(excess.real).min() > -1e-12
        self.mixed_kind = Kind.TENSOR if plain else Kind.GENERAL
        isotropic = (excess == scalar[:, None, None] * np.eye(self.count)).all(axis=(1, 2))
        self._isotropic = np.array_equal(tensors, tensors[:, :1, :1].real * np.eye(3))
        self.bulk_kinds = np.where(isotropic & (scalar.real >= 0), Kind.DIAGONAL, self.mixed_kind)
        self.bulk_kinds[~excess.any(axis=(1, 2))] = Kind.VACUUM

    def generalise(self) -> None:
        self.mixed_kind = Kind.GENERAL
        self.bulk_kinds[self.bulk_kinds == Kind.TENSOR] = Kind.GENERAL

    def state_width(self, kind: int) -> int:
        return self.count * (0, 1, 1, 2 + 2 * self.poles)[kind]

    def coefficient_width(self, kind: int) -> int:
        general = 3 * self.entries + self.poles * (self.entries + 5)
        return (0, 2 * self.count, self.entries, general)[kind]

    def diagonal_rows(self) -> Real:
        """[material, coefficient], for those of the diagonal kind."""
        excess = self._excess(self.tensors)[:, 0, 0] * self.scale
        rest = np.maximum(excess.real, 0.0) / math.tan(self.frequency)
        return np.repeat(np.column_stack([1 / (1 + rest + excess.imag), 2 * rest]), self.count, 1)

    def bulk_rows(self) -> Real:
        """[material, coefficient], as the mixed kind."""
        return self._rows(self.tensors)

    def cut_rows(
        self, materials: Index, fractions: Real, normals: Real, slopes: Real | None = None
    ) -> Real:
        """[cut cell, coefficient], as the mixed kind."""
        tensors = self.tensors[materials]
        return self._rows(cut_tensors(self.scheme, self.field, tensors, fractions, normals, slopes))

    def wall_rows(self, materials: Index, fractions: Real, normals: Real, factors: Real) -> Real:
        """Those of cut cells whose tensors are scaled by factors[cell, component]."""
        tensors = cut_tensors(self.scheme, self.field, self.tensors[materials], fractions, normals)
        # Both signs of a factor keep the loss positive; only a positive one can couple components.
        roots = np.sqrt(np.abs(factors))
        scaled = tensors * roots[:, :, None] * roots[:, None, :]
        return self._rows(scaled + 2 * tensors.real * np.minimum(factors, 0)[:, None] * np.eye(3))

    def _excess(self, tensors: Array) -> Array:
        return np.asarray(tensors[:, self.components][:, :, self.components] - np.eye(self.count))

    def _rows(self, tensors: Array) -> Real:
        excess, tangent = self._excess(tensors) * self.scale, math.tan(self.frequency)
        identity = np.eye(self.count)
        if self.mixed_kind == Kind.TENSOR:
            rest = (excess.real if self._isotropic else positive_part(excess.real)) / tangent
            return self.packed(np.linalg.inv(identity + rest))
        positive = positive_part(excess.real)
        rest, second_rest = positive / tangent, (positive - excess.real) * tangent
        inverse = np.linalg.inv(identity + rest + second_rest + positive_part(excess.imag))
        return np.hstack([self.packed(part) for part in (inverse, 2 * rest, 2 * second_rest)])

    def packed(self, tensors: Real) -> Real:
        rows, columns = np.triu_indices(self.count)
        return tensors[:, rows, columns]


def positive_part(tensors: Real) -> Real:
    values, vectors = np.linalg.eigh(tensors)
    return np.asarray((vectors * np.maximum(values, 0.0)[:, None, :]) @ vectors.transpose(0, 2, 1))
