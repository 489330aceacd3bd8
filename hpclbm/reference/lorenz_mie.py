"""The Lorenz–Mie series of a layered sphere, and of a layered circular cylinder."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .common import Complex, Real, is_transverse_magnetic
from .pattern import CylinderPattern
from .radial import Layer, partial_waves


class Sphere:
    """Concentric layers, innermost first, lit along +z. Cross sections are given as k²·C."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._a, electric_loss = partial_waves(layers, spherical=True, electric=True)
        self._b, magnetic_loss = partial_waves(layers, spherical=True, electric=False)
        self._orders = np.arange(1.0, len(self._a) + 1)
        weights = 2 * math.pi * (2 * self._orders + 1)
        self.scattering = float(weights @ (np.abs(self._a) ** 2 + np.abs(self._b) ** 2))
        self.absorption = float(weights @ (electric_loss + magnetic_loss))
        self.extinction = self.scattering + self.absorption

    @property
    def backscatter(self) -> float:
        """The radar cross section, 4π dC/dΩ at 180°."""
        n = self._orders
        return math.pi * float(abs(np.sum((2 * n + 1) * (-1) ** n * (self._a - self._b)))) ** 2

    @property
    def asymmetry(self) -> float:
        """The mean cosine of the scattering angle."""
        a, b, n = self._a, self._b, self._orders
        neighbours = (n * (n + 2) / (n + 1))[:-1] @ (a[:-1] * a[1:].conj() + b[:-1] * b[1:].conj())
        crossed = ((2 * n + 1) / (n * (n + 1))) @ (a * b.conj())
        moment = 4 * math.pi * float((neighbours + crossed).real)
        return moment / self.scattering if self.scattering else 0.0

    def amplitudes(self, theta: ArrayLike) -> tuple[Complex, Complex]:
        """S1 and S2: the far field is S exp(ikr) / (−ikr), across and in the scattering plane."""
        cosine = np.cos(np.radians(np.asarray(theta, dtype=float)))
        s1, s2 = np.zeros(cosine.shape, complex), np.zeros(cosine.shape, complex)
        previous, pi = np.zeros_like(cosine), np.ones_like(cosine)
        for n, (a, b) in enumerate(zip(self._a, self._b, strict=True), start=1):
            tau = n * cosine * pi - (n + 1) * previous
            weight = (2 * n + 1) / (n * (n + 1))
            s1 += weight * (a * pi + b * tau)
            s2 += weight * (a * tau + b * pi)
            previous, pi = pi, ((2 * n + 1) * cosine * pi - (n + 1) * previous) / n
        return s1, s2

    def intensity(self, theta: ArrayLike, phi: ArrayLike = 0.0) -> Real:
        """k²r² |Es|² / |Ei|² for light polarized along x; theta and phi broadcast."""
        s1, s2 = self.amplitudes(theta)
        azimuth = np.radians(np.asarray(phi, dtype=float))
        return np.asarray(np.abs(s2 * np.cos(azimuth)) ** 2 + np.abs(s1 * np.sin(azimuth)) ** 2)


class Circle(CylinderPattern):
    """Concentric layers, innermost first, lit across their axis."""

    def __init__(self, layers: Sequence[Layer], polarization: str = "tm") -> None:
        electric = not is_transverse_magnetic(polarization)
        coefficients, absorbed = partial_waves(layers, spherical=False, electric=electric)
        super().__init__(
            np.concatenate([coefficients[:0:-1], coefficients]),
            absorption=4 * float(absorbed[0] + 2 * absorbed[1:].sum()),
        )
