"""Drude, Lorentz and Debye models in place of a value of eps or mu, and conductivity."""

import math
import re
from dataclasses import replace

from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths, positive
from hpclbm.case.table import Table
from hpclbm.materials import Constant, Response
from hpclbm.materials.material import Components
from hpclbm.materials.poles import Debye, Drude, Lorentz, Poles
from hpclbm.materials.units import METRES, SPEED_OF_LIGHT, conduction_rate

MAX_POLES = 100
_SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "\u03bcs": 1e-6, "ms": 1e-3, "s": 1.0}
_PREFIXES = {"u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "d": 0.1, "k": 1e3, "M": 1e6}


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


def with_conductivity(eps: Components, entry: Entry, lengths: Lengths) -> Components:
    """ε + iσ/(ε0 ω), for one conductivity or three along the principal axes."""
    items = entry.exactly([1, 3], "one conductivity, or one along each principal axis")
    rates = [_conduction(item, lengths) for item in items] * (3 // len(items))
    if len(eps) == 9:
        rates = [rates[at // 4] if at % 4 == 0 else 0.0 for at in range(9)]
    return tuple(map(_conducting, eps * (len(rates) // len(eps)), rates))


def _conducting(response: Response, rate: float) -> Response:
    if not rate:
        return response
    poles = response if isinstance(response, Poles) else Poles(response.at(1.0))
    return replace(poles, conduction=rate)


def _conduction(entry: Entry, lengths: Lengths) -> float:
    value, unit = entry.quantity()
    if value < 0:
        raise entry.wrong("is negative, which is gain; give zero or more, in S/m")
    if unit:
        match = re.fullmatch(r"(\w?)(?:s|siemens|mho) ?/ ?(c?m)", unit)
        # Only the letter case tells mS from MS.
        prefix = re.search(r"([^\W\d])S ?/ ?c?m\s*$", entry.value)
        if not match or (match[1] and not (prefix and prefix[1] in _PREFIXES)):
            raise entry.wrong(
                'does not end in a unit of conductivity; write it as 5.8e7 or "5.8e7 S/m", or '
                "with mS/m, MS/m or S/cm in just that letter case"
            )
        value *= (_PREFIXES[prefix[1]] if prefix else 1.0) / METRES[match[2]]
    return conduction_rate(value, lengths.physical_unit(entry)) if value else 0.0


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
