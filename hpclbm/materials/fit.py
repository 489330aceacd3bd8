"""A passive rational function that matches a permittivity over a band.

With s = −i f, it is ε∞ + Σ (slope s + strength) / (s² + damping s + resonance²). A section is
passive if it is a sum, with no negative weight, of 1 and s + resonance²/damping over its
denominator. That covers Drude, Lorentz and Debye terms, so the weights follow from non-negative
least squares and only the denominators need a search.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Complex, Index, Real

_SAMPLES = 64
_GOOD, _EXACT = 5e-3, 2e-5
# The factors by which the misfit must fall: for a section, for one more once it is good, and for
# narrow lines.
_GAIN, _GAIN_ONCE_GOOD, _GAIN_FOR_NARROW_LINES = 1.25, 2.0, 3.0
_BROAD = 0.12
_STEPS, _REWEIGHTINGS, _NUDGE = 30, 4, 1e-7
_FAINT_LOSS = 0.02
# Of resonance and damping, over the band's middle.
_BOUNDS = np.array([[1e-4, 1e-7], [1e2, 1e4]])


@dataclass(frozen=True)
class Rational:
    infinity: float
    sections: Real
    """[section, (slope, strength, damping, resonance²)]"""

    def at(self, frequencies: Real) -> Complex:
        s = -1j * frequencies[:, None]
        slope, strength, damping, squared = self.sections.T
        terms = (slope * s + strength) / (s * (s + damping) + squared)
        return np.asarray(self.infinity + terms.sum(axis=1))

    @property
    def poles(self) -> Real:
        """[section, (resonance, damping)]"""
        return np.column_stack([np.sqrt(self.sections[:, 3]), self.sections[:, 2]])


def misfit_scales(values: Complex) -> Real:
    """[real or imaginary, frequency]: what a change in each part is measured against.

    Scattering follows ε − 1 and the field across a surface follows 1/ε, so the smaller of the two
    counts. Absorption follows the loss alone, however small that is beside them.
    """
    contrast = np.abs(values - 1)
    size = np.maximum(np.minimum(np.abs(values), contrast), 0.1 * min(contrast.max(), 1.0) + 1e-12)
    return np.array([size, np.minimum(size, 5 * np.abs(values.imag) + _FAINT_LOSS * size)])


def misfit(fitted: Complex, values: Complex) -> Real:
    """[frequency]"""
    real, imaginary = misfit_scales(values)
    return np.asarray(np.hypot((fitted - values).real / real, (fitted - values).imag / imaginary))


def spread_over(count: int) -> Index:
    """Which of a band's frequencies stand for it in a fit."""
    return np.linspace(0, count - 1, min(count, _SAMPLES)).round().astype(np.int64)


class Target:
    """Values to match, at frequencies of the order of 1."""

    def __init__(self, frequencies: Real, values: Complex) -> None:
        self.frequencies, self.values = frequencies, values
        self.weights = 1 / misfit_scales(values).ravel()

    def _stacked(self, columns: Complex) -> Real:
        return np.concatenate([columns.real, columns.imag]) * self.weights[:, None]

    def columns(self, poles: Real) -> Real:
        """Of the constant, then each section's first numerator, then each one's second."""
        s, squared, damping = -1j * self.frequencies[:, None], poles[:, 0] ** 2, poles[:, 1]
        inverse = 1 / (s * (s + damping) + squared)
        return self._stacked(np.hstack([s**0, inverse, (s + squared / damping) * inverse]))

    def project(self, poles: Real) -> tuple[Real, Real]:
        """The best weights of the columns, and the residual that they leave."""
        from scipy.optimize import nnls

        columns, wanted = self.columns(poles), self._stacked(self.values[:, None] - 1)[:, 0]
        norms = np.sqrt((columns**2).sum(axis=0))
        weights = nnls(columns / norms, wanted, maxiter=100 * len(norms))[0] / norms
        return weights, columns @ weights - wanted

    def matched_with(self, poles: Real) -> Rational:
        """The best passive function with these denominators."""
        weights = self.project(poles)[0]
        first, second = weights[1:].reshape(2, -1)
        squared, damping = poles[:, 0] ** 2, poles[:, 1]
        sections = np.column_stack([second, first + second * squared / damping, damping, squared])
        return Rational(1 + float(weights[0]), sections[first + second > 0])


