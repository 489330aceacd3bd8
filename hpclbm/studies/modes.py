"""Sharp modes, followed from grid to grid.

A mode adds residue / d to the amplitude, where d = 1 − p/ω is its complex detuning. Every grid
shifts p a little, which changes a sharp mode's term beyond recognition, so that the amplitudes of
three grids say nothing of it. Its pole does converge. So the pole is extrapolated by itself, the
mode is moved there on each grid, and what is left in doubt of the pole goes into the error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.farfield.pattern import Pattern, scattering
from hpclbm.parallel.keepers import Dealt, listed, partwise
from hpclbm.sources.source import Source
from hpclbm.studies.extrapolation import LIMIT, Rival
from hpclbm.studies.far_field import FarField, Modes

# A pole's doubt, from the last change and from what second order misses of it, and the least, over
# the grid's usual shift. tools/calibrate_estimate.py fits them to the suite's resonances.
LATER, MISSED, LEAST = 0.35, 0.5, 0.1
OF_WIDTH = 0.01  # of half the line width, by which the layer's echo may move a mode
WIDE = 1.5  # half a line width over the grid's usual shift, from which no grid can hide a mode
_NARROW = 2e-3  # half a line width, under which what the layer absorbs of a mode shows in it
_SHARP = 0.2  # a shift over the detuning, from which a mode's term is no longer linear in it
_LEAST_OVERLAP = 0.25  # of two patterns of one mode; those of different modes have next to none
_FARTHEST = 3.0  # times the expected shift, from one grid to the next
NEAREST = 0.02
"""Times its doubt. A mode lies nearer than this to the wavelength once in sixty times at most."""


@dataclass(frozen=True)
class Pole:
    """One mode of one solve, as far as the grids have placed it."""

    solve: tuple[int, int]
    """The orientation and the basis."""
    detuning: complex
    doubt: complex
    """Of the detuning's real part, and of its imaginary part."""
    strength: float
    """The norm of its residue."""
    grids: int
    """On which it was found."""
    sharp: bool
    number: int = 0
    """Among the solve's modes on the finest grid; if that has lost it, on the one before."""
    unsettled: float = 0.0
    """The last change of its residue, over the residue."""


class Conditions(NamedTuple):
    """What is known of the grids and the scene besides."""

    shifts: Sequence[float]
    """Of a mode on each grid, as expected."""
    loss_tangent: float
    rounding: float
    """The loss or gain that rounded coefficients may give a mode, as a detuning."""


@dataclass(frozen=True)
class _Followed(Dealt):
    poles: list[Pole]
    terms: list[dict[tuple[int, int], Complex]]
    """For each grid, what moving the modes adds to its solves."""


def _rows(modes: Modes) -> tuple[Complex, Real]:
    """The residues as unit vectors, and their sizes."""
    flat = modes.residues.reshape(len(modes.chosen), math.prod(modes.patterns.shape[1:]))
    sizes = np.linalg.norm(flat, axis=1) + 1e-150
    return flat / sizes[:, None], sizes


def _overlaps(coarse: Modes, fine: Modes, shift: float) -> Real:
    """[coarse, fine]: how much of one pattern is the other, where they may be one mode.

    A grid splits a degenerate mode, and a short run does not tell all its parts apart, so several
    modes of one grid may be one of the next.
    """
    (first, first_sizes), (second, second_sizes) = _rows(coarse), _rows(fine)
    # A faint mode's pattern may be mostly what it has caught of a strong one's.
    likeness = np.exp(-np.abs(np.log(first_sizes[:, None] / second_sizes)))
    overlaps = np.minimum(np.abs(first.conj() @ second.T), 3 * likeness) ** 2
    apart = np.abs(coarse.detunings[:, None] - fine.detunings)
    overlaps *= apart < _FARTHEST * shift + fine.detunings.imag / 2
    return np.asarray(overlaps * (overlaps > overlaps.max(axis=1, keepdims=True, initial=0) / 5))


