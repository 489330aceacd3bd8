"""The directions from which a case is lit.

An average takes the turn about the beam from each solve's own pattern. What is left is a
quadrature over the beam's direction: Gauss-Legendre rings about the particle's axis, with evenly
spaced points on each, less those that a symmetry makes equal to another.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.errors import InputError
from hpclbm.geometry import euler_rotation
from hpclbm.geometry.point_group import Part, PointGroup, find_point_group, middle_of
from hpclbm.lattice.background import Background
from hpclbm.planning.scene import Scene

MOST_ORIENTATIONS = 10_000
_HIGHEST_ORDER = 1000


@dataclass(frozen=True)
class Orientations:
    scenes: list[Scene]
    weights: Real
    achiral: bool = False


def orientations_of(case: Case) -> Orientations:
    if not case.orientation.average:
        return Orientations([Scene.from_case(case)], np.ones(1))
    particle = centred_scene(case)
    group = PointGroup(np.eye(3))
    if case.solver.symmetry != "off":
        group = point_group_of(particle, case.wavelengths)
    if group.spherical:
        return Orientations([Scene.from_case(case, np.eye(3))], np.ones(1), achiral=True)
    size = particle.background.wavenumber(case.wavelengths[0]) * particle.radius
    order = case.orientation.order or order_for(size)
    rings = _rings(order, group) if order <= _HIGHEST_ORDER else []
    _refuse_too_many(case, size, order, sum(len(azimuths) for _, azimuths, _ in rings))
    # The beam's y axis is level, so a mirror through the axis and the beam is one of the grid's.
    scenes = [
        Scene.from_case(case, group.frame @ euler_rotation(azimuth, polar, 0))
        for polar, azimuths, _ in rings
        for azimuth in azimuths
    ]
    weights = np.concatenate([weights for _, _, weights in rings])
    return Orientations(scenes, weights / weights.sum(), group.achiral)


def order_for(size_parameter: float) -> int:
    """Rings on each hemisphere; n of them average harmonics below the degree 4n exactly.

    Backscatter from two points 2R apart varies with the direction up to the degree 4kR, with a
    tail that widens as its cube root. The polarizations add 4 to the degree.
    """
    return max(math.ceil(size_parameter + 0.8 * math.cbrt(size_parameter) + 0.8), 2)


def centred_scene(case: Case) -> Scene:
    """On the lab's axes, about the point that its symmetries keep."""
    middle = middle_of([body.shape for body in case.objects])
    return Scene(
        tuple(body.shape.transformed(np.eye(3), -middle) for body in case.objects),
        tuple(body.material for body in case.objects),
        Background(case.host_index),
        middle,
    )


def point_group_of(particle: Scene, wavelengths: tuple[float, ...]) -> PointGroup:
    described = {}
    for label, material in enumerate(particle.distinct_materials):
        tensors = (
            () if material.isotropic else particle.background.constants(material, wavelengths[0])
        )
        described[material] = label, [part for each in tensors for part in (each.real, each.imag)]
    parts = [
        Part(shape, *described[material])
        for shape, material in zip(particle.shapes, particle.materials, strict=True)
    ]
    return find_point_group(parts, lambda matrix: particle.is_invariant(matrix, wavelengths))


def _rings(order: int, group: PointGroup) -> list[tuple[float, Real, Real]]:
    """Each ring's polar angle and azimuths in degrees, and the weights of its points."""
    cosines, weights = np.polynomial.legendre.leggauss(2 * order)
    rings = []
    for cosine, weight in zip(cosines, weights, strict=True):
        if group.reversible and cosine < 0:
            continue
        # Harmonics die out beyond the order degree · sin β, so rings near the poles need fewer.
        needed = min(4 * order, math.ceil(4 * order * math.sqrt(1 - cosine**2)) + 4)
        count = math.ceil(needed / group.turns) if group.turns else 1
        # The first point of an odd count lies in the mirror, where its grid is half as large.
        places = np.arange(count) + (0.0 if count % 2 else 0.5)
        shares = np.full(count, weight / count)
        if group.mirrored:
            places = places[places < count / 2]
            shares = shares[: len(places)] * np.where(places > 0, 2, 1)
        azimuths = places * 360 / (count * (group.turns or 1))
        rings.append((math.degrees(math.acos(cosine)), azimuths, shares))
    return rings


def _refuse_too_many(case: Case, size: float, order: int, count: int) -> None:
    source = "" if case.orientation.order else f", which follows from kR = {size:.3g},"
    cure = "give a lower orientation.order" + (
        ", or check that the objects and the wavelength are in the same unit" if source else ""
    )
    if order > _HIGHEST_ORDER:
        raise InputError(
            f"orientation.order: the order {order:.6g}{source} is over the limit of "
            f"{_HIGHEST_ORDER:,}; {cure}"
        )
    if count > MOST_ORIENTATIONS:
        raise InputError(
            f"orientation.order: the order {order}{source} needs {count:,} orientations, over the "
            f"limit of {MOST_ORIENTATIONS:,} orientations; {cure}"
        )
