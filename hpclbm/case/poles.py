"""Drude, Lorentz and Debye models, as a table in place of a value of eps or mu."""

import math

from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths, positive
from hpclbm.case.table import Table
from hpclbm.materials import Constant
from hpclbm.materials.poles import Debye, Drude, Lorentz, Poles
from hpclbm.materials.units import METRES, SPEED_OF_LIGHT

MAX_POLES = 100
_SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "\u03bcs": 1e-6, "ms": 1e-3, "s": 1.0}


def read_poles(entry: Entry, lengths: Lengths) -> Poles | Constant:
    table = Table(entry, ("infinity", "drude", "lorentz", "debye"))
    infinity = table.get("infinity", lambda item: positive(item, item.number()), 1.0)

    def terms(kind: str, names: tuple[str, ...]) -> list[list[float]]:
        items = table[kind].items(MAX_POLES) if kind in table else []
        cure = f"{', '.join(names[:-1])} and {names[-1]}"
        return sorted(
            [_parameter(name, pole.need(name, cure), lengths) for name in names]
            for pole in (Table(item, names) for item in items)
        )

    poles = Poles(
        infinity,
        tuple(map(Drude._make, terms("drude", Drude._fields))),
        tuple(map(Lorentz._make, terms("lorentz", Lorentz._fields))),
        tuple(map(Debye._make, terms("debye", Debye._fields))),
    )
    return Constant(complex(infinity)) if poles == Poles(infinity) else poles


def _parameter(name: str, entry: Entry, lengths: Lengths) -> float:
    value, unit = entry.quantity()
    if name in ("strength", "damping"):
        if value < 0:
            raise entry.wrong("is negative, which is gain; give zero or more")
        return entry.number() if name == "strength" else lengths.frequency(entry)
    if name == "relaxation" and unit in _SECONDS:
        hertz = 1 / (2 * math.pi * positive(entry, value) * _SECONDS[unit])
        return hertz * METRES[lengths.physical_unit(entry)] / SPEED_OF_LIGHT
    return positive(entry, lengths.frequency(entry))
