"""Every choice that a run makes before it allocates: grid, layer, pulse, sampling and stop rule."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpclbm.arrays import Complex, Index
from hpclbm.errors import InputError
from hpclbm.lattice.dispersion import Vacuum, design_frequency
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.incident import Pulse
from hpclbm.lattice.scheme import VECTOR_CELLS, Scheme
from hpclbm.solver.line import substrate_depth
from hpclbm.solver.problem import Problem
from hpclbm.solver.resolution import check_resolution, expected_error

LINK_DELAY = 0.5
"""A link that is written at step t belongs to t + ½."""
K = dict(
    gap=2,
    margin=1,
    layer=None,
    absorption=None,
    capacity=None,
    hold=1.0,
    per_crossing=16,
    history=64,
)


@dataclass(frozen=True)
class Plan:
    """Plain numbers, the same on any rank count; a checkpoint keeps them."""

    grid: Grid
    cell: float
    """In the case's unit."""
    wavenumbers: tuple[float, ...]
    """In the host, in radians a cell."""
    frequencies: tuple[float, ...]
    """In radians a step."""
    design_wavenumber: float
    design_frequency: float
    pulse: Pulse
    interval: int
    """Steps between samples; even, so that each colour keeps its place in a sample."""
    history: int
    """Samples that the stop rule may look back on."""
    hold: int
    """Steps for which the far field must stay as it is."""
    settling: float
    expected_steps: int

    @property
    def vacuum(self) -> Vacuum:
        return Vacuum(self.grid.scheme, self.design_frequency)

    @property
    def period(self) -> float:
        return 2 * math.pi / self.design_frequency

    @cached_property
    def _spectrum(self) -> Complex:
        return self.pulse.spectrum(np.array(self.frequencies))

    def sample_steps(self, samples: Index) -> Index:
        """[sample, colour]: a sample is taken in the last two steps of its interval."""
        return ((samples + 1) * self.interval)[:, None] + np.array([-2, -1])

    def fourier_weights(self, samples: Index, delay: float) -> Complex:
        """[frequency, sample, colour]: summed with these, samples give phasors per incident field."""
        phases = np.multiply.outer(self.frequencies, self.sample_steps(samples) + delay)
        return np.asarray(np.exp(1j * phases) * (self.interval / self._spectrum)[:, None, None])


def make_plan(problem: Problem) -> Plan:
    scene, options, wavelengths = problem.scene, problem.options, problem.wavelengths
    check_resolution(problem)
    cell = min(wavelengths) / problem.resolution
    accuracy = problem.accuracy or expected_error(scene, wavelengths, problem.resolution)
    wavenumbers = tuple(scene.wavenumber(wavelength) * cell for wavelength in wavelengths)
    scheme = _choose_scheme(problem)
    # Errors grow with the square of the frequency, so a band is matched above its middle.
    design_wavenumber = math.hypot(max(wavenumbers), min(wavenumbers)) / math.sqrt(2)
    if options.dispersion_correction:
        design = design_frequency(scheme, design_wavenumber)
        frequencies = tuple(map(Vacuum(scheme, design).frequency_of, wavenumbers))
    else:
        design = design_wavenumber * scheme.speed
        frequencies = tuple(wavenumber * scheme.speed for wavenumber in wavenumbers)
    grid = _choose_grid(problem, scheme, cell, accuracy)

    index = max(float(scene.indices(wavelength).real.max()) for wavelength in wavelengths)
    crossing = 2 * scene.radius / cell * index / scheme.speed
    pulse, interval = _choose_pulse(problem, grid, frequencies, crossing)
    return Plan(
        grid=grid,
        cell=cell,
        wavenumbers=wavenumbers,
        frequencies=frequencies,
        design_wavenumber=design_wavenumber,
        design_frequency=design,
        pulse=pulse,
        interval=interval,
        history=_history_length(grid),
        hold=math.ceil(max(K["hold"] * crossing, 2 * max(grid.reach) / scheme.speed, 3 * interval)),
        settling=options.settling or min(max(accuracy / 5, 2e-6), 1e-3),
        expected_steps=math.ceil(pulse.end + 5 * max(crossing, 2 * max(grid.reach) / scheme.speed)),
    )


def _choose_scheme(problem: Problem) -> Scheme:
    dimensions, lattice = problem.scene.dimensions, problem.options.lattice
    layout = {1: "line", 2: ("te", "tm")[problem.polarization], 3: "volume"}[dimensions]
    # With two thirds of the in-plane field on links, TM waves are isotropic to fourth order.
    capacity = K["capacity"] or 0.75 if dimensions == 2 and lattice == "transverse" else 1.0
    return Scheme(lattice, layout, capacity)


