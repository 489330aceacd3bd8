"""One dimension: how a halfspace ends, and reflection and transmission from the two faces."""

from __future__ import annotations

import cmath
import math

import numpy as np

from hpclbm.arrays import Complex
from hpclbm.errors import InputError
from hpclbm.geometry import Halfspace, Shape, Slab
from hpclbm.lattice.dispersion import Vacuum
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.monitors.radiation import Receiver
from hpclbm.planning.scene import Scene
from hpclbm.sources.plane_wave import incident_wave

_FADING = 9.0  # e-foldings of the wave on its way to the far end of a halfspace
_STEPS = 14
_WAVELENGTHS = 4.0


def substrate(scene: Scene, wavelength: float) -> tuple[complex, complex] | None:
    """The ε and μ of what lies behind everything, unless that is the host."""
    for shape, material in zip(scene.shapes[::-1], scene.materials[::-1], strict=True):
        if isinstance(shape, Halfspace):
            eps, mu = scene.constants(material, wavelength)
            return complex(eps[1, 1]), complex(mu[2, 2])
    return None


def _index(eps: complex, mu: complex) -> complex:
    return cmath.sqrt(eps) * cmath.sqrt(mu)


def _fades_unaided(eps: complex, mu: complex) -> bool:
    return (
        eps.real <= 0
        or mu.real <= 0
        or 2 * math.pi * _WAVELENGTHS * _index(eps, mu).imag > (_FADING * abs(_index(eps, mu)))
    )


def substrate_depth(scene: Scene, wavelength: float) -> float:
    """How much of a halfspace the grid holds behind the sampling box."""
    behind = substrate(scene, wavelength)
    if behind is None:
        return 0.0
    wavenumber = scene.wavenumber(wavelength) * _index(*behind)
    if not _fades_unaided(*behind):
        return 2 * math.pi * _WAVELENGTHS / abs(wavenumber)
    if wavenumber.imag < 1e-3 * abs(wavenumber):
        raise InputError(
            "object: a halfspace whose eps and mu are both negative needs loss, so that the wave "
            "in it ends; add some, or use a slab"
        )
    return _FADING / wavenumber.imag


def finite_shapes(shapes: list[Shape], end: float) -> list[Shape]:
    """With each halfspace cut off at `end`."""
    return [
        Slab(end - shape.center[0], center=[(end + shape.center[0]) / 2])
        if isinstance(shape, Halfspace)
        else shape
        for shape in shapes
    ]


def absorber(
    behind: tuple[complex, complex], start: float, end: float
) -> list[tuple[Shape, complex, complex]]:
    """Slabs whose ε and μ gain the same rising loss: in 1D that reflects nothing."""
    if _fades_unaided(*behind):
        return []
    edges = np.linspace(start, end, _STEPS + 1)
    graded = (np.arange(_STEPS) + 0.5) ** 2
    losses = graded / graded.mean() * _FADING / (2 * math.pi * _WAVELENGTHS)
    return [
        (
            Slab(end - edge, center=[(end + edge) / 2]),
            behind[0] * (1 + 1j * loss),
            behind[1] * (1 + 1j * loss),
        )
        for edge, loss in zip(edges, losses, strict=False)
    ]


class LineAntenna:
    """Takes phasors to the reflected and transmitted E, per incident E. Only moduli count."""

    def __init__(
        self,
        surface: SamplingBox,
        vacuum: Vacuum,
        frequency: float,
        scene: Scene,
        wavelength: float,
        cell: float,
    ) -> None:
        self.surface = surface
        self.receiver = Receiver(surface, vacuum, frequency, np.array([[0.0, 0.0, -1.0]]))
        wave = incident_wave(vacuum, frequency, 0)
        position = surface.faces[1].below + 0.5 - surface.grid.center[2]
        self.incident = wave.links(2)[:, 0, 0] * np.exp(1j * wave.wavevectors[0, 2] * position)
        eps, mu = substrate(scene, wavelength) or (1, 1)
        depth = position * cell - scene.half_size[0]
        self.impedance = mu / _index(eps, mu)
        self.fading = math.exp(-scene.wavenumber(wavelength) * _index(eps, mu).imag * depth)

    def amplitudes(self, phasors: Complex, wavenumber: float) -> Complex:
        reflected = self.receiver.reactions(phasors)[0][..., 0, 0] / 2
        up, down = np.moveaxis(
            self.surface.by_face(phasors)[1][..., 0, 0, 0] + self.incident, -1, 0
        )
        # E and H on a link err in opposite ways, so their product is the better measure.
        modulus = np.abs((up + down) * (up - down) * self.impedance) ** 0.5
        modulus /= self.surface.grid.scheme.weight * self.fading
        return np.stack([reflected, modulus * np.exp(1j * np.angle(up + down))], axis=-1)
