"""How nodes answer to E over a band, where ε changes with the frequency or has loss.

A node acts every second step, so with s = −i tan ω = (z − 1)/(z + 1) any passive rational ε(s)
becomes stable filters. A cut cell has its materials' own sections along the surface, and across
it those of the materials in series.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.lattice.cut_cells import laminate_constants, sideways_tensors
from hpclbm.lattice.response import Kind, NodeResponse
from hpclbm.lattice.scheme import Scheme
from hpclbm.materials.fit import Rational, Target
from hpclbm.materials.layered import in_series

MOST_SECTIONS = 9
"""Of all materials together. Each takes two poles, and a node has room for 255 coefficients."""
_RIDGE = 1e-12
_LEAST_SHARE = 1e-3
_LAW_FREQUENCIES = 12


def on_lattice(
    model: Rational, true: Real, frequencies: Real, design: float, eps: Complex
) -> Rational:
    """The model over tan ω / tan(design), for a node that is to act as `eps` at each ω of
    `frequencies`; `true` holds the model's own frequencies for the same waves, ascending."""
    stretched = np.tan(frequencies) / math.tan(design)
    weakening = np.tan(frequencies / 2) / math.tan(design / 2) / stretched
    resonance, damping = model.poles.T
    # The map is so near a cubic that a line in the band lands well within its width.
    stretch = np.polynomial.Polynomial.fit(true**2, stretched / true, min(len(true) - 1, 3))
    squared = np.clip(resonance, true[0], true[-1]) ** 2
    slope = stretch(squared) + 2 * squared * stretch.deriv()(squared)
    poles = np.column_stack([resonance * stretch(squared), damping * slope])
    return Target(stretched, 1 + (eps - 1) * weakening).matched_with(poles)


