"""The small parts of a scene, and how much each matters to what it scatters."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.planning.scene import Scene

_MARGIN = 10.0


class Feature(NamedTuple):
    number: int
    """Of the object."""
    size: float
    """Its thickness."""
    weight: float
    """Up to 1: the share in the far field of all that is no thicker."""
    absorbing: float
    """The same share in the absorption."""


@lru_cache(maxsize=8)
def _measures(scene: Scene) -> tuple[Index, Real, Real, Real]:
    """The objects' numbers, thicknesses, half diagonals and volumes, the thinnest first."""
    boxes = np.array([shape.bounds() for shape in scene.shapes])[..., : scene.dimensions]
    radii = np.linalg.norm(boxes[:, 1] - boxes[:, 0], axis=1) / 2
    sizes, volumes = np.array([(shape.thinnest, shape.volume) for shape in scene.shapes]).T
    order = np.argsort(sizes, kind="stable")
    return order, sizes[order], radii[order], volumes[order]


@lru_cache(maxsize=8)
def features(scene: Scene, wavelength: float) -> list[Feature]:
    """One for each thickness, the thinnest first."""
    dimensions, wavenumber = scene.dimensions, scene.background.wavenumber(wavelength)
    traits = {}
    for material in scene.distinct_materials:
        values = np.linalg.eigvals(scene.background.constants(material, wavelength))
        traits[material] = np.abs(values - 1).max(), values.imag.max(), material.conductor
    numbers, sizes, radii, volumes = _measures(scene)
    contrasts, losses, conducts = np.array([traits[m] for m in scene.materials])[numbers].T
    # A part may lie in a thicker one, and then differs from that.
    around = np.r_[np.maximum.accumulate(contrasts[::-1])[::-1], 0.0]
    contrasts = contrasts + around[sizes.searchsorted(sizes, "right")]
    radii, volumes = radii * wavenumber, volumes * wavenumber**dimensions
    born = np.where(conducts, radii**dimensions, volumes * contrasts / 8)
    # A body cannot scatter much more than falls on it, unless it is small.
    shares = np.minimum(born, (radii + 1) ** (dimensions - 1) / 2), volumes * losses
    weights = [np.minimum(_MARGIN * each.cumsum() / (each.sum() + 1e-300), 1) for each in shares]
    last = np.flatnonzero(np.diff(sizes, append=math.inf))
    return [Feature(int(numbers[n]), sizes[n], weights[0][n], weights[1][n]) for n in last]


def finest_detail(scene: Scene, wavelength: float) -> float:
    """The thickness of a lone body that errs as much as the scene's worst feature."""
    if scene.dimensions == 1:  # a flat layer within one cell still has its exact mean
        return math.inf
    if len(scene.shapes) == 1:
        return scene.thinnest
    found = features(scene, wavelength)
    return min((f.size / math.sqrt(f.weight) for f in found if f.weight), default=scene.thinnest)