def _mirrors(problem: Problem, scheme: Scheme) -> tuple[int, int]:
    signs = [0, 0]
    for axis in scheme.axes[:-1] if problem.options.symmetry == "auto" else ():
        mirror = np.eye(3) - 2 * np.diag(np.eye(3)[scheme.space_axes[axis]])
        if problem.scene.is_invariant(mirror, problem.wavelengths):
            signs[axis] = -1 if axis == problem.polarization else 1
    return signs[0], signs[1]


def _choose_layer(problem: Problem, accuracy: float) -> tuple[int, float]:
    """Cells, and their absorption."""
    if problem.options.boundary != "pml":
        return 0, 0.0
    cells = problem.options.layer_cells or K["layer"] or 10
    return cells, K["absorption"] or min(3.5 + cells / 6, 8)


def _choose_grid(problem: Problem, scheme: Scheme, cell: float, accuracy: float) -> Grid:
    scene, options = problem.scene, problem.options
    mirrors = _mirrors(problem, scheme)
    layer, absorption = _choose_layer(problem, accuracy)
    shape, center, reach, layers = [1, 1, 1], [0, 0, 0], [0, 0, 0], [0, 0, 0]
    for axis in scheme.axes:
        space_axis = scheme.space_axes[axis]
        # The last cell with material, then the nodes inside the box, then those outside it.
        reach[axis] = math.ceil(scene.half_size[space_axis] / cell + 0.5) + K["gap"] - 1
        inner = reach[axis] + K["margin"]
        if options.boundary != "pml":
            inner = max(4 * reach[axis], math.ceil(2 * max(problem.wavelengths) / cell))
        if options.domain is not None:
            edge = options.domain[space_axis % len(options.domain)]
            inner = round(edge / cell / 2)
            if inner < reach[axis] + 2:
                raise InputError(
                    f"solver.domain: {edge:g} leaves no room around the objects along "
                    f"{'xyz'[space_axis]} of the beam's frame; give at least "
                    f"{2 * (reach[axis] + 2.5) * cell:.3g}"
                )
        mirrored = axis < 2 and mirrors[axis]
        center[axis] = 0 if mirrored else inner + layer
        shape[axis], layers[axis] = center[axis] + inner + layer + 1, layer
    shape[2] += math.ceil(substrate_depth(scene, problem.wavelengths[0]) / cell)
    # Rows are whole vectors. The spare nodes thicken the layer as far as it stays in its vectors.
    spare = -shape[2] % VECTOR_CELLS
    shape[2], center[2] = shape[2] + spare, center[2] + spare // 2
    if layer and not options.layer_cells:
        layers[2] += min(spare // 2, -layer % VECTOR_CELLS)
    return Grid(
        scheme,
        (shape[0], shape[1], shape[2]),
        (center[0], center[1], center[2]),
        (reach[0], reach[1], reach[2]),
        (layers[0], layers[1], layers[2]),
        mirrors,
        options.boundary,
        absorption,
    )


def _choose_pulse(
    problem: Problem, grid: Grid, frequencies: tuple[float, ...], crossing: float
) -> tuple[Pulse, int]:
    """The pulse, and the longest interval between samples that aliases nothing onto its band."""
    low, high = min(frequencies), max(frequencies)
    middle = (low + high) / 2
    if len(frequencies) > 1 or problem.energy:
        # The slowest waves of the band take a little longer than light.
        travel = math.ceil(1.25 * (grid.shape[2] / 2 + VECTOR_CELLS) / grid.scheme.speed)
        pulse = Pulse(middle, middle, problem.polarization, travel)
        return pulse, 2 * max(math.floor(math.pi / (high + 2 * middle)), 1)
    # One frequency needs no more than samples that tell it from its images. A large body is
    # sampled once in several periods, so that a short history spans its echoes.
    wanted = max(crossing / K["per_crossing"], math.pi / middle / 8)
    intervals = 2 * np.arange(1, max(wanted / 2, 1) + 1)
    intervals = intervals[intervals <= max(wanted, 2)]
    spacing = 2 * math.pi / intervals
    image = 2 * middle % spacing
    clearance = np.minimum(image, spacing - image)
    best = int(np.argmax(intervals * (clearance >= np.minimum(0.42 * spacing, 1.99 * middle))))
    return Pulse(middle, float(clearance[best]), problem.polarization, 0), int(intervals[best])


def _history_length(grid: Grid) -> int:
    return K["history"]
