"""The column map of DDSCAT's tables: "1 2 3 0 0 = columns for wave, Re(n), Im(n), eps1, eps2"."""

import re

from hpclbm.errors import InputError
from hpclbm.materials.columns import AXES, REAL_PARTS, VALUES, Column

_MAP = re.compile(r"""(?i)[\s#"']*+((?:-?\d\d?[\s,;"]++){5,6}+)(?:=|[!#]?\s*col)""")
_QUANTITIES = ("wavelength", "n", "k", "eps1", "eps2")


def column_map(line: str) -> list[int] | None:
    """The place of each quantity, from 1; 0 if it is absent."""
    match = _MAP.match(line.replace("=", " =", 1))
    return [int(place) for place in re.findall(r"-?\d+", match[1])[:5]] if match else None


def mapped_columns(places: list[int], named: list[Column], where: str) -> list[Column]:
    """The columns by the map, which their names must not contradict.

    A negative place marks an energy in eV, n − 1 or eps1 − 1.
    """
    shown, given = " ".join(map(str, places)), [abs(place) for place in places if place]
    if not places[0] or len(set(given)) < len(given) or max(given) > len(named):
        raise InputError(
            f"{where}: the column map {shown} does not fit rows of {len(named)} numbers; give "
            "the places of the wavelength, n, k, eps1 and eps2, with 0 for those that are absent"
        )
    columns = list(named)
    for quantity, place in zip(_QUANTITIES, places, strict=True):
        if not place:
            continue
        heading = named[abs(place) - 1]
        column = Column(quantity, quantity, offset=float(place < 0 and quantity in REAL_PARTS))
        if quantity == "wavelength":
            column = (
                Column("energy (ev)", "energy") if place < 0 else Column(heading.name, quantity)
            )
            agree = heading.quantity not in VALUES and (
                heading.quantity not in AXES
                or (heading.quantity == "energy" or "ev" in heading.name) == (place < 0)
            )
        else:
            part = "real" if quantity in REAL_PARTS else "imag"
            agree = heading.quantity in (None, part, quantity) and heading.offset <= column.offset
        if not agree:
            raise InputError(
                f"{where}: the column map {shown} puts {quantity} in column {abs(place)}, but "
                f"that is headed {heading.name[:60]!r}; correct the map or the heading"
            )
        columns[abs(place) - 1] = column
    return columns
