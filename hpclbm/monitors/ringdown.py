"""The end of a Fourier sum, foretold from its latest samples.

Once the pulse has passed, the samples x_s are a sum of ringing modes. If a filter h cancels them,
Σ_j h_j x_{s+j} = 0, then the whole sum Σ x_s z^s is the mean of its last partial sums with the
weights c_j = h_j / z^j, scaled to add to 1. The filter is the one that leaves least of the history
and passes z whole. It is reduced-rank extrapolation, with one matrix for every frequency.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.parallel.threads import over_columns

Value = TypeVar("Value")

_FILTER_SHARE = 0.85  # of the history; each shift of the filter over the rest gives equations
_LOADING = 1e-12  # near the square of single precision's noise
_NOISE = 1e-14  # of the history's power, under which a direction in it is rounding
_VALUES_AT_ONCE = 1 << 16  # in double precision these stay in cache


@dataclass(frozen=True)
class Ringing:
    """Some modes of a history."""

    factors: Complex
    """By which each changes from one sample to the next."""
    weights: Complex
    """[mode, sample]: these sum the history to the mode's part of its last sample."""
    misfits: Real
    """What the factor leaves unexplained of that change."""

    def __getitem__(self, chosen: Array) -> Ringing:
        return Ringing(self.factors[chosen], self.weights[chosen], self.misfits[chosen])

    def remover(self) -> Real:
        """The matrix that takes these modes and their complex conjugates out of the history."""
        ages = np.arange(self.weights.shape[1])[::-1, None]
        return np.asarray(np.eye(len(ages)) - 2 * (self.factors**-ages @ self.weights).real)

    def tails(self, phases: Array) -> Complex:
        """[frequency, sample]: weights for the geometric series that these modes still add."""
        turns = np.exp(1j * phases)[:, None] * np.r_[self.factors, self.factors.conj()]
        return np.asarray(turns / (1 - turns) @ np.r_[self.weights, self.weights.conj()])


