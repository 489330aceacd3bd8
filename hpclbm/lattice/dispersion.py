"""Plane waves of the lattice, and the choices that give them the true wavenumber.

With D_a = cos ω + cos k_a and K_a = w sin k_a / D_a, a wave obeys M_E E = −K × H and
M_H H = K × E, where the diagonal M sums w sin ω / D_a over the axes that carry a component and
adds its rest populations.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from hpclbm.arrays import Array, Complex, Real
from hpclbm.lattice.scheme import Scheme

_AFTER, _BEFORE = [1, 2, 0], [2, 0, 1]
_ITERATIONS = 60
FORWARD = np.array([[0.0, 0.0, 1.0]])
# Forward scattering hangs on the phase along the beam, and resonances on the mean of all
# directions. In tools/calibrate_accuracy.py spheres gain up to 0.8, while the worst TE circle loses
# from 0.15 on.
_FORWARD_SHARE = 0.3


@dataclass(frozen=True)
class Vacuum:
    """The empty lattice, with its rest populations weighted for `design_frequency`."""

    scheme: Scheme
    design_frequency: float

    def operators(self, frequency: float, wavevectors: Array) -> tuple[Array, Array]:
        """K[wave, axis] and M[field, wave, component]."""
        scheme = self.scheme
        inverse = scheme.weight / (math.cos(frequency) + np.cos(wavevectors))
        rest = scheme.rest_weights(self.design_frequency) * math.tan(frequency)
        links = math.sin(frequency) * inverse @ scheme.carriers
        return inverse * np.sin(wavevectors), links + rest[:, None, :]

    def mismatch(
        self, frequency: float, wavevectors: Array, eps: complex = 1.0, mu: complex = 1.0
    ) -> Array:
        """The mean over polarizations of (k / the lattice's own k)², to first order about 1."""
        scheme = self.scheme
        curl, mass = self.operators(frequency, wavevectors)
        added = (np.array([eps, mu]) - 1) * scheme.capacity * math.tan(frequency / 2)
        inverse = scheme.present[:, None, :] / np.where(
            scheme.present[:, None, :], mass + added[:, None, None], 1.0
        )
        squared = curl**2
        diagonal = (
            squared[:, _AFTER] * inverse[1][:, _BEFORE]
            + squared[:, _BEFORE] * inverse[1][:, _AFTER]
        )
        return np.asarray((inverse[0] * diagonal).sum(axis=1) / (1 + (scheme.dimensions == 3)))

    def wavenumbers(self, frequency: float, directions: Real) -> Real:
        wavenumber = np.full(len(directions), frequency / self.scheme.speed)
        for _ in range(_ITERATIONS):
            mismatch = self.mismatch(frequency, wavenumber[:, None] * directions)
            wavenumber /= np.sqrt(mismatch)
            if np.abs(mismatch - 1).max() < 1e-8:
                break
        return wavenumber

    def frequency_of(self, wavenumber: float) -> float:
        """The frequency at which the wavenumber, averaged over directions, is the one given."""
        return _frequency_of(self.scheme, wavenumber, self.design_frequency)

    def matched(
        self, frequency: float, wavenumber: float, eps: complex, mu: complex
    ) -> tuple[complex, complex]:
        """The constants with which the lattice has a material's true wavenumber, on average."""
        inside = wavenumber * np.sqrt(complex(eps * mu))
        # A wave that dies within a cell or two has no wavenumber to match.
        if abs(inside) > 1.2 or eps == mu == 1:
            return eps, mu
        directions, weights = _directions(self.scheme.layout)
        share = 0.0 if eps == 1 else 1.0 if mu == 1 else 0.5
        for _ in range(_ITERATIONS):
            mismatch = complex(weights @ self.mismatch(frequency, inside * directions, eps, mu))
            eps, mu = eps * mismatch**share, mu * mismatch ** (1 - share)
            if abs(mismatch - 1) < 1e-14:
                break
        return eps, mu

    def plane_waves(self, frequency: float, directions: Real, polarizations: Real) -> PlaneWaves:
        """Waves of unit energy flux, with E as near as can be to polarizations[..., wave, 3]."""
        wavevectors = self.wavenumbers(frequency, directions)[:, None] * directions
        curl, mass = self.operators(frequency, wavevectors)
        divergence = (curl * mass[0] * polarizations).sum(axis=-1, keepdims=True)
        electric = polarizations - curl * divergence / (curl**2 * mass[0]).sum(axis=-1)[:, None]
        magnetic = np.cross(curl, electric) / np.where(self.scheme.present[1], mass[1], 1.0)
        waves = PlaneWaves(self.scheme, frequency, wavevectors, np.stack([electric, magnetic]))
        flux = sum(
            (links[0] ** 2 - links[1] ** 2).sum(axis=0) ** 2
            for links in map(waves.links, self.scheme.axes)
        )
        scale = self.scheme.weight / np.asarray(flux) ** 0.25
        return PlaneWaves(self.scheme, frequency, wavevectors, waves.fields * scale[..., None])

    def unit_fields(self, frequency: float, polarization: int) -> Real:
        """|E| and |H| of a wave of unit flux along an axis, to which fields are referred."""
        wave = self.plane_waves(frequency, FORWARD, np.eye(3)[[polarization]])
        return np.asarray(np.linalg.norm(wave.fields[:, 0], axis=1))


@dataclass(frozen=True)
class PlaneWaves:
    scheme: Scheme
    frequency: float
    wavevectors: Real
    """[wave, axis]"""
    fields: Real
    """[field, ..., wave, component], at the nodes"""

    def links(self, axis: int) -> Real:
        """[towards high or low, slot, ..., wave]: populations mid-link, half a step on."""
        along = self.wavevectors[:, axis]
        return np.array(
            [
                [
                    sum(
                        slot.signs[field][way] * self.fields[field, ..., component]
                        for field, component in enumerate(slot.components)
                        if component is not None
                    )
                    * (self.scheme.weight / 2 / np.cos((self.frequency - sign * along) / 2))
                    for slot in self.scheme.slots(axis)
                ]
                for way, sign in enumerate((1, -1))
            ]
        )

    def wall_sources(self) -> Complex:
        """What a conducting node must add to the populations that it returns, for a single wave.

        The total population leaves as ± what came in; the scattered one differs by the incident.
        """
        sources = []
        for axis in self.scheme.axes:
            along = self.wavevectors[0, axis]
            for slot, (up, down) in zip(
                self.scheme.slots(axis), self.links(axis)[..., 0].T, strict=True
            ):
                sign = -1 if slot.number < 2 else 1
                rising = np.exp(0.5j * (along - self.frequency))
                falling = np.exp(-0.5j * (along + self.frequency))
                sources += [
                    sign * up / rising - down * falling,
                    sign * down / falling - up * rising,
                ]
        return np.array(sources)


@lru_cache(maxsize=64)
def design_frequency(scheme: Scheme, wavenumber: float) -> float:
    """The frequency that has the given mean wavenumber on a lattice designed for it."""
    return _frequency_of(scheme, wavenumber, None)


def _frequency_of(scheme: Scheme, wavenumber: float, design: float | None) -> float:
    directions, weights = _directions(scheme.layout)
    frequency = wavenumber * scheme.speed
    for _ in range(_ITERATIONS):
        vacuum = Vacuum(scheme, design or frequency)
        mismatch = weights @ vacuum.mismatch(frequency, wavenumber * directions)
        frequency *= math.sqrt(mismatch)
        if abs(mismatch - 1) < 1e-14:
            break
    return frequency


@cache
def _directions(layout: str) -> tuple[Real, Real]:
    """Directions and weights: a mean that is exact to order six, and then the forward share."""
    if layout == "line":
        return FORWARD, np.ones(1)
    root2, root3 = math.sqrt(1 / 2), math.sqrt(1 / 3)
    if layout != "volume":
        directions, weights = [[0, 0, 1], [root2, 0, root2]], np.array([1, 1]) / 2
    else:
        directions = [[0, 0, 1], [root2, 0, root2], [root3, root3, root3]]
        weights = np.array([10, 16, 9]) / 35
    if layout != "tm":
        weights *= 1 - _FORWARD_SHARE
        weights[0] += _FORWARD_SHARE
    return np.array(directions, float), weights