def _residue_change(coarse: Modes, fine: Modes, overlaps: Real, number: int) -> float:
    """Of a mode of the fine grid, with all the parts into which either grid has split it."""
    earlier = overlaps[:, number] > _LEAST_OVERLAP**2
    if not earlier.any():
        return 0.0
    before = coarse.residues[earlier].sum(axis=0)
    after = fine.residues[(overlaps[earlier] > _LEAST_OVERLAP**2).any(axis=0)].sum(axis=0)
    return float(np.linalg.norm(after - before) / (np.linalg.norm(after) + 1e-300))


def _without_layer(modes: Modes, source: Source, loss_tangent: float) -> Complex:
    """The detunings, less the width that the absorbing layer adds by damping a mode's near field.

    By reciprocity a mode sends back the square of what it takes from the source. So its residue
    gives the width that is due to radiation, and the materials can add only so much.
    """
    found = modes.detunings.copy()
    near = (found.imag < _NARROW) & (np.abs(found.real) < 10 * _NARROW)
    for number in np.flatnonzero(near).tolist() if modes.patterns.ndim == 4 else ():
        pattern = Pattern(modes.residue(number))
        radiated = scattering(pattern)[0] / (abs(source.returned(pattern)) + 1e-300)
        found.imag[number] = min(found.imag[number], radiated + loss_tangent / 2)
    return found


def _place(path: list[complex], shift: float) -> tuple[complex, complex]:
    """A pole and its doubt, from its places on up to three grids and the finest's usual shift."""
    finest = path[-1]
    if len(path) == 1:
        return finest, complex(shift, finest.imag / 3)
    later = finest - path[-2]
    if len(path) == 2:
        real, doubt = finest.real + later.real, max(abs(later.real), 3 * LEAST * shift)
    else:
        real, missed = float(LIMIT @ np.real(path)), (2 * later - (path[1] - path[0])).real
        doubt = max(math.hypot(LATER * later.real, MISSED * missed), LEAST * shift)
    # A grid's steps scatter light out of a mode, and that loss falls faster than the shift does.
    width = float(np.clip(finest.imag + later.imag / 6, finest.imag / 2, 2 * finest.imag))
    return complex(real, width), complex(doubt, min(abs(later.imag) / 2, width / 2))


def _follow(
    solve: tuple[int, int], source: Source, grids: list[Modes], conditions: Conditions
) -> tuple[list[Pole], list[Complex]]:
    """The poles of one solve, and for each grid what moving its modes there adds to it."""
    fine, poles, (shifts, loss_tangent, rounding) = grids[-1], [], conditions
    detunings = [_without_layer(grid, source, loss_tangent) for grid in grids]
    overlaps = [_overlaps(grid, fine, shift) for grid, shift in zip(grids, shifts, strict=True)]
    overlaps[-1] = np.eye(len(fine.detunings))
    moved = np.zeros((len(grids), len(fine.detunings)), bool)
    for number, residue in enumerate(fine.residues):
        path: list[complex] = []
        for places, overlap in zip(detunings[::-1], overlaps[::-1], strict=True):
            if (weights := overlap[:, number]).sum() < _LEAST_OVERLAP:
                break
            path.insert(0, complex(weights @ places / weights.sum()))
        detuning, doubt = _place(path, shifts[-1])
        unsure = max(float(fine.doubts[number]), OF_WIDTH * detuning.imag)
        width = min(doubt.imag + unsure + rounding, detuning.imag / 2)
        doubt = complex(math.hypot(doubt.real, unsure), width)
        narrowed = (fine.detunings[number] - detunings[-1][number]).imag
        # A mode that is wider than the finest grid's shift converges with the amplitudes.
        shifted = max(abs(path[0] - detuning), 3 * doubt.real) * (detuning.imag < WIDE * shifts[-1])
        sharp = max(shifted, 4 * narrowed * (narrowed > unsure), 40 * rounding) > _SHARP * abs(
            detuning
        )
        moved[len(grids) - len(path) :, number] = sharp and len(path) > 1
        strength = float(np.linalg.norm(residue))
        change = _residue_change(grids[-2], fine, overlaps[-2], number) if len(path) > 1 else 0.0
        poles.append(Pole(solve, detuning, doubt, strength, len(path), sharp, number, change))
    terms, places = [], np.array([pole.detuning for pole in poles], complex)
    for grid, overlap, chosen in zip(grids, overlaps, moved, strict=True):
        shares = overlap.sum(axis=1)
        found = (overlap * chosen).sum(axis=1) > np.maximum(shares / 2, _LEAST_OVERLAP**2)
        targets = (overlap * chosen)[found] @ places / (overlap * chosen)[found].sum(axis=1)
        terms.append(np.tensordot(1 / targets - 1 / grid.detunings[found], grid.residues[found], 1))
    if len(grids) > 1:  # a mode that the finest grid has lost is not ruled out
        for number in np.flatnonzero(overlaps[-2].sum(axis=1) < _LEAST_OVERLAP**2).tolist():
            detuning, doubt = _place([detunings[-2][number]], shifts[-2])
            if detuning.imag < shifts[-1]:
                strength = float(np.linalg.norm(grids[-2].residue(number)))
                poles.append(Pole(solve, detuning, doubt, strength, 0, True, number))
    return poles, terms