class Ringdown:
    def __init__(self, length: int, channels: int, dtype: DTypeLike, threads: int = 1) -> None:
        self.samples = np.zeros((length, channels), dtype)
        """A ring: sample n of those that were added lies in row n mod length."""
        self.gram = np.zeros((length, length))
        self.count, self.threads = 0, threads

    def add(self, samples: Real) -> None:
        length = len(self.samples)
        rows = (self.count + np.arange(len(samples)))[-length:] % length
        self.samples[rows] = samples[-length:]
        self.count += len(samples)
        filled = min(self.count, length)
        products = sum(self._by_parts(lambda _, part: part[rows] @ part.T))
        self.gram[rows, :filled] = products
        self.gram[:filled, rows] = self.gram[rows, :filled].T

    def state(self) -> dict[str, Array]:
        history = self.samples[: self.count]
        return {"history": history, "history_count": np.array(self.count), "gram": self.gram}

    def restore(self, state: Mapping[str, Array]) -> None:
        self.count, self.gram[:] = int(state["history_count"]), state["gram"]
        self.samples[: self.count] = state["history"]

    def _by_parts(self, action: Callable[[slice, Real], Value]) -> Iterator[Value]:
        """For some channels at a time, and their samples in the rows that are filled."""
        filled = self.samples[: self.count]
        width = max(_VALUES_AT_ONCE // len(filled), 1)
        return over_columns(
            lambda columns: action(columns, filled[:, columns].astype(np.float64)),
            filled.shape[1],
            width,
            self.threads,
        )

    def _ordered(self) -> Index:
        """The rows that are filled, oldest first."""
        filled = min(self.count, len(self.samples))
        return np.arange(self.count - filled, self.count) % len(self.samples)

    def _covariance(self, without: Ringing | None = None) -> Real:
        gram = self.gram[np.ix_(*[self._ordered()] * 2)]
        if without is not None:
            rest = without.remover()
            gram = rest @ gram @ rest.T
        return _sum_of_shifts(gram, max(int(_FILTER_SHARE * len(gram)), 1))

    def _filters(self, phases: Array, without: Ringing | None = None) -> tuple[Complex, Real]:
        """The weights c[sample, frequency], and the mean square that each leaves of the history."""
        covariance = self._covariance(without)
        length, scale = len(covariance), covariance.max() + 1e-300
        loaded = (covariance + (_LOADING * np.trace(covariance) + 1e-300) * np.eye(length)) / scale
        steering = np.exp(1j * np.outer(np.arange(length)[::-1], phases))
        filters = np.linalg.solve(loaded, steering.conj().view(np.float64))
        filters = np.ascontiguousarray(filters).view(np.complex128)
        filters /= (filters * steering).sum(axis=0)
        left = np.einsum("sf,sf->f", filters.conj(), covariance @ filters).real
        return filters * steering, left / (len(self._ordered()) - length + 1)

    def taper(self, phases: Array, without: Ringing | None = None) -> Complex:
        """[frequency, sample]: the weight that each of the latest samples keeps, oldest first.

        `phases` are those of z, the advance of each frequency between two samples.
        """
        return np.asarray(np.cumsum(self._filters(phases, without)[0][::-1], axis=0)[::-1]).T

    def unexplained(self, phases: Array) -> Real:
        """[frequency]: the size of a sample that a mode near z could have and go unnoticed."""
        return np.asarray(np.sqrt(np.abs(self._filters(phases)[1])))

    def correction(self, phases: Array, apart: Ringing | None = None) -> Complex:
        """[frequency, channel]: what to add to the sum, if its last sample has the phase 0.

        Modes too near to z for the filter to tell them from it are summed `apart`, as they are.
        """
        taper = self.taper(phases, apart)
        weights = (taper - 1) * np.exp(-1j * np.outer(phases, np.arange(taper.shape[1])[::-1]))
        if apart is not None:
            weights = weights @ apart.remover()[-taper.shape[1] :] + apart.tails(phases)
        return self.combine(weights)

    def combine(self, weights: Complex) -> Complex:
        """[row, channel]: sums of the latest samples, with weights[row, sample], oldest first."""
        order = self._ordered()
        placed = np.zeros((len(weights), len(order)), complex)
        placed[:, order[len(order) - weights.shape[1] :]] = weights
        total = np.empty((len(weights), self.samples.shape[1]), complex)

        def fill(columns: slice, part: Real) -> None:
            total.real[:, columns], total.imag[:, columns] = placed.real @ part, placed.imag @ part

        list(self._by_parts(fill))
        return total

    def ringing(self, phase: float, radius: float) -> Ringing:
        """The modes whose factors lie within `radius` of that of the frequency with this phase.

        They are eigenvectors of the step from one sample to the next. A short history cannot hold
        them all, so they are sought among the mixtures of samples that the step changes least.
        """
        covariance = self._covariance()
        values, vectors = np.linalg.eigh(covariance[:-1, :-1])
        kept = values > _NOISE * np.trace(covariance)
        basis = vectors[:, kept] / np.sqrt(values[kept])
        step, power = basis.T @ covariance[:-1, 1:] @ basis, basis.T @ covariance[1:, 1:] @ basis
        turned = step * np.exp(1j * phase)
        changes, mixtures = np.linalg.eigh(power - turned - turned.conj().T + np.eye(len(step)))
        near = mixtures[:, changes < radius**2]
        # Modes are not orthogonal, so these lean to the frequency. Inverse iteration ends that.
        for _ in range(2):
            pulled = mixtures.conj().T @ (turned.conj().T @ near - near)
            near = np.linalg.qr(mixtures @ (pulled / np.maximum(changes, _NOISE)[:, None]))[0]
        factors, modes = np.linalg.eig(near.conj().T @ step @ near)
        modes = near @ modes
        # What a mixture holds of other modes shortens its factor, but hardly its loss of power.
        kept_power = np.einsum("am,am->m", modes.conj(), power @ modes).real
        misfits = np.sqrt(np.abs(kept_power - np.abs(factors) ** 2))
        factors = np.sqrt(np.clip(kept_power, 1e-30, 1.0)) * np.exp(1j * np.angle(factors))
        filters = (basis @ modes).T
        gains = (filters * factors[:, None] ** -np.arange(len(basis))[::-1]).sum(axis=1)
        weights = np.zeros((len(factors), len(self._ordered())), complex)
        weights[:, weights.shape[1] - len(basis) :] = filters / gains[:, None]
        return Ringing(factors, weights, misfits)


def _sum_of_shifts(gram: Real, length: int) -> Real:
    """Σ_s gram[s : s + length, s : s + length], by doubling the run of shifts that is summed."""
    shifts, done, run = len(gram) - length + 1, 0, 1
    total = np.zeros((length, length))
    while done < shifts:
        if shifts & run:
            total += gram[done : done + length, done : done + length]
            done += run
        if done < shifts:
            gram, run = gram[:-run, :-run] + gram[run:, run:], 2 * run
    return total
