"""A scattering amplitude in every direction, from its samples on a regular grid of angles.

Light runs along the third axis. The amplitude of a body within radius R holds no harmonic much
above kR, so trigonometric interpolation in θ and φ is exact. For that θ runs on to 360°, where
(360° − θ, φ + 180°) is the direction (θ, φ) again. A 2D pattern is the plane φ = 0 alone.
What it carries away is dimensionless: k² times an area in 3D, and k times a width in 2D.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from hpclbm.arrays import Complex, Real


def degree_for(size_parameter: float) -> int:
    """Samples of θ from 0 to 180°; even, so that a quarter turn takes samples of φ to samples."""
    return 2 * math.ceil((size_parameter + 4 * math.cbrt(size_parameter) + 5) / 2)


@cache
def _gauss_legendre(count: int) -> tuple[Real, Real]:
    return np.polynomial.legendre.leggauss(count)


@lru_cache(maxsize=12)
def _waves(angles: bytes, count: int, order: int) -> Complex:
    """[angle, harmonic]. A spectrum or an average asks for the same angles again and again."""
    harmonics = np.fft.fftfreq(count, 1 / count)
    waves = np.exp(1j * np.outer(np.frombuffer(angles), harmonics)) * (1j * harmonics) ** order
    if count > 1:
        waves[:, count // 2] = waves[:, count // 2].real  # so that mirror images stay equal
    return np.asarray(waves)


def unit_vectors(theta: Real, phi: Real) -> Real:
    """[radial, polar or azimuthal, θ, φ, 3], for angles in radians."""
    polar, azimuth = np.meshgrid(theta, phi, indexing="ij")
    outward = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], axis=-1)
    sine, cosine, along = np.sin(polar)[..., None], np.cos(polar)[..., None], np.eye(3)[2]
    return np.stack(
        [sine * outward + cosine * along, cosine * outward - sine * along, np.cross(along, outward)]
    )


def sample_directions(dimensions: int, degree: int) -> Real:
    """[θ, φ, 3]: where a pattern needs its amplitude."""
    circle = np.arange(2 * degree) * math.pi / degree
    if dimensions == 2:
        return np.asarray(unit_vectors(circle, np.zeros(1))[0])
    return np.asarray(unit_vectors(circle[: degree + 1], circle)[0])


@dataclass(frozen=True)
class Pattern:
    samples: Complex
    """[θ, φ, 3] at `sample_directions`: Cartesian, with the phase of the body's middle."""

    @property
    def dimensions(self) -> int:
        return 2 if self.samples.shape[1] == 1 else 3

    @property
    def degree(self) -> int:
        return int(self.samples.shape[self.dimensions - 2]) // 2

    @cached_property
    def _series(self) -> Complex:
        whole = self.samples
        if self.dimensions == 3:
            whole = np.concatenate([whole, np.roll(whole[-2:0:-1], self.degree, axis=1)])
        return np.asarray(np.fft.fft2(whole, axes=(0, 1), norm="forward"))

    def at(self, theta: Real, phi: Real, derivative: tuple[int, int] = (0, 0)) -> Complex:
        """[θ, φ, 3], or its derivative of the given orders in θ and φ; angles are in radians."""
        polar, azimuthal = (
            _waves(np.asarray(angles, float).tobytes(), count, order)
            for angles, count, order in zip(
                (theta, phi), self._series.shape, derivative, strict=False
            )
        )
        rows = polar @ self._series.reshape(len(self._series), -1)
        columns = rows.reshape(len(rows), -1, 3).swapaxes(0, 1).reshape(-1, 3 * len(rows))
        return np.asarray((azimuthal @ columns).reshape(-1, len(rows), 3).swapaxes(0, 1))

    def mapped(self, matrix: Real) -> Pattern:
        """The pattern after scene and light have both been turned or mirrored about the beam."""
        first, second = matrix[:2, :2]
        start = math.atan2(first[1], first[0])
        handedness = np.sign(first[0] * second[1] - first[1] * second[0])
        circle = np.arange(2 * self.degree) * math.pi / self.degree
        return Pattern(self.at(circle[: self.degree + 1], start + handedness * circle) @ matrix.T)

    def quadrature(self) -> tuple[Real, Real, Real]:
        """θ, φ and weights[θ, φ] that integrate a product of two such amplitudes exactly."""
        count = 2 * self.degree + 2
        circle = np.arange(count) * 2 * math.pi / count
        if self.dimensions == 2:
            return circle, np.zeros(1), np.full((count, 1), 2 * math.pi / count)
        cosines, weights = _gauss_legendre(self.degree + 2)
        return np.arccos(cosines), circle, np.outer(weights, np.full(count, 2 * math.pi / count))


def intensity_scale(dimensions: int) -> float:
    """The intensity, over the squared amplitude."""
    return 1.0 if dimensions == 3 else 2 / math.pi


def forward_scale(dimensions: int) -> float:
    """A cross section, over the amplitude in the optical theorem."""
    return 4 * math.pi if dimensions == 3 else 4.0


def scattering(pattern: Pattern) -> tuple[float, Real]:
    """The scattered power, and the momentum that it carries."""
    theta, phi, weights = pattern.quadrature()
    power = (
        weights
        * intensity_scale(pattern.dimensions)
        * (np.abs(pattern.at(theta, phi)) ** 2).sum(-1)
    )
    return float(power.sum()), np.einsum("tp,tpa->a", power, unit_vectors(theta, phi)[0])


def angular_momentum(pattern: Pattern) -> Real:
    """ω times the scattered flux of J = −i n × ∇ + i e ×, about the pattern's origin."""
    theta, phi, weights = pattern.quadrature()
    _, polar, azimuthal = unit_vectors(theta, phi)
    field = pattern.at(theta, phi)
    along_theta = (field.conj() * pattern.at(theta, phi, (1, 0))).sum(-1).imag
    density = azimuthal * along_theta[..., None] + np.cross(field.conj(), field).imag
    if pattern.dimensions == 3:
        along_phi = (field.conj() * pattern.at(theta, phi, (0, 1))).sum(-1).imag
        density -= polar * (along_phi / np.sin(theta)[:, None])[..., None]
    return np.asarray(
        intensity_scale(pattern.dimensions) * np.einsum("tp,tpa->a", weights, density)
    )
