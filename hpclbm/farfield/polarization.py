"""Amplitude and Mueller matrices, in Bohren and Huffman's conventions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.farfield.pattern import Pattern, intensity_scale, unit_vectors

_STOKES = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1j, -1j, 0]])
_HALF = math.sqrt(0.5)
_NAMED = {
    "x": (1, 0),
    "y": (0, 1),
    "te": (1, 0),
    "tm": (0, 1),
    "left": (_HALF, 1j * _HALF),
    "right": (_HALF, -1j * _HALF),
}


def expand(polarization: str | float, dimensions: int) -> list[str | float]:
    if polarization != "both":
        return [polarization]
    return ["tm", "te"] if dimensions == 2 else ["x", "y"]


def jones_vector(polarization: str | float) -> Complex:
    """E across the beam. A number is the angle of linear polarization from the first axis."""
    if isinstance(polarization, str):
        return np.array(_NAMED[polarization], complex)
    angle = math.radians(polarization)
    vector = np.array([math.cos(angle), math.sin(angle)], complex)
    return np.where(np.abs(vector) < 1e-15, 0, vector)


def amplitude_matrix(fields: Complex, theta: Real, phi: Real) -> Complex:
    """[θ, φ, 2, 2] = [[S2, S3], [S4, S1]], from fields[incident x or y, θ, φ, 3]."""
    _, polar, azimuthal = unit_vectors(theta, phi)
    cosine, sine = np.cos(phi), np.sin(phi)
    incident = np.array([[cosine, sine], [sine, -cosine]])
    scattered = np.einsum("stpa,btpa->tpsb", np.stack([polar, -azimuthal]), fields)
    return np.asarray(np.einsum("tpsb,ibp->tpsi", scattered, incident))


def mueller_matrix(amplitudes: Complex) -> Real:
    """[..., 4, 4] from amplitude matrices[..., 2, 2]."""
    coherent = np.einsum("...ac,...bd->...abcd", amplitudes, amplitudes.conj())
    return _in_stokes(coherent.reshape(*amplitudes.shape[:-2], 4, 4))


def _in_stokes(coherent: Complex) -> Real:
    return np.asarray((_STOKES @ coherent @ _STOKES.conj().T).real / 2)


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
        return np.asarray(intensity_scale(pattern.dimensions) * squared)

    def amplitude_matrix(self, theta: Real, phi: Real) -> Complex:
        """[θ, φ, 2, 2], with the phase of the case's origin, and scaled like the intensity."""
        patterns = [Pattern(samples) for samples in self.samples]
        fields = np.array([pattern.at(theta, phi) for pattern in patterns])
        phase = np.exp(1j * (self.center[2] - unit_vectors(theta, phi)[0] @ self.center))
        phase *= math.sqrt(intensity_scale(patterns[0].dimensions))
        return np.asarray(amplitude_matrix(fields, theta, phi) * phase[..., None, None])

    def mean_mueller(self, theta: Real) -> Real:
        """[θ, 4, 4], averaged over the azimuth."""
        phi = Pattern(self.samples[0]).quadrature()[1]
        flat = self.amplitude_matrix(theta, phi).reshape(len(theta), len(phi), 4)
        products = (flat.swapaxes(1, 2) @ flat.conj()).reshape(-1, 2, 2, 2, 2) / len(phi)
        return _in_stokes(products.swapaxes(2, 3).reshape(-1, 4, 4))
