"""The far field of any infinite cylinder, as a Fourier series in the angle."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .common import Complex, Real


class CylinderPattern:
    """T(θ) = Σ c_n exp(inθ) for n from −N to N, with light along +x and θ towards +y.

    The scattered E_z (TM) or H_z (TE) tends to √(2/πkr) exp(ikr + 3πi/4) T per unit incident
    field at the origin. Cross sections are given as k · width.
    """

    def __init__(self, coefficients: Complex, absorption: float | None = None) -> None:
        """The optical theorem gives the absorption unless it is known more accurately."""
        self._coefficients = coefficients
        self.scattering = 4 * float(np.sum(np.abs(coefficients) ** 2))
        if absorption is None:
            absorption = 4 * float(coefficients.sum().real) - self.scattering
        self.absorption = absorption
        self.extinction = self.scattering + absorption

    @property
    def backscatter(self) -> float:
        """The radar width, 2π dC/dθ at 180°."""
        return 2 * math.pi * float(self.intensity(180.0))

    @property
    def asymmetry(self) -> float:
        """The mean cosine of the scattering angle."""
        moment = 4 * float(np.vdot(self._coefficients[1:], self._coefficients[:-1]).real)
        return moment / self.scattering if self.scattering else 0.0

    def amplitude(self, theta: ArrayLike) -> Complex:
        """Bohren and Huffman's T1 (TM) or T2 (TE)."""
        angle = np.radians(np.asarray(theta, dtype=float))
        series = np.polyval(self._coefficients[::-1], np.exp(1j * angle))
        return np.asarray(series * np.exp(-1j * (len(self._coefficients) // 2) * angle))

    def intensity(self, theta: ArrayLike) -> Real:
        """kr |Es|² / |Ei|²."""
        return np.asarray(2 / math.pi * np.abs(self.amplitude(theta)) ** 2)
