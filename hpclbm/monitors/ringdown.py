"""The end of a Fourier sum, foretold from its latest samples.

Once the pulse has passed, the samples x_s are a sum of ringing modes. If a filter h cancels them,
Σ_j h_j x_{s+j} = 0, then the whole sum Σ x_s z^s is the mean of its last partial sums with the
weights c_j = h_j / z^j, scaled to add to 1. The filter is the one that leaves least of the history
and passes z whole. It is reduced-rank extrapolation, with one matrix for every frequency.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Complex, Real

_FILTER_SHARE = 0.85  # of the history; each shift of the filter over the rest gives equations
_LOADING = 1e-12  # near the square of single precision's noise
_VALUES_AT_ONCE = 1 << 16  # in double precision these stay in cache


class Ringdown:
    def __init__(self, length: int, channels: int, dtype: DTypeLike) -> None:
        self.samples = np.zeros((length, channels), dtype)
        """A ring: sample n of those that were added lies in row n mod length."""
        self.gram = np.zeros((length, length))
        self.count = 0

    def add(self, samples: Real) -> None:
        length = len(self.samples)
        rows = (self.count + np.arange(len(samples)))[-length:] % length
        self.samples[rows] = samples[-length:]
        self.count += len(samples)
        filled = min(self.count, length)
        products = sum(part[rows] @ part.T for _, part in self._parts(filled))
        self.gram[rows, :filled] = products
        self.gram[:filled, rows] = self.gram[rows, :filled].T

    def state(self) -> dict[str, Array]:
        history = self.samples[: self.count]
        return {"history": history, "history_count": np.array(self.count), "gram": self.gram}

    def restore(self, state: Mapping[str, Array]) -> None:
        self.count, self.gram[:] = int(state["history_count"]), state["gram"]
        self.samples[: self.count] = state["history"]

    def _parts(self, filled: int) -> Iterator[tuple[slice, Array]]:
        width = max(_VALUES_AT_ONCE // filled, 1)
        for start in range(0, self.samples.shape[1], width):
            part = slice(start, start + width)
            yield part, self.samples[:filled, part].astype(np.float64)

    def taper(self, phases: Real) -> Complex:
        """[frequency, sample]: the weight that each of the latest samples keeps, oldest first.

        `phases` are those of z, the advance of each frequency between two samples.
        """
        filled = min(self.count, len(self.samples))
        order = np.arange(self.count - filled, self.count) % len(self.samples)
        gram = self.gram[np.ix_(order, order)]
        length = max(int(_FILTER_SHARE * filled), 1)
        covariance = _sum_of_shifts(gram, length)
        covariance += (_LOADING * np.trace(covariance) + 1e-300) * np.eye(length)
        steering = np.exp(1j * np.outer(np.arange(length), phases))
        filters = np.linalg.solve(covariance / covariance.max(), steering.view(np.float64))
        weights = np.ascontiguousarray(filters).view(np.complex128) / steering
        return np.asarray(np.cumsum(weights[::-1], axis=0)[::-1] / weights.sum(axis=0)).T

    def correction(self, phases: Real) -> Complex:
        """[frequency, channel]: what to add to the sum, if its last sample has the phase 0."""
        taper = self.taper(phases)
        age = np.arange(taper.shape[1])[::-1]
        filled = min(self.count, len(self.samples))
        weights = np.zeros((len(phases), filled), complex)
        rows = (self.count - 1 - age) % len(self.samples)
        weights[:, rows] = (taper - 1) * np.exp(-1j * np.outer(phases, age))
        total = np.empty((len(phases), self.samples.shape[1]), complex)
        for columns, part in self._parts(filled):
            total.real[:, columns], total.imag[:, columns] = (
                weights.real @ part,
                weights.imag @ part,
            )
        return total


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
