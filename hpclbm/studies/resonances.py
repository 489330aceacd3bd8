"""The resonances that a result reports."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hpclbm.results.result import with_bar
from hpclbm.studies.modes import NEAREST, Pole, middle

_MOST_NAMED = 3


class Resonance(NamedTuple):
    wavelength: float
    """In vacuum."""
    wavelength_error: float
    q: float

    @classmethod
    def of(cls, poles: Sequence[Pole], wavelength: float) -> Resonance:
        detuning, doubt = middle(poles)
        own = wavelength / (1 - detuning.real)
        return cls(own, own * doubt.real, (1 - detuning.real) / (2 * detuning.imag))

    def __str__(self) -> str:
        place, digits = (
            with_bar(self.wavelength, self.wavelength_error),
            1 - int(math.log10(self.q)),
        )
        return f"the mode at the wavelength {place} with Q = {round(self.q, digits):,.0f}"

    def may_be(self, other: Resonance) -> bool:
        reach = 2 * (self.wavelength_error + other.wavelength_error) + self.wavelength / self.q / 2
        return abs(self.wavelength - other.wavelength) < reach and 0.5 < self.q / other.q < 2


def named(poles: Sequence[Pole], wavelength: float) -> str:
    return str(Resonance.of(poles, wavelength))


def reported(found: Iterable[tuple[float, list[list[Pole]]]], grids: int) -> list[Resonance]:
    """From the resonances near each wavelength. On a ladder, two grids must have seen a broad one.

    Wavelengths that are close see the same mode, and the nearest of them gives it.
    """
    seen = [
        (abs(middle(poles)[0].real), number, Resonance.of(poles, wavelength))
        for number, (wavelength, resonances) in enumerate(found)
        for poles in resonances
        if any(pole.grids >= min(grids, 2) or pole.sharp for pole in poles)
    ]
    kept: list[tuple[int, Resonance]] = []
    for _, number, one in sorted(seen):
        if not any(source != number and other.may_be(one) for source, other in kept):
            kept.append((number, one))
    return sorted(one for _, one in kept)


def passed_over(found: Iterable[tuple[float, list[list[Pole]]]]) -> str | None:
    """A note on the modes that may lie at a wavelength, but are too narrow to be likely to."""
    names = [
        named(poles, wavelength)
        for wavelength, resonances in found
        for poles in resonances
        for detuning, doubt in [middle(poles)]
        if abs(detuning.real) < 3 * doubt.real and detuning.imag < NEAREST * doubt.real
    ]
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return (
        f"the error bars leave out the very peak of {', '.join(names[:_MOST_NAMED])}{more}: the "
        "chance that so narrow a mode lies at the wavelength is under 2%"
        if names
        else None
    )
