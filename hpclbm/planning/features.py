"""The small parts of a scene, and how much each matters to what it scatters."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpclbm.planning.scene import Scene

_MARGIN = 10.0  # for what Born's approximation misses: a focus, or a resonance of the part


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
def features(scene: Scene, wavelength: float) -> list[Feature]:
    """One for each thickness, the thinnest first."""
    dimensions, wavenumber = scene.dimensions, scene.background.wavenumber(wavelength)
    values = {
        material: np.linalg.eigvals(scene.background.constants(material, wavelength)).ravel()
        for material in scene.distinct_materials
    }
    # A part may lie in another, so its contrast is taken with whatever differs most from it.
    every = np.concatenate([[1.0], *values.values()])
    contrasts = {m: np.abs(own[:, None] - every).max() for m, own in values.items()}
    rows = []
    for number, (shape, material) in enumerate(zip(scene.shapes, scene.materials, strict=True)):
        size = wavenumber * np.linalg.norm(np.diff(shape.bounds(), axis=0)[0, :dimensions]) / 2
        volume = shape.volume * wavenumber**dimensions
        born = size**dimensions if material.conductor else volume * contrasts[material] / 8
        # A body cannot scatter much more than falls on it, unless it is small.
        amplitude = min(born, (size + 1) ** (dimensions - 1) / 2)
        rows.append((shape.thinnest, number, amplitude, volume * values[material].imag.max()))
    sizes, numbers, *shares = np.array(sorted(rows)).T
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