def follow(
    far_fields: Sequence[FarField], conditions: Conditions
) -> tuple[list[FarField], list[list[Pole]]]:
    """Of one wavelength: the far fields with their sharp modes moved, and the resonances.

    A resonance is the poles that lie at one place, in all solves.
    """
    followed = _follow_all(far_fields, conditions)
    resonances: list[list[Pole]] = []
    for pole in sorted(_poles(followed), key=lambda pole: (not pole.grids, -pole.strength)):
        home = next((each for each in resonances if _coincide(each[0], pole)), None)
        resonances.append([pole]) if home is None else home.append(pole)
    moved = list(far_fields)
    for grid in sorted(set(_changed_grids(followed))):
        moved[grid] = _moved(moved[grid], followed, grid, not conditions.loss_tangent)
    return moved, resonances


@partwise
def _follow_all(far_fields: Sequence[FarField], conditions: Conditions) -> _Followed:
    poles: list[Pole] = []
    terms: list[dict[tuple[int, int], Complex]] = [{} for _ in far_fields]
    none = Modes.none(far_fields[-1].amplitudes.shape[3:])
    for solve in sorted({solve for each in far_fields[-2:] for solve in each.modes[0]}):
        grids = [each.modes[0].get(solve, none) for each in far_fields]
        found, added = _follow(solve, far_fields[-1].sources[solve[1]], grids, conditions)
        poles += found
        for grid, term in zip(terms, added, strict=True):
            grid.update({solve: term} if term.any() else {})
    return _Followed(poles, terms)


@listed
def _poles(followed: _Followed) -> list[Pole]:
    return followed.poles


@listed
def _changed_grids(followed: _Followed) -> list[int]:
    return [grid for grid, terms in enumerate(followed.terms) if terms]


@partwise
def _moved(far_field: FarField, followed: _Followed, grid: int, lossless: bool) -> FarField:
    return _with_terms(far_field, followed.terms[grid], lossless)


def _coincide(one: Pole, other: Pole) -> bool:
    widths = sorted((one.detuning.imag, other.detuning.imag))
    near = abs((one.detuning - other.detuning).real) < (one.doubt + other.doubt).real + widths[0]
    return near and widths[1] < 3 * widths[0] + one.doubt.real


