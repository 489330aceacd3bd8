"""What surrounds the objects: a lossless host and, in 1D, a halfspace behind them.

Nothing else assumes what fills the grid where there is no object. The lattice sees the host as
vacuum, so constants are relative to the host's.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Complex
from hpclbm.errors import InputError
from hpclbm.geometry import Halfspace, Shape, Slab
from hpclbm.lattice.dispersion import Vacuum
from hpclbm.lattice.scheme import Scheme
from hpclbm.materials import Material

_FADING = 9.0  # e-foldings of the wave on its way to the far end of a halfspace
_STEPS = 14
_WAVELENGTHS = 4.0


@dataclass(frozen=True)
class Background:
    host_index: float
    substrate: Material | None = None
    """What lies behind everything, unless that is the host."""

    def wavenumber(self, wavelength: float) -> float:
        return 2 * math.pi * self.host_index / wavelength

    def constants(self, material: Material | None, wavelength: float) -> tuple[Complex, Complex]:
        """ε and μ of a material, or of the host."""
        if material is None or material.conductor:
            return np.eye(3, dtype=complex), np.eye(3, dtype=complex)
        eps = material.permittivity(wavelength) / self.host_index**2
        return eps, material.permeability(wavelength)

    def waves(self, scheme: Scheme, design_frequency: float) -> Vacuum:
        """The lattice's own waves without the objects. They light them, and receive their field."""
        return Vacuum(scheme, design_frequency)

    def behind(self, wavelength: float) -> tuple[complex, complex, complex]:
        """The ε, μ and index that a transmitted wave ends in."""
        eps, mu = self.constants(self.substrate, wavelength)
        pair = complex(eps[1, 1]), complex(mu[2, 2])
        return *pair, cmath.sqrt(pair[0]) * cmath.sqrt(pair[1])

    def _fades_unaided(self, wavelength: float) -> bool:
        eps, mu, index = self.behind(wavelength)
        lossy = 2 * math.pi * _WAVELENGTHS * index.imag > _FADING * abs(index)
        return eps.real <= 0 or mu.real <= 0 or lossy

    def depth(self, wavelength: float) -> float:
        """How much of the substrate the grid holds behind the sampling box."""
        if self.substrate is None:
            return 0.0
        wavenumber = self.wavenumber(wavelength) * self.behind(wavelength)[2]
        if not self._fades_unaided(wavelength):
            return 2 * math.pi * _WAVELENGTHS / abs(wavenumber)
        if wavenumber.imag < 1e-3 * abs(wavenumber):
            raise InputError(
                "object: a halfspace whose eps and mu are both negative needs loss, so that the "
                "wave in it ends; add some, or use a slab"
            )
        return _FADING / wavenumber.imag

    def absorber(
        self, wavelength: float, start: float, end: float
    ) -> list[tuple[Shape, complex, complex]]:
        """Slabs whose ε and μ gain the same rising loss: in 1D that reflects nothing."""
        if self.substrate is None or self._fades_unaided(wavelength):
            return []
        eps, mu, _ = self.behind(wavelength)
        graded = (np.arange(_STEPS) + 0.5) ** 2
        factors = 1 + 1j * (graded / graded.mean() * _FADING / (2 * math.pi * _WAVELENGTHS))
        return [
            (Slab(end - edge, center=[(end + edge) / 2]), eps * factor, mu * factor)
            for edge, factor in zip(np.linspace(start, end, _STEPS + 1), factors, strict=False)
        ]


def cut_off(shape: Shape, end: float) -> Shape:
    """A halfspace as a slab that ends at `end`."""
    face = shape.center[0]
    return Slab(end - face, center=[(end + face) / 2]) if isinstance(shape, Halfspace) else shape