class _Search(Target):
    """For denominators. One within the pulse's spectrum has at least the damping `narrowest`."""

    def __init__(self, frequencies: Real, values: Complex, narrowest: float) -> None:
        super().__init__(frequencies, values)
        self.narrowest = narrowest

    def allowed(self, poles: Real) -> Real:
        resonance, damping = np.clip(poles, *_BOUNDS).T
        least = self.narrowest * np.clip(4 * (0.85 - np.abs(resonance - 1)), 0, 1)
        return np.column_stack([resonance, np.maximum(damping, least)])

    def extended(self, poles: Real, candidates: Real) -> Real:
        """With the one candidate more that helps most."""
        trials = [np.vstack([poles, candidate]) for candidate in self.allowed(candidates)]
        return min(trials, key=lambda trial: float(np.linalg.norm(self.project(trial)[1])))

    def refined(self, poles: Real, steps: int) -> Real:
        """By Levenberg and Marquardt in their logarithms, with the weights projected out."""
        weights, residual = self.project(poles)
        caution = 1e-2
        for _ in range(steps):
            slopes, before = self._slopes(poles, weights), residual @ residual
            while caution < 1e4:
                normal = slopes.T @ slopes
                normal += (caution * before + 1e-14 * normal.trace() + 1e-300) * np.eye(poles.size)
                step = np.clip(np.linalg.solve(normal, -residual @ slopes), -2, 2)
                trial = self.allowed(poles * np.exp(step.reshape(2, -1).T))
                found = self.project(trial)
                if found[1] @ found[1] < before:
                    poles, (weights, residual), caution = trial, found, caution / 4
                    break
                caution *= 8
            if residual @ residual > 0.995 * before:
                break
        return poles

    def _slopes(self, poles: Real, weights: Real) -> Real:
        """Of the residual, in each log resonance and then each log damping."""
        columns, slopes = self.columns(poles), []
        for nudge in 1 + _NUDGE * np.eye(2):
            moved = ((self.columns(poles * nudge) - columns) * weights)[:, 1:] / _NUDGE
            slopes.append(moved[:, : len(poles)] + moved[:, len(poles) :])
        used, plain = np.linalg.qr(columns[:, weights > 0])[0], np.hstack(slopes)
        return np.asarray(plain - used @ (used.T @ plain))

    def evened(self, poles: Real) -> Iterator[Rational]:
        """Lawson's reweighting, which lowers the largest misfit at the cost of the others."""
        search = _Search(self.frequencies, self.values, self.narrowest)
        for _ in range(_REWEIGHTINGS):
            yield (model := search.matched_with(poles))
            misfits = misfit(model.at(self.frequencies), self.values) + 1e-300
            search.weights = search.weights * np.tile(0.1 + misfits / misfits.mean(), 2) ** 0.5
            poles = search.refined(poles, 2)


def fit_passive(frequencies: Real, values: Complex, most_sections: int, known: Real) -> Rational:
    """With the fewest sections that do the work. Frequencies are over the band's middle, and so
    are the `known` poles[n, (resonance, damping)], which are tried beside a spread of others."""
    chosen = spread_over(len(frequencies))
    candidates = np.vstack([known, _candidates(frequencies)])

    def worst(model: Rational) -> float:
        return float(misfit(model.at(frequencies), values).max())

    def grown(narrowest: float) -> Rational:
        search, poles = _Search(frequencies[chosen], values[chosen], narrowest), np.empty((0, 2))
        best = search.matched_with(poles)
        # One section that gains little may still clear the way for the next.
        while worst(best) > _EXACT and len(poles) < min(most_sections, len(best.poles) + 2):
            poles = search.refined(search.extended(poles, candidates), _STEPS)
            trial = min(search.evened(poles), key=worst)
            added = max(len(trial.sections) - len(best.sections), 1)
            gain = _GAIN if worst(best) > _GOOD else _GAIN_ONCE_GOOD
            if worst(trial) * gain**added < worst(best):
                best = trial
        return best

    # A narrow line rings for long, so the data must call for it clearly.
    broad = grown(_BROAD)
    narrowest = 0.0 if len(known) else 2 * float(np.ptp(frequencies)) / len(chosen)
    if worst(broad) <= (_EXACT if len(known) else _GOOD) or narrowest >= _BROAD:
        return broad
    narrow = grown(narrowest)
    return narrow if worst(narrow) * _GAIN_FOR_NARROW_LINES < worst(broad) else broad


def _candidates(frequencies: Real) -> Real:
    low, high = frequencies.min(), frequencies.max()
    within = [
        (resonance, (high - low) * width)
        for resonance in np.linspace(low, high, 9)
        for width in (0.1, 0.4)
    ]
    outside = [
        (resonance, damping)
        for resonance in (0.0, 0.5 * low, 0.85 * low, 1.15 * high, 1.5 * high, 4 * high)
        for damping in (1e-6, 0.03, 0.3, 3.0)
    ]
    return np.array([*within, *outside, (0.0, 1e3), (10.0, 100.0), (30.0, 300.0)])