def _with_terms(
    far_field: FarField, terms: dict[tuple[int, int], Complex], lossless: bool
) -> FarField:
    """The absorption changes by what the new pattern takes from the light and does not scatter."""
    if not terms:
        return far_field
    amplitudes, absorption = far_field.amplitudes.copy(), far_field.absorption.copy()
    for (orientation, basis), term in terms.items():
        place, source = (orientation - far_field.first, 0, basis), far_field.sources[basis]
        amplitudes[place] += term
        if amplitudes.ndim < 6:  # in 1D there is no pattern
            continue
        for sign, samples in ((1, amplitudes[place]), (-1, far_field.amplitudes[place])):
            pattern = Pattern(samples)
            absorption[place] += sign * (source.extinction(pattern).real - scattering(pattern)[0])
        absorption[place] *= not lossless
    return replace(far_field, amplitudes=amplitudes, absorption=absorption)


def middle(poles: Sequence[Pole]) -> tuple[complex, complex]:
    """A resonance's detuning and doubt."""
    weights = np.array([(pole.strength + 1e-50) ** 2 * (pole.grids + 1e-6) ** 2 for pole in poles])
    places = np.array([(pole.detuning, pole.doubt) for pole in poles])
    detuning, doubt = weights @ places / weights.sum()
    return complex(detuning), complex(doubt)


def displacements(detuning: complex, doubt: complex) -> list[tuple[complex, float]]:
    """Where else a pole may lie, as the step there and the number of doubts that it is long."""
    steps = [sign * size * doubt.real for sign in (1, -1) for size in (1, 3)]
    # The term is largest where the mode is at the wavelength, and turns within a line width.
    closest = NEAREST * doubt.real if detuning.imag < NEAREST * doubt.real else 0.0
    across = {closest, -closest, max(detuning.imag, closest), -max(detuning.imag, closest)}
    steps += [place - detuning.real for place in sorted(across)]
    found: list[tuple[complex, float]] = [
        (step, max(abs(step) / doubt.real, 1.0))
        for step in steps
        if abs(step) <= 3 * doubt.real and abs(detuning.real + step) >= 0.999 * closest
    ]
    return [*found, (1j * doubt.imag, 1.0), (-1j * doubt.imag, 1.0)]


def swing(detuning: complex, doubt: complex) -> float:
    """How far its doubt may change 1/d."""
    moves = displacements(detuning, doubt)
    return max(abs(1 / (detuning + step) - 1 / detuning) / length for step, length in moves)


def rivals(
    best: FarField, grids: Sequence[FarField], poles: Sequence[Pole], lossless: bool
) -> list[Rival]:
    """The far field with a resonance at each of the places that its doubt allows."""
    detuning, doubt = middle(poles)
    # A coarse grid's steps couple light into a mode too, so its peak may be higher than it seems.
    strength = math.hypot(*(pole.strength for pole in poles)) + 1e-300
    higher = math.hypot(1, *(pole.unsettled * pole.strength / strength for pole in poles))
    return [
        Rival(_displaced(best, grids, poles, detuning, step, lossless), length / higher)
        for step, length in displacements(detuning, doubt)
    ]


@partwise
def _displaced(
    best: FarField,
    grids: Sequence[FarField],
    poles: Sequence[Pole],
    detuning: complex,
    step: complex,
    lossless: bool,
) -> FarField:
    terms: dict[tuple[int, int], Complex] = {}
    for pole in poles:
        if (modes := grids[-1 if pole.grids else -2].modes[0].get(pole.solve)) is None:
            continue  # another rank keeps it
        before = pole.detuning
        # The parts into which a grid has split a mode may well be one.
        after = complex((detuning + step).real, before.imag * (1 + step.imag / detuning.imag))
        # Of a mode that was not moved, the grids' amplitudes have shown the linear part.
        shown = (after - before) / (before * before) * (pole.grids < 2)
        shown *= abs(after - before) < abs(before) / 2
        change = 1 / after - 1 / before + shown
        terms[pole.solve] = terms.get(pole.solve, 0.0) + change * modes.residue(pole.number)
    return _with_terms(best, terms, lossless)
