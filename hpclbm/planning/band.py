"""A scene's materials over the wavelengths that share a pulse."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.lattice.dispersive import MOST_SECTIONS
from hpclbm.materials import Material
from hpclbm.materials.fit import Rational, fit_passive
from hpclbm.materials.poles import Poles
from hpclbm.planning.scene import Scene

_SECTIONS_EACH = 6


@dataclass(frozen=True)
class Fit:
    """Of ε relative to the host's. Arrays follow the band's wavelengths."""

    model: Rational
    frequencies: Real
    """Over the band's middle."""
    values: Complex

    @property
    def fitted(self) -> Complex:
        return self.model.at(self.frequencies)


def is_plain(tensor: Complex) -> bool:
    """Whether rest populations alone give this constant at every frequency."""
    return not tensor.imag.any() and np.linalg.eigvalsh(tensor.real).min() > 1 - 1e-12


def fitted_materials(scene: Scene, wavelength: float) -> list[Material]:
    """Those whose ε needs poles in a pulse."""
    return [
        material
        for material in scene.distinct_materials
        if Material(eps=material.eps).dispersive
        or not is_plain(scene.background.constants(material, wavelength)[0])
    ]


def band_fits(scene: Scene, band: tuple[float, ...]) -> dict[Material, Fit]:
    """They depend neither on the grid nor on how the scene is turned."""
    materials = fitted_materials(scene, band[0]) if len(band) > 1 else []
    most = min(MOST_SECTIONS // max(len(materials), 1), _SECTIONS_EACH, len(band) // 3 + 1)
    return {
        material: _fit(material, scene.background.host_index, band, most) for material in materials
    }


@lru_cache(maxsize=1024)
def _fit(material: Material, host_index: float, band: tuple[float, ...], most: int) -> Fit:
    middle, response = math.sqrt(band[0] * band[-1]), material.eps[0]
    frequencies = middle / np.array(band)
    values = np.array([response.at(wavelength) / host_index**2 for wavelength in band], complex)
    known = []
    if isinstance(response, Poles):
        known = [(0.0, pole.damping) for pole in response.drude]
        known += [(pole.resonance, pole.damping) for pole in response.lorentz]
    model = fit_passive(frequencies, values, most, middle * np.reshape(known, (-1, 2)))
    return Fit(model, frequencies, values)
