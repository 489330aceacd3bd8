"""The exact answer to a case, where it has one: concentric spheres or circles, or flat layers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hpclbm import reference
from hpclbm.arrays import Real
from hpclbm.case import Body, Case
from hpclbm.farfield.polarization import jones_vector
from hpclbm.geometry import Circle, Sphere
from hpclbm.materials import Material
from hpclbm.results.variables import polarizations


def _shells(bodies: Sequence[Body]) -> list[tuple[float, Material]] | None:
    """Outer radius and material of each shell that shows, innermost first."""
    shells: list[tuple[float, Material]] = []
    for body in reversed(bodies):
        shape = body.shape
        if not (isinstance(shape, Sphere | Circle) and body.material.isotropic):
            return None
        if not np.array_equal(shape.center, bodies[0].shape.center):
            return None
        if not shells or shape.radius > shells[-1][0]:
            shells = [] if body.material.conductor else shells
            shells.append((shape.radius, body.material))
    return shells


def _constants(case: Case, material: Material, wavelength: float) -> tuple[complex, complex, bool]:
    if material.conductor:
        return 1, 1, True
    eps, mu = material.permittivity(wavelength)[1, 1], material.permeability(wavelength)[2, 2]
    return complex(eps) / case.host_index**2, complex(mu), False


def exact_layers(case: Case, wavelength: float) -> list[reference.Layer] | None:
    shells = _shells(case.objects)
    wavenumber = 2 * math.pi * case.host_index / wavelength
    return shells and [  # type: ignore[return-value]
        reference.Layer(wavenumber * radius, *_constants(case, material, wavelength))
        for radius, material in shells
    ]


def exact_intensity(case: Case) -> Real | None:
    """By Lorenz-Mie, shaped like a result's: [wavelength, polarization, phi, theta]."""
    theta, phi = np.array(case.output.theta), np.radians(case.output.phi)[:, None]
    found = []
    for wavelength, lit in itertools.product(case.wavelengths, polarizations(case.resolved())):
        layers = exact_layers(case, wavelength)
        if layers is None:
            return None
        if case.dimensions == 2:
            found.append(reference.Circle(layers, str(lit)).intensity(theta)[None])
            continue
        across, along = np.abs(reference.Sphere(layers).amplitudes(theta)) ** 2
        x, y = jones_vector("left" if lit == "unpolarized" else lit)
        share = np.abs(x * np.cos(phi) + y * np.sin(phi)) ** 2
        found.append(share * along + (1 - share) * across)
    return np.reshape(found, (len(case.wavelengths), -1, len(phi), len(theta)))


def pattern_error(intensity: Real, exact: Real) -> float:
    """The normalised RMS error, in the worst of the planes."""
    pairs = zip(*(array.reshape(-1, array.shape[-1]) for array in (intensity, exact)), strict=True)
    return max((reference.normalised_rms(*pair) for pair in pairs if pair[1].any()), default=0.0)


def exact_moduli(case: Case, wavelength: float) -> tuple[float, float]:
    """Reflection and transmission of a 1D case, by Fresnel."""
    spans = [[bound[0] for bound in body.shape.bounds()] for body in case.objects]
    faces = sorted({face for span in spans for face in span if math.isfinite(face)})

    def medium(start: float) -> reference.Medium:
        covering = [
            b for b, (low, high) in zip(case.objects, spans, strict=True) if low <= start < high
        ]
        constants = _constants(case, covering[-1].material, wavelength) if covering else ()
        return reference.Medium(*constants)

    layers = [(stop - start, medium(start)) for start, stop in itertools.pairwise(faces)]
    reflected, transmitted = reference.stack(
        layers, wavelength / case.host_index, medium(faces[-1])
    )
    return abs(reflected), abs(transmitted)
