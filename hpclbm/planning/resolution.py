"""How fine a grid is for a scene: what it should reach, and when it is too coarse to use."""

from __future__ import annotations

import math

import numpy as np

from hpclbm.case import Solver
from hpclbm.errors import InputError
from hpclbm.planning.features import finest_detail
from hpclbm.planning.problem import Problem
from hpclbm.planning.scene import Scene

DEFAULT_TOLERANCE = 3e-3
FEWEST_CELLS_PER_WAVELENGTH = 6.0
FEWEST_CELLS_ACROSS = 1.0
MOST_CELLS_PER_WAVELENGTH = 2e5
"""A period takes two or three steps for each."""
# tools/calibrate_accuracy.py fits 0.21 and 0.23 to round bodies of ε up to 2.5, against Lorenz-Mie.
_WAVE_ERROR, _SHAPE_ERROR = 0.3, 0.3
_SAME_UNITS = "check that the objects and the wavelength are in the same unit"


def tolerance_of(options: Solver) -> float | None:
    """None if the case is solved on one grid."""
    if not options.has_one_grid:
        return options.tolerance or DEFAULT_TOLERANCE
    if options.tolerance:
        raise InputError(
            "solver.tolerance: finer grids do not show what the paper's boundary reflects, so the "
            'estimate would be false; give solver.resolution, or use boundary = "pml"'
        )
    return None


def _densest(scene: Scene, wavelengths: tuple[float, ...]) -> float:
    """The shortest wavelength, or 2π skin depths, in any medium, over the shortest in vacuum."""
    inverse = max(
        np.abs(scene.indices(wavelength)).max() / wavelength for wavelength in wavelengths
    )
    return float(1 / (inverse * scene.background.host_index * min(wavelengths)))


def expected_shift(scene: Scene, wavelength: float, cell: float) -> float:
    """How far such a grid moves a mode, over its frequency: as far as it errs otherwise."""
    return min(expected_error(scene, (wavelength,), wavelength / cell), 1e-2)


def expected_error(scene: Scene, wavelengths: tuple[float, ...], resolution: float) -> float:
    """What a benign body reaches. It sets a scale for the other errors and is no estimate."""
    per_wavelength = resolution * _densest(scene, wavelengths)
    across = resolution * finest_detail(scene, min(wavelengths)) / min(wavelengths)
    return _error(per_wavelength, across)


def _error(per_wavelength: float, across: float) -> float:
    return _WAVE_ERROR / per_wavelength**2 + _SHAPE_ERROR / across**2


def resolution_for(
    scene: Scene, wavelengths: tuple[float, ...], error: float, size: float | None = None
) -> float:
    """With which a benign body as thick as `size`, or the scene's thinnest, reaches this error."""
    size = size or (scene.thinnest if scene.dimensions > 1 else math.inf)
    return math.sqrt(_error(_densest(scene, wavelengths), size / min(wavelengths)) / error)


def coarsest_resolution(scene: Scene, wavelengths: tuple[float, ...], conductor: float) -> float:
    """With which a ladder may start, if a conductor is to be so many cells thick."""
    waves = (FEWEST_CELLS_PER_WAVELENGTH + 1) / _densest(scene, wavelengths)
    return max(waves, conductor * min(wavelengths) / _thinnest_conductor(scene))


def _thinnest_conductor(scene: Scene) -> float:
    pairs = zip(scene.shapes, scene.materials, strict=True)
    return min((s.thinnest for s, material in pairs if material.conductor), default=math.inf)


def _refuse_good_conductors(problem: Problem) -> None:
    """A grid that resolves a thin skin on a large body fits no machine, and is of no use."""
    scene, wavelength = problem.scene, min(problem.wavelengths)
    decays = scene.background.wavenumber(wavelength) * np.abs(scene.indices(wavelength)[1:].imag)
    for material, decay in zip(scene.distinct_materials, decays, strict=True):
        number = scene.materials.index(material)
        skins = decay * min(scene.shapes[number].thinnest, 2 * scene.radius)
        good = decay * wavelength > 200 and skins > 20
        if good and (decay * scene.radius) ** (scene.dimensions + 1) * decay * wavelength > 1e15:
            raise InputError(
                f"object.{number}: it is {skins:,.0f} skin depths of {1 / decay:.3g} thick, which "
                'no grid can resolve; such a good conductor is material = "pec"'
            )


def check_resolution(problem: Problem) -> None:
    scene, resolution, shortest = problem.scene, problem.resolution, min(problem.wavelengths)
    densest = _densest(scene, problem.wavelengths)
    _refuse_good_conductors(problem)
    if resolution * densest < FEWEST_CELLS_PER_WAVELENGTH:
        raise InputError(
            f"solver.resolution: {resolution:g} gives {resolution * densest:.2g} cells per "
            f"wavelength in the densest medium, which is too few to carry a wave; give at least "
            f"{math.ceil(FEWEST_CELLS_PER_WAVELENGTH / densest)}, and about "
            f"{math.ceil(20 / densest)} for a good answer"
            + (', or use material = "pec" for a good conductor' if densest < 1 / 30 else "")
        )
    across = 2 * scene.radius / shortest
    if scene.dimensions > 1 and resolution * across < FEWEST_CELLS_ACROSS:
        raise InputError(
            f"solver.resolution: at {resolution:g} cells per wavelength the objects, "
            f"{2 * scene.radius:.3g} across, are smaller than one cell of "
            f"{shortest / resolution:.3g}; "
            f"{_SAME_UNITS}, or give about {20 / across:.2g}"
        )
    if resolution > MOST_CELLS_PER_WAVELENGTH:
        raise InputError(
            f"solver.resolution: {resolution:.3g} cells per wavelength, for objects that are "
            f"{scene.thinnest / shortest:.3g} wavelengths thick, is over the limit of "
            f"{MOST_CELLS_PER_WAVELENGTH:g} that time and memory set; {_SAME_UNITS}, or give a "
            "lower solver.resolution"
        )
    # Only nodes conduct, so a thinner conductor could fall between them and vanish.
    thinnest = _thinnest_conductor(scene)
    if resolution * thinnest <= shortest:
        raise InputError(
            f"solver.resolution: at {resolution:g} cells per wavelength a conductor, "
            f"{thinnest:.3g} thick at its thinnest, is no thicker than one cell of "
            f"{shortest / resolution:.3g}; give at least {math.floor(shortest / thinnest) + 1}, "
            "or make it thicker"
        )
