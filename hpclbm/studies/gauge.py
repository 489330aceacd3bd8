"""How far apart two far fields of one wavelength are, in the terms that a result reports."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.farfield.pattern import Pattern
from hpclbm.parallel.keepers import summed
from hpclbm.results.variables import CROSS_SECTIONS
from hpclbm.sources import source_kind
from hpclbm.sources.source import Source
from hpclbm.studies.far_field import FarField
from hpclbm.studies.observables import powers

_LOBE = 4  # angles, from a null to the peak beside it


@dataclass(frozen=True)
class Reading:
    planes: Real
    """Intensity[polarization, plane, θ], on angles that do not depend on those of the output."""
    scalars: dict[str, Real]
    """[polarization]"""

    def distance(self, other: Reading) -> Real:
        """[polarization]: the normalised RMS difference in the worst plane; in 1D, the largest."""
        if not self.planes.size:
            return np.asarray(
                np.max([np.abs(v - other.scalars[k]) for k, v in self.scalars.items()], 0)
            )
        spread = np.sqrt(np.mean((self.planes - other.planes) ** 2, axis=2))
        return np.asarray((spread / (self.planes.max(axis=2) + 1e-300)).max(axis=1))

    def relative_to(self) -> Real:
        """What the error on a log scale refers to: S11, or else the one polarization's intensity.

        That has nulls, which count as no deeper than a hundredth of the lobes beside them.
        """
        if len(self.planes) > 1:
            return np.asarray(self.planes.mean(axis=0, keepdims=True) + 1e-300)
        padded = np.pad(self.planes, ((0, 0), (0, 0), (_LOBE, _LOBE)), "reflect")
        lobes = np.lib.stride_tricks.sliding_window_view(padded, 2 * _LOBE + 1, axis=2).max(axis=3)
        return np.asarray(np.maximum(self.planes, lobes / 100) + 1e-300)

    def log_distance(self, other: Reading) -> Real:
        """[polarization]: the RMS relative difference in the worst plane."""
        change = (self.planes - other.planes).mean(axis=0) / self.relative_to()
        return np.full(len(self.planes), np.sqrt(np.mean(change**2, axis=2)).max())


def read(case: Case, far_field: FarField) -> Reading:
    if case.dimensions == 1:
        reflection, transmission = np.abs(far_field.amplitudes[0, 0]).T
        return Reading(
            np.zeros((1, 0, 0)), {"reflection": reflection, "transmission": transmission}
        )
    average = case.orientation.average
    sources = source_kind(case).reported(case)
    degree = Pattern(far_field.amplitudes[0, 0, 0]).degree
    theta = np.linspace(0, math.pi, max(4 * degree, 45) + 1)
    count = 2 * degree + 2 if average else 8 if case.dimensions == 3 else 2
    phi = np.arange(count) * 2 * math.pi / count
    if case.dimensions == 2:
        theta, phi = np.r_[theta, -theta], phi[:1]
    intensity, sums = _means(far_field, sources, theta, phi).values()
    planes = intensity.reshape(len(sources), count, -1)
    if average:
        planes, sums = planes.mean(axis=(0, 1), keepdims=True), sums.mean(axis=0, keepdims=True)
    sums *= far_field.wavenumbers[0] ** (1 - case.dimensions)
    return Reading(planes, dict(zip(CROSS_SECTIONS, sums.T, strict=True)))


@summed
def _means(
    far_field: FarField, sources: Sequence[Source], theta: Real, phi: Real
) -> dict[str, Real]:
    """Over the orientations."""
    intensity, sums = np.zeros((len(sources), len(phi), len(theta))), np.zeros((len(sources), 4))
    for orientation, weight in enumerate(far_field.weights):
        for number, source in enumerate(sources):
            fields = far_field.pattern(orientation, 0, source).at(theta, phi)
            intensity[number] += weight * (np.abs(fields) ** 2).sum(axis=-1).T
            found = powers(far_field, orientation, 0, source)
            sums[number] += weight * np.array([found[name] for name in CROSS_SECTIONS])
    return {"intensity": intensity, "cross sections": sums}