class DispersiveResponse(NodeResponse):
    """Of isotropic materials to E. `models` come from `on_lattice` with the same `frequencies`,
    and `tensors` are their values at the design frequency."""

    def __init__(
        self,
        scheme: Scheme,
        design: float,
        tensors: Complex,
        models: Sequence[Rational],
        frequencies: Real,
    ) -> None:
        super().__init__(scheme, 0, design, tensors)
        self.models = models
        counts = np.array([len(model.sections) for model in models])
        self.sections = int(counts.sum())
        # With E along an invariant axis, no field crosses a surface.
        self.poles = self.sections * (1 if self.count == 1 else 2)
        self.mixed_kind = Kind.GENERAL
        self.bulk_kinds[counts > 0] = Kind.GENERAL
        chosen = np.linspace(0, len(frequencies) - 1, _LAW_FREQUENCIES).round().astype(np.int64)
        stretched = np.tan(frequencies[chosen]) / math.tan(design)
        self.values = np.array([model.at(stretched) for model in models]).T

    def bulk_rows(self) -> Real:
        count = len(self.models)
        sections = np.zeros((count, self.poles - self.sections, 4))
        nothing = np.zeros((count, 3, 3))
        return self._node_rows(np.eye(count), nothing, np.ones(count), sections, nothing)

    def cut_rows(
        self, materials: Index, fractions: Real, normals: Real, slopes: Real | None = None
    ) -> Real:
        shares = np.zeros((len(fractions), len(self.models)))
        shares[:, materials] = fractions
        across = np.ones(len(shares))
        sections = np.zeros((len(shares), self.poles - self.sections, 4))
        if self.count > 1 and len(shares):
            held = (shares > 0) & [len(model.sections) > 0 for model in self.models]
            codes = np.packbits(held[:, held.any(axis=0)], axis=1, bitorder="little")
            codes = (codes * 256 ** np.arange(codes.shape[1])).sum(axis=1)
            law = laminate_constants(
                self.scheme, 0, self.values[:, None, materials], fractions, normals, slopes
            )[1]
            for code in set(codes.tolist()):
                cells = np.flatnonzero(codes == code)
                present = np.flatnonzero(held[cells[0]])
                weights, constant = self._layers(present, shares[cells], 1 / law[:, cells])
                if not len(present):
                    across[cells] = 1 / constant
                    continue
                across[cells], found = in_series(
                    [self.models[number] for number in present.tolist()], weights, constant
                )
                sections[cells, : found.shape[1]] = found
        sideways = np.zeros_like(normals)
        if slopes is None:  # this small term is taken without its dispersion and loss
            values = self.tensors[materials, 0, 0].real
            sideways = sideways_tensors(self.scheme, 0, values, fractions, normals)
        return self._node_rows(shares, normals, across, sections, sideways)

    def _layers(self, present: Index, shares: Real, wanted: Array) -> tuple[Real, Real]:
        """The passive stack, 1/ε = constant + Σ weight/ε_m over the dispersive materials that
        are present, that comes nearest to the surface law's 1/ε, wanted[frequency, cell]."""
        inverses = 1 / self.values[:, present]
        at_infinity = np.array([1 / model.infinity for model in self.models])
        others = np.delete(np.arange(len(self.models)), present)
        weights, constant = shares[:, present], _weighted(at_infinity[others], shares[:, others].T)
        # The plain means are passive, and the law is a correction to them. Where 1/ε is large
        # that correction is no longer small, and counts for less.
        emphasis = 1 / (1 + (np.abs(inverses) ** 2).sum(axis=1)) ** 2
        emphasis /= emphasis.sum()
        excess = wanted - constant
        for inverse, weight in zip(inverses.T, weights.T, strict=True):
            excess -= inverse[:, None] * weight
        least, means = (_LEAST_SHARE - 1) * weights, emphasis @ inverses.real
        change = np.maximum(_regression(inverses - means, excess, emphasis), least)
        shift = _weighted(emphasis, excess.real) - _weighted(means, change.T)
        # ε∞ may not fall under 1. Where it would, fit again with it held there.
        limits = at_infinity[present]
        room = np.maximum(1 - constant - _weighted(limits, weights.T), 0.0)
        held = shift + _weighted(limits, change.T) > room
        again = _regression(inverses - limits, excess[:, held] - room[held], emphasis)
        change[held] = np.maximum(again, least[held])
        shift[held] = room[held] - _weighted(limits, change[held].T)
        # As much of the correction as leaves the constant positive.
        spare = (1 - _LEAST_SHARE) * constant
        taken = np.where(-shift > spare, spare / np.maximum(-shift, 1e-300), 1.0)
        return weights + taken[:, None] * change, constant + taken * shift

    def _node_rows(
        self, shares: Real, normals: Real, across: Real, sections: Real, sideways: Real
    ) -> Real:
        normal = normals[:, self.components][:, :, self.components]
        tangential = np.eye(self.count) - normal
        along = _weighted(np.array([model.infinity - 1 for model in self.models]), shares.T)
        excess = along[:, None, None] * tangential
        excess += np.maximum(across - 1, 0.0)[:, None, None] * normal
        excess += sideways[:, self.components][:, :, self.components]
        rest = excess * (self.scale / math.tan(self.frequency))
        poles = [
            (share[:, None, None] * tangential, np.tile(section, (len(shares), 1)))
            for model, share in zip(self.models, shares.T, strict=True)
            for section in model.sections
        ] + [(normal, section) for section in sections.swapaxes(0, 1)]
        admittance, columns = np.eye(self.count) + rest, []
        for tensor, section in poles:
            coefficients = self._filter(section)
            admittance += coefficients[:, 0, None, None] * tensor
            columns += [self.packed(tensor), coefficients]
        head = (np.linalg.inv(admittance), 2 * rest, np.zeros_like(rest))
        return np.hstack([*map(self.packed, head), *columns])

    def _filter(self, sections: Real) -> Real:
        """[node, 5]: s times a section, as (b0 δ² + b1 δ + b2) / (δ² + a1 δ + a2), δ = z − 1."""
        unit = math.tan(self.frequency)
        slope, strength, damping, squared = (sections * [1, unit, unit, unit**2]).T
        numerator = [self.scale * (slope + strength), 2 * self.scale * strength, 0 * slope]
        denominator = [2 * damping + 4 * squared, 4 * squared]
        leading = 1 + damping + squared
        return np.asarray(np.column_stack(numerator + denominator) / leading[:, None])


def _weighted(weights: Real, rows: Real) -> Real:
    """Σ weight · row in a fixed order, so that a cell's rounding does not depend on its batch."""
    total = np.zeros(rows.shape[1])
    for weight, row in zip(weights, rows, strict=True):
        total += weight * row
    return total


def _regression(basis: Array, values: Array, emphasis: Real) -> Real:
    """Real x[cell, function] with which basis[frequency, function] best matches values[:, cell]."""
    adjoint = basis.conj().T * emphasis
    solver = np.linalg.solve((adjoint @ basis).real + _RIDGE * np.eye(len(adjoint)), adjoint)
    found = np.empty((values.shape[1], len(solver)))
    for number, row in enumerate(solver):
        found[:, number] = _weighted(row.real, values.real) - _weighted(row.imag, values.imag)
    return found
