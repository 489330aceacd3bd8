"""A permittivity from measured n and k, each a table or a formula over micrometres."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.materials.formulas import formula_index
from hpclbm.materials.response import CONVENTION
from hpclbm.materials.units import convert_length

# A wavelength at the very end of the data must not be lost to a conversion of units.
_SLACK = 1e-12
# How far under zero a measured k may stray.
NOISE = 0.01


class Samples:
    """Values that are linear in the wavelength between rows; repeated rows are averaged."""

    def __init__(self, wavelengths: Real, values: Real) -> None:
        self.wavelengths, rows = np.unique(wavelengths, return_inverse=True)
        self.values = np.bincount(rows, values) / np.bincount(rows)
        self.span = float(self.wavelengths[0]), float(self.wavelengths[-1])

    def at(self, wavelength: float) -> complex:
        return float(np.interp(wavelength, self.wavelengths, self.values))

    def rows_used(self, wavelength: float) -> slice:
        """The row at a wavelength, or the two around it."""
        first = self.wavelengths.searchsorted(wavelength * (1 + 1e-9), "right") - 1
        last = self.wavelengths.searchsorted(wavelength * (1 - 1e-9))
        return slice(max(min(first, last), 0), max(first, last) + 1)

    def numbers(self) -> list[float]:
        return [*self.wavelengths.tolist(), *self.values.tolist()]


@dataclass(frozen=True)
class Formula:
    number: int
    coefficients: tuple[float, ...]
    span: tuple[float, float]

    def at(self, wavelength: float) -> complex:
        try:
            return formula_index(self.number, self.coefficients, wavelength)
        except ArithmeticError:
            return np.nan

    def numbers(self) -> list[float]:
        return [self.number, *self.coefficients, *self.span]


@dataclass(frozen=True)
class Measured:
    """ε = (n + ik)², for wavelengths in `unit`. Equal data compare equal, whatever the file.

    `disputed` holds the wavelengths of the rows of n that the file's other columns contradict.
    """

    n: Samples | Formula = field(compare=False, repr=False)
    k: Samples | None = field(compare=False, repr=False)
    unit: str
    name: str = field(compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)
    disputed: frozenset[float] = field(default=frozenset(), compare=False, repr=False)
    fingerprint: str = field(init=False)

    def __post_init__(self) -> None:
        curves = [self.n, *([self.k] if self.k and self.k.values.any() else [])]
        text = ";".join(" ".join(f"{x + 0.0:.12g}" for x in curve.numbers()) for curve in curves)
        object.__setattr__(self, "fingerprint", hashlib.sha256(text.encode()).hexdigest())
        if self.span[0] > self.span[1]:
            raise InputError(
                f"{self.name} gives n and k at no common wavelength; use data that overlap"
            )

    @property
    def span(self) -> tuple[float, float]:
        """The shortest and longest wavelength at which both n and k are known."""
        lows, highs = zip(*(curve.span for curve in (self.n, self.k) if curve), strict=True)
        low, high = (convert_length(end, "um", self.unit) for end in (max(lows), min(highs)))
        return low, high

    @cached_property
    def _noise(self) -> float:
        """How far under zero k counts as zero: not at all if the table has the other sign."""
        k = self.k.values if self.k else np.zeros(1)
        reversed_sign = -k.min() > 4 * k.max() and (np.mean(k < 0) > 0.5 or k.min() < -NOISE)
        return 0.0 if reversed_sign else NOISE

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the file."""
        k = self.k.values if self.k else np.zeros(1)
        noisy, notes = k[(k < 0) & (k >= -self._noise)], list(self.remarks)
        if noisy.size:
            notes.append(
                f"k is slightly negative in {noisy.size} row{'s' * (noisy.size > 1)}, down to "
                f"{noisy.min():.2g}; that is taken for noise, and a k under zero is read as 0"
            )
        return tuple(f"{self.name}: {note}" for note in notes)

    def at(self, wavelength: float) -> complex:
        low, high = self.span
        if not low * (1 - _SLACK) <= wavelength <= high * (1 + _SLACK):
            raise InputError(
                f"the wavelength {wavelength:.9g} {self.unit} is outside {self.name}, which covers "
                f"{low:.9g} to {high:.9g} {self.unit}; stay inside that range or use other data"
                " (or give material_unit, if the file's unit was misread)"
            )
        micrometres = convert_length(wavelength, self.unit, "um")
        n, k = self.n.at(micrometres), self.k.at(micrometres).real if self.k else 0.0
        where = f"at the wavelength {wavelength:g} {self.unit}"
        if self.k and self.k.values[self.k.rows_used(micrometres)].min() < -self._noise:
            raise InputError(
                f"{self.name} has a negative k or Im eps {where}, which is gain: {CONVENTION}"
            )
        if isinstance(self.n, Samples) and not self.disputed.isdisjoint(
            self.n.wavelengths[self.n.rows_used(micrometres)].tolist()
        ):
            raise InputError(
                f"the columns of {self.name} disagree {where}: they should give one eps = "
                "(n + ik)²; correct their names or the rows there, or keep one pair of columns"
            )
        if n.real < 0:
            raise InputError(
                f"{self.name} has a negative n {where}; check that its columns are "
                "wavelength, n and k, and not a permittivity"
            )
        index = n + 1j * max(k, 0.0)
        return index * index

    def resolved(self) -> Any:
        return f"sha256:{self.fingerprint}"
