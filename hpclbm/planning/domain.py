"""The grid around a scene: mirror planes, the sampling box and the absorbing layer."""

from __future__ import annotations

import math

import numpy as np

from hpclbm.errors import InputError
from hpclbm.lattice.conductors import WALL_REACH
from hpclbm.lattice.grid import Absorber, Grid, Triple
from hpclbm.lattice.scheme import VECTOR_CELLS, Scheme
from hpclbm.planning.problem import Problem

_CLEAR_CELLS = 1.0  # so that the sampling box crosses no cut cell
# tools/calibrate_layer.py fits the layer to round bodies, against a far thicker one. Its best
# grading errs no less than this one on other circles, and a quarter less on other spheres.
_STRENGTH, _STRENGTH_IF_SMALL = 1.1, 0.25
_POWER, _POWER_PER_CELL, _POWER_IF_SMALL, _HIGHEST_POWER = 1.2, 1 / 16, 0.8, 4.0
_LAYER_SHIFT = 0.3
# With these cells it adds, in the mean, half of a grid's expected error in 3D, and a twentieth in a
# plane, where cells are cheap. The greater resistance of d3q7 reflects more.
_CELLS, _CELLS_IF_SMALL, _FEWEST_CELLS, _MOST_CELLS = 0.17, 0.4, 4, 40
_PLANE_FACTOR, _D3Q7_FACTOR = 2.0, 1.5
# ρ / σ by lattice and dimensions. In that tool, noise stops growing at 0 and 0.75 in 2D and 3D on
# transverse, and at 1 on d3q7.
_SERIES = {"transverse": (0.0, 0.0, 1.0), "d3q7": (1.0, 1.0, 2.0)}


def choose_grid(problem: Problem, scheme: Scheme, cell: float, accuracy: float) -> Grid:
    scene, options = problem.scene, problem.options
    mirrors = _mirrors(problem, scheme)
    layer = _layer_cells(problem, scheme, accuracy)
    shape, center, reach, layers = [1, 1, 1], [0, 0, 0], [0, 0, 0], [0, 0, 0]
    for axis in scheme.axes:
        reach[axis], inner = _half_widths(problem, scheme.space_axes[axis], cell)
        center[axis] = 0 if axis < 2 and mirrors[axis] else inner + layer
        shape[axis], layers[axis] = center[axis] + inner + layer + 1, layer
    shape[2] += math.ceil(scene.background.depth(problem.wavelengths[0]) / cell)
    # Rows are whole vectors. The spare nodes thicken the layer as far as it stays in its vectors.
    spare = -shape[2] % VECTOR_CELLS
    shape[2], center[2] = shape[2] + spare, center[2] + spare // 2
    if layer and not options.layer_cells:
        layers[2] += min(spare // 2, -layer % VECTOR_CELLS)
    half_frequency = scene.background.wavenumber(max(problem.wavelengths)) * cell * scheme.speed / 2
    small = _smallness(problem)
    absorber = Absorber(
        strength=_STRENGTH * math.log(2 * layer + 1) / (1 + _STRENGTH_IF_SMALL * small),
        power=min(_POWER + _POWER_PER_CELL * layer + _POWER_IF_SMALL * small, _HIGHEST_POWER),
        shift=_LAYER_SHIFT * half_frequency,
        series=_SERIES[scheme.lattice][scheme.dimensions - 1],
    )
    return Grid(
        scheme=scheme,
        shape=_triple(shape),
        center=_triple(center),
        reach=_triple(reach),
        layer=_triple(layers),
        mirrors=mirrors,
        boundary=options.boundary,
        absorber=absorber,
        short_waves=scheme.lattice == "d3q7" and any(m.conductor for m in scene.materials),
    )


def _triple(values: list[int]) -> Triple:
    return values[0], values[1], values[2]


def _mirrors(problem: Problem, scheme: Scheme) -> tuple[int, int]:
    signs = [0, 0]
    for axis in scheme.axes[:-1] if problem.options.symmetry == "auto" else ():
        mirror = np.eye(3) - 2 * np.diag(np.eye(3)[scheme.space_axes[axis]])
        parity = problem.source.parity(axis)
        if parity and problem.scene.is_invariant(mirror, problem.wavelengths):
            signs[axis] = parity
    return signs[0], signs[1]


def _layer_cells(problem: Problem, scheme: Scheme, accuracy: float) -> int:
    """It grows like the resolution, so that its error falls with the grid's."""
    if problem.options.boundary != "pml":
        return 0
    factor = 1.0 if scheme.dimensions == 3 else _PLANE_FACTOR
    factor *= _D3Q7_FACTOR if scheme.lattice == "d3q7" else 1.0
    cells = max(_CELLS / accuracy**0.5, _FEWEST_CELLS)
    cells *= 1 + _CELLS_IF_SMALL * min(_smallness(problem), 4)
    return problem.options.layer_cells or round(factor * min(cells, _MOST_CELLS))


def _smallness(problem: Problem) -> float:
    """ln(1 / kR) for a body smaller than that. Its near field fills the layer, which then has to
    start gently; in return little of what the layer reflects is scattered again."""
    size = problem.scene.background.wavenumber(max(problem.wavelengths)) * problem.scene.radius
    return -math.log(size) if problem.scene.dimensions > 1 and size < 1 else 0.0


def _half_widths(problem: Problem, space_axis: int, cell: float) -> tuple[int, int]:
    """From the origin to the last node in the sampling box, and to the last before the layer."""
    scene, options = problem.scene, problem.options
    half_size = scene.half_size[space_axis] / cell
    walls = any(material.conductor for material in scene.distinct_materials)
    reach = math.ceil(half_size + (WALL_REACH if walls else _CLEAR_CELLS))
    margin = max((near.margin or 0.0 for near in problem.near_fields), default=0.0)
    shown = math.ceil(half_size + margin / cell)
    if scene.dimensions == 1:  # a halfspace's absorber begins where the box ends
        reach = max(reach, shown)
    if options.domain is None:
        # Without a layer, the boundary reflects less the farther away it is.
        distant = max(4 * reach, math.ceil(2 * max(problem.wavelengths) / cell))
        return reach, max(reach + 1 if options.boundary == "pml" else distant, shown)
    edge = options.domain[space_axis % len(options.domain)]
    if round(edge / cell / 2) < reach + 2:
        raise InputError(
            f"solver.domain: {edge:g} leaves no room around the objects along "
            f"{'xyz'[space_axis]} of the beam's frame; give at least "
            f"{2.02 * (reach + 2) * cell:.3g}"
        )
    return reach, round(edge / cell / 2)
