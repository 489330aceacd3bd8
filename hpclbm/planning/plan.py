"""Every choice that a run makes before it allocates: grid, layer, pulse, sampling and stop rule."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpclbm.arrays import Complex, Index, Real
from hpclbm.lattice.dispersion import Vacuum, design_frequency
from hpclbm.lattice.grid import Grid
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.lattice.scheme import VECTOR_CELLS, Scheme
from hpclbm.planning.domain import choose_grid
from hpclbm.planning.problem import Problem
from hpclbm.planning.resolution import (
    DEFAULT_TOLERANCE,
    check_resolution,
    expected_error,
    expected_shift,
)
from hpclbm.planning.scene import Scene
from hpclbm.sources.pulse import SKIRT, Pulse

LINK_DELAY = 0.5
"""A link that is written at step t belongs to t + ½."""
_PLANE_CAPACITY = 0.75
_ECHOES = 5  # after the pulse; tools/calibrate_accuracy.py finds 2 to 7 on benign bodies
# A frequency's image lies farthest from it, at half the spacing of the aliases, if samples are a
# quarter period apart. The pulse is then shortest. These leave room to round to even steps.
_BEST_INTERVAL, _LEAST_CLEARANCE = 0.27, 0.42
_LISTENING_PERIODS = 130
_LONGEST_INTERVAL = 1e6
_LINE_CELL_STEPS = 3e7  # between samples, since a run can stop only at one
_HISTORY_SAMPLES, _HISTORY_BYTES = (40, 480), (1 << 26, 1 << 30)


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
    damping: float = 0.0
    """In radians a step. The stop rule looks at the far field as if each mode were wider by this,
    and so does not wait on one that is nearer to a frequency than the grid can place it."""
    listening: int = 0
    """Steps up to which a run goes on, though it has settled, until its modes are told apart."""

    def waves(self, scene: Scene) -> Vacuum:
        return scene.background.waves(self.grid.scheme, self.design_frequency)

    @property
    def period(self) -> float:
        return 2 * math.pi / self.design_frequency

    @property
    def quiet_sample(self) -> int:
        """The first sample that the pulse no longer drives."""
        return -(-self.pulse.end // self.interval)

    @property
    def sample_phases(self) -> Real:
        """How far each frequency advances between two samples."""
        return np.asarray(np.multiply(self.frequencies, self.interval))

    @cached_property
    def _spectrum(self) -> Complex:
        return self.pulse.spectrum(np.array(self.frequencies))

    def sample_steps(self, samples: Index) -> Index:
        """[sample, colour]: a sample is taken in the last two steps of its interval."""
        return np.add.outer((samples + 1) * self.interval, [-2, -1])

    def fourier_weights(self, samples: Index, delay: float) -> Complex:
        """[frequency, sample, colour]: these sum samples to phasors per incident field."""
        phases = np.multiply.outer(self.frequencies, self.sample_steps(samples) + delay)
        return np.asarray(np.exp(1j * phases) * (self.interval / self._spectrum)[:, None, None])


def make_plan(problem: Problem) -> Plan:
    scene, options, wavelengths = problem.scene, problem.options, problem.wavelengths
    check_resolution(problem)
    cell = min(wavelengths) / problem.resolution
    accuracy = problem.accuracy or expected_error(scene, wavelengths, problem.resolution)
    wavenumbers = tuple(
        scene.background.wavenumber(wavelength) * cell for wavelength in wavelengths
    )
    scheme = _choose_scheme(problem)
    # Errors grow with the square of the frequency, so a band is matched above its middle.
    design_wavenumber = math.hypot(max(wavenumbers), min(wavenumbers)) / math.sqrt(2)
    if options.dispersion_correction:
        design = design_frequency(scheme, design_wavenumber)
        frequencies = tuple(map(scene.background.waves(scheme, design).frequency_of, wavenumbers))
    else:
        design = design_wavenumber * scheme.speed
        frequencies = tuple(wavenumber * scheme.speed for wavenumber in wavenumbers)
    grid = choose_grid(problem, scheme, cell, accuracy)

    index = max(float(scene.indices(wavelength).real.max()) for wavelength in wavelengths)
    crossing = 2 * scene.radius / cell * index / scheme.speed
    # An echo comes from across the box or, without a layer, from the grid's far corner.
    span = (
        2 * max(grid.reach)
        if grid.boundary == "pml"
        else 2 * math.hypot(*np.subtract(grid.shape, grid.center))
    )
    echo = max(crossing, span / scheme.speed)
    pulse, interval = _choose_pulse(problem, grid, frequencies, crossing)
    expected, on_ladder = math.ceil(pulse.end + _ECHOES * echo), problem.accuracy is not None
    shift = expected_shift(scene, max(wavelengths), cell) * min(frequencies)
    # Modes that follow each other around a body are told apart after some twenty crossings. These
    # limits let the tolerance suite find all its resonances; tools/calibrate_estimate.py says how.
    listening = min(7 * expected, max(_LISTENING_PERIODS * 2 * math.pi / design, 3 * expected))
    # A run that has settled must not be reported as unsettled for listening.
    listening = min(listening, 0.8 * options.max_periods * 2 * math.pi / design)
    return Plan(
        grid=grid,
        cell=cell,
        wavenumbers=wavenumbers,
        frequencies=frequencies,
        design_wavenumber=design_wavenumber,
        design_frequency=design,
        pulse=pulse,
        interval=interval,
        history=_history_length(grid, max(wavenumbers)),
        hold=math.ceil(max(echo, 3 * interval)),
        settling=options.settling or _settling(problem, accuracy),
        expected_steps=expected,
        damping=shift / 2 if on_ladder and not problem.near_fields else 0.0,
        listening=math.ceil(listening) * (on_ladder and _may_ring(scene, wavelengths)),
    )


def _may_ring(scene: Scene, wavelengths: tuple[float, ...]) -> bool:
    """A sharp mode needs a material of low loss: a metal, or else room for a wave to go round."""
    for wavelength in wavelengths:
        squares = scene.indices(wavelength)[1:] ** 2
        size = scene.background.wavenumber(wavelength) * scene.radius
        roomy = (squares.real < 0) | (size * np.maximum(np.abs(squares), 1) ** 0.5 > 2)
        if (roomy & (np.abs(squares.imag) < 0.02 * np.abs(squares))).any():
            return True
    return False


def _settling(problem: Problem, accuracy: float) -> float:
    """On a ladder, no grid needs to settle far below the tolerance."""
    if problem.options.tolerance_on in ("log_pattern", "c_back", "c_abs"):
        return max(accuracy / 40, 3e-6)  # these are small beside the peak, to which this refers
    if problem.accuracy and problem.scene.dimensions == 1:
        return max(accuracy / 20, 3e-6)  # flat layers extrapolate to far under a grid's error
    tolerance = problem.options.tolerance or DEFAULT_TOLERANCE
    return min(max(accuracy / 2, tolerance / 10 if problem.accuracy else 0.0, 3e-6), 2e-3)


def _choose_scheme(problem: Problem) -> Scheme:
    dimensions, lattice = problem.scene.dimensions, problem.options.lattice
    layout = {1: "line", 2: ("te", "tm")[problem.source.polarization], 3: "volume"}[dimensions]
    # With two thirds of the in-plane field on links, TM waves are isotropic to fourth order.
    planar = dimensions == 2 and lattice == "transverse"
    return Scheme(lattice, layout, _PLANE_CAPACITY if planar else 1.0)


def _choose_pulse(
    problem: Problem, grid: Grid, frequencies: tuple[float, ...], crossing: float
) -> tuple[Pulse, int]:
    """The pulse, and the longest interval between samples that aliases nothing onto its band."""
    low, high = min(frequencies), max(frequencies)
    middle = (low + high) / 2
    if len(frequencies) > 1 or problem.energy:
        # The slowest waves of the band take a little longer than light.
        extent = grid.shape[2] / 2 + VECTOR_CELLS if problem.energy else grid.reach[2] + 2
        travel = math.ceil(1.25 * extent / grid.scheme.speed)
        pulse = Pulse(middle, middle, travel)
        return pulse, 2 * max(math.floor(math.pi / (high + (1 + SKIRT) * middle)), 1)
    # One frequency needs no more than samples that tell it from its images. A large body is
    # sampled once in several periods, so that a short history spans its echoes.
    period = 2 * math.pi / middle
    wanted = max(crossing / 12, min(crossing / 4, _BEST_INTERVAL * period), period / 16)
    if grid.scheme.dimensions == 1:
        wanted = min(wanted, _LINE_CELL_STEPS / grid.cells)
    longest = max(math.floor(min(wanted, _LONGEST_INTERVAL) / 2), 1)
    intervals = 2 * np.arange(max(longest - math.ceil(2 * period), 1), longest + 1)
    spacing = 2 * math.pi / intervals
    image = 2 * middle % spacing
    clearance = np.minimum(image, spacing - image)
    clear = clearance >= np.minimum(_LEAST_CLEARANCE * spacing, 1.99 * middle)
    best = int(np.argmax(intervals * clear))
    half_width = float(clearance[best]) / SKIRT
    return Pulse(middle, half_width, 0), int(intervals[best])


def _history_length(grid: Grid, wavenumber: float) -> int:
    """As many samples as fit in half a byte a cell, within what rank 0 can always afford."""
    allowance = min(max(grid.cells // 2, _HISTORY_BYTES[0]), _HISTORY_BYTES[1])
    fitting = allowance // (8 * SamplingBox(grid, wavenumber).size)
    return min(max(fitting, _HISTORY_SAMPLES[0]), _HISTORY_SAMPLES[1])
