"""One body at one wavelength, lit with one polarization or with two that make up any other."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.farfield import cross_sections
from hpclbm.farfield.pattern import Pattern, unit_vectors
from hpclbm.farfield.polarization import amplitude_matrix, mueller_matrix


@dataclass(frozen=True)
class Scatterer:
    """Vectors have the beam along their last axis; in 2D their middle axis is the invariant one."""

    samples: Complex
    """[basis, θ, φ, 3], of a Pattern for each basis."""
    bases: tuple[int, ...]
    """The axis of the incident E for each."""
    center: Real
    """The wavenumber times the place of the patterns' origin."""

    def pattern(self, jones: Complex) -> Pattern:
        return Pattern(np.tensordot(jones[list(self.bases)], self.samples, 1))

    def intensity(self, jones: Complex, theta: Real, phi: Real) -> Real:
        """[θ, φ]"""
        pattern = self.pattern(jones)
        squared = (np.abs(pattern.at(theta, phi)) ** 2).sum(axis=-1)
        return np.asarray(cross_sections.intensity_scale(pattern.dimensions) * squared)

    def amplitude_matrix(self, theta: Real, phi: Real) -> Complex:
        """[θ, φ, 2, 2], with the phase of the case's origin, and scaled like the intensity."""
        patterns = [Pattern(samples) for samples in self.samples]
        fields = np.array([pattern.at(theta, phi) for pattern in patterns])
        phase = np.exp(1j * (self.center[2] - unit_vectors(theta, phi)[0] @ self.center))
        phase *= math.sqrt(cross_sections.intensity_scale(patterns[0].dimensions))
        return np.asarray(amplitude_matrix(fields, theta, phi) * phase[..., None, None])

    def mean_mueller(self, theta: Real) -> Real:
        """[θ, 4, 4], averaged over the azimuth."""
        phi = Pattern(self.samples[0]).quadrature()[1]
        return np.asarray(mueller_matrix(self.amplitude_matrix(theta, phi)).mean(axis=1))
