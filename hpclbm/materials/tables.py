"""Plain tables of n and k against wavelength, side by side or one below the other."""

import re

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.materials.headings import column_names, role, unit_in, unit_stated
from hpclbm.materials.measured import Samples
from hpclbm.materials.rows import Rows, read_blocks
from hpclbm.materials.units import HERTZ, METRES, SPEED_OF_LIGHT, unit_named

_LAYOUT = "give the columns wavelength, n and k"


def read_table(text: str, name: str, file_unit: str | None) -> dict[str, Samples]:
    """The curves "n" and, if there is one, "k"."""
    blocks = read_blocks(text, name)
    if not blocks:
        raise InputError(
            f"{name} holds no rows of numbers; {_LAYOUT}, or use a refractiveindex.info YAML file"
        )
    parts: dict[str, list[Real]] = {}
    unit, names = None, None
    for block in blocks:
        where = f"{name}, line {block.lines[0]}"
        # Rows that go on after a line of text keep the columns of those above.
        width = len(block.rows[0])
        names = _names(block, where) or (names if names and len(names) == width else None)
        if not names and re.search(r"(?i)\beps|ε|permittiv", "".join(block.heading[-1:])):
            raise InputError(f"{where}: the heading speaks of a permittivity; {_LAYOUT}")
        roles = _roles(names, width, where)
        exported = sorted(names or []) in (["n", "wl"], ["k", "wl"])
        axis = roles.index("axis")
        stated = (unit_in(names[axis]) if names else None) or unit_stated(block.heading)
        if stated and file_unit and stated != file_unit:
            raise InputError(
                f"{where}: the heading gives {stated}, but material_unit is {file_unit}; "
                "remove material_unit or correct the heading"
            )
        # "wl" over n or k alone is the text export of refractiveindex.info, always in micrometres.
        unit = stated or file_unit or unit or ("um" if exported else None)
        columns = block.columns
        if unit is None:
            low, high = columns[axis].min(), columns[axis].max()
            raise InputError(
                f"{name} does not say in what unit its wavelengths {low:g} to {high:g} are "
                '(nm or µm?); give material_unit = "nm" or "um" beside material, or head the '
                'column "wavelength (nm)"'
            )
        if names and role(names[axis]) == "energy" and unit in METRES:
            raise InputError(
                f"{where}: the column {names[axis]!r} is not a length; give material_unit as "
                f"one of {', '.join(HERTZ)}"
            )
        wavelengths = micrometres(columns[axis], unit, where)
        for curve, values in zip(roles, columns, strict=True):
            if curve in ("n", "k"):
                parts.setdefault(curve, []).append(np.array([wavelengths, values, block.lines]))
    return {curve: _samples(np.hstack(rows), curve, name) for curve, rows in parts.items()}


def micrometres(column: Real, unit: str, where: str) -> Real:
    """Vacuum wavelengths from a column of lengths, frequencies or energies."""
    if column.min() < 1e-30:
        raise InputError(f"{where}: a wavelength is zero or negative; {_LAYOUT}, in that order")
    if unit in METRES:
        return column * (METRES[unit] / METRES["um"])
    return SPEED_OF_LIGHT / METRES["um"] / (column * HERTZ[unit])


def _names(block: Rows, where: str) -> list[str] | None:
    """The nearest line above the rows that names their columns, with any row of units below it."""
    count = len(block.rows[0])
    nearest = block.heading[:-5:-1]
    for below, line in zip(["", *nearest], nearest, strict=False):
        names = column_names(line, count) or _first_names(line, count, where)
        if names:
            unit = below.casefold().strip("#%!/ \t,;-()[]")
            return [f"{names[0]} {unit}", *names[1:]] if unit_named(unit) else names
    return None


def _first_names(line: str, count: int, where: str) -> list[str] | None:
    """The names of the numeric columns, from a heading that has further ones."""
    for names in filter(None, (column_names(line, count + extra) for extra in (1, 2, 3))):
        roles = [role(name) for name in names]
        if "n" in roles[:count] or "k" in roles[:count]:
            if "n" in roles[count:] or "k" in roles[count:]:
                raise InputError(
                    f"{where}: {count} numbers stand under the {len(names)} columns of "
                    f"{line[:60]!r}; fill the empty column, or remove its name"
                )
            return names[:count]
    return None


def _roles(names: list[str] | None, count: int, where: str) -> list[str | None]:
    usual = ["axis", "n", "k"]
    roles = [role(name) for name in names] if names else [None] * count
    roles = ["axis" if found in ("wavelength", "energy") else found for found in roles]
    if count <= 3 and all(
        found in (None, place) for found, place in zip(roles, usual, strict=False)
    ):
        return [*usual[:count]]
    if "axis" not in roles and roles[0] is None:
        roles[0] = "axis"
    complete = {"n", "k"} <= set(roles) or (count == 2 and ("n" in roles or "k" in roles))
    if "axis" not in roles or not complete or max(map(roles.count, ("n", "k"))) > 1:
        found = f"the columns {', '.join(names)}" if names else f"{count} columns without names"
        raise InputError(f"{where}: cannot tell n and k among {found[:200]}; {_LAYOUT}")
    return roles


def _samples(rows: Real, curve: str, name: str) -> Samples:
    wavelengths, values, lines = rows[:, np.argsort(rows[0], kind="stable")]
    # Neighbouring rows may share a rounded wavelength; distant ones mean two tables ran together.
    places = np.searchsorted(rows[2], lines)
    clash = (np.diff(wavelengths) == 0) & (np.diff(values) != 0) & (np.diff(places) > 1)
    if clash.any():
        first = int(clash.argmax())
        raise InputError(
            f"{name}, lines {lines[first]:.0f} and {lines[first + 1]:.0f}: two values of {curve} "
            'for one wavelength; keep one data set, and head a separate table of k "wavelength k"'
        )
    return Samples(wavelengths, values)
