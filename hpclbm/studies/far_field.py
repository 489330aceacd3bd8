"""Everything that a case scatters, in a form that is linear in the fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.farfield.pattern import Pattern
from hpclbm.farfield.polarization import Scatterer
from hpclbm.parallel.keepers import Dealt, partwise, summed
from hpclbm.sources.source import Source


@dataclass(frozen=True)
class Modes:
    """Those that one solve has found near one wavelength."""

    detunings: Complex
    """1 − p/ω, for the pole p."""
    doubts: Real
    """Of those, as the ring-down leaves them."""
    patterns: Complex
    """Of all the solve's modes, which its wavelengths share."""
    chosen: Index
    frequency: float

    @property
    def residues(self) -> Complex:
        """[mode, θ, φ, 3]: each adds this over its detuning to the amplitude."""
        return np.asarray(self.patterns[self.chosen] / self.frequency)

    def residue(self, number: int) -> Complex:
        return np.asarray(self.patterns[self.chosen[number]] / self.frequency)

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Modes:
        empty = np.zeros(0, np.int64)
        return cls(np.zeros(0, complex), np.zeros(0), np.zeros((0, *shape), complex), empty, 1.0)


@dataclass(frozen=True)
class FarField(Dealt):
    """It holds the orientations that this rank keeps, so whatever takes in all is marked."""

    amplitudes: Complex
    """[orientation, wavelength, basis, θ, φ, 3]; in 1D, [..., basis, reflected or transmitted]."""
    absorption: Real
    """[orientation, wavelength, basis]"""
    sources: Sequence[Source]
    """That of each basis."""
    wavenumbers: Real
    centers: Real
    """[orientation, 3], with the beam along the last axis."""
    weights: Real
    """[orientation], adding to 1 over all ranks."""
    achiral: bool = False
    """Whether each orientation stands for its mirror image too."""
    modes: Sequence[Mapping[tuple[int, int], Modes]] = ()
    """For each wavelength, by orientation and basis."""
    first: int = 0
    """The number of its first orientation among all, by which `modes` count them."""

    @partwise
    def of_wavelength(self, number: int) -> FarField:
        return replace(
            self,
            amplitudes=self.amplitudes[:, [number]],
            absorption=self.absorption[:, [number]],
            wavenumbers=self.wavenumbers[[number]],
            modes=self.modes[number : number + 1],
        )

    @summed
    def products(self, far_fields: Sequence[FarField]) -> Real:
        """The real parts of the inner products of some far fields like this one."""
        flat = np.array([each.amplitudes.ravel() for each in far_fields])
        return np.asarray((flat.conj() @ flat.T).real)

    def pattern(self, orientation: int, wavelength: int, source: Source) -> Pattern:
        weights = source.weights(self.sources)
        return Pattern(np.tensordot(weights, self.amplitudes[orientation, wavelength], 1))

    def scatterer(self, orientation: int, wavelength: int) -> Scatterer:
        return Scatterer(
            self.amplitudes[orientation, wavelength],
            tuple(source.polarization for source in self.sources),
            self.wavenumbers[wavelength] * self.centers[orientation],
        )


@partwise
def combine(far_fields: Sequence[FarField], factors: Array) -> FarField:
    """A sum of amplitudes, so that its intensities and Mueller matrices are physical ones."""
    pairs = list(zip(far_fields, factors, strict=True))
    return replace(
        far_fields[-1],
        amplitudes=np.asarray(sum(factor * each.amplitudes for each, factor in pairs)),
        absorption=np.asarray(sum(factor * each.absorption for each, factor in pairs)).real,
    )


@partwise
def join(far_fields: Sequence[FarField]) -> FarField:
    """Of several wavelengths."""
    return replace(
        far_fields[0],
        amplitudes=np.concatenate([each.amplitudes for each in far_fields], axis=1),
        absorption=np.concatenate([each.absorption for each in far_fields], axis=1),
        wavenumbers=np.concatenate([each.wavenumbers for each in far_fields]),
    )
