"""Lengths and frequencies in the unit of the case, which is that of its wavelength."""

from dataclasses import dataclass

from hpclbm.case.entry import SMALLEST, Entry
from hpclbm.materials.units import HERTZ, METRES, SPEED_OF_LIGHT, convert_length, unit_named


def length_unit(entry: Entry) -> str | None:
    """The unit that a length carries, if any."""
    spelling = entry.quantity()[1]
    unit = unit_named(spelling)
    if spelling and unit not in METRES:
        cure = "give it as frequency" if unit and entry.key.startswith("wavelength") else None
        raise entry.wrong(
            f"does not end in a unit of length; {cure or 'use one of ' + ', '.join(METRES)}"
        )
    return unit


def hertz(entry: Entry) -> float:
    value, spelling = entry.quantity()
    unit = unit_named(spelling)
    if unit is None or unit not in HERTZ:
        raise entry.wrong(
            f'does not end in a unit of frequency; write it as "2.58 GHz", with one of '
            f"{', '.join(HERTZ)}"
        )
    return value * HERTZ[unit]


def positive(entry: Entry, value: float) -> float:
    if value <= 0:
        raise entry.wrong(f"is {'negative' if value else 'zero'}; give a positive value")
    if value < SMALLEST:
        raise entry.wrong(f"is too small; give a value above {SMALLEST:g}")
    return value


@dataclass(frozen=True)
class Lengths:
    """Reads lengths, which must all carry units or all be plain; `source` is the deciding key."""

    unit: str | None
    source: str

    def position(self, entry: Entry) -> float:
        value, unit = entry.quantity()[0], length_unit(entry)
        if unit is not None and self.unit is not None:
            return convert_length(value, unit, self.unit)
        # Zero is the same in every unit.
        if value == 0 or unit == self.unit:
            return value
        if unit is None:
            raise entry.wrong(
                f"has no unit, but {self.source} has one; give every length its unit, "
                f'such as "{value:g} {self.unit}"'
            )
        raise entry.wrong(
            f"has a unit, but {self.source} has none; give units to all lengths or to none"
        )

    def size(self, entry: Entry) -> float:
        return positive(entry, self.position(entry))

    def frequency(self, entry: Entry) -> float:
        """A frequency as 1/wavelength; where lengths are plain, a plain number is that already."""
        value, spelling = entry.quantity()
        if not spelling and (self.unit is None or value == 0):
            return value
        return hertz(entry) * METRES[self.physical_unit(entry)] / SPEED_OF_LIGHT

    def physical_unit(self, entry: Entry) -> str:
        """The case's unit, for an entry that means nothing without one."""
        if self.unit is None:
            raise entry.wrong(
                "needs the true wavelength, but the lengths of this case have no unit "
                '(nm or µm?); give every length its unit, such as wavelength = "532 nm"'
            )
        return self.unit
