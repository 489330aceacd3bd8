"""Which of the lines above a table names its columns, and what it says of their unit."""

import csv
import re
from collections.abc import Iterator
from functools import lru_cache

from hpclbm.errors import InputError
from hpclbm.materials.columns import (
    AXES,
    IMAGINARY_PART,
    LOSSES,
    VALUES,
    Column,
    column_named,
    plain,
)
from hpclbm.materials.units import unit_named

_NEAR = 4  # lines above the rows, within which a heading need not be understood to count
_LONGEST = 1000  # letters in a line of names
_UNIT = r"1/cm|cm\^?-1|rad/s|[^\W\d_]+"
_STATED = r"(?:wavelengths?|lambda|λ|\bwl)[\s_,:/(\[]*(?:(?:is|are|given|in|units?|of)\b[\s:]*)*"
_LEGEND = r"\bcol(?:umn|\.)? ?#?(\d+)\b(?: is\b)?[\s:=.)-]*"
_WORD = r'(?:"[^"]*"+|(?:\s*[(\[][^)\]]*[)\]]|[^\s(\[])+)'
# The first words of names such as "real index" and "eps real".
_TWO_WORDS = (
    r"(?:(?:refractive|extinction|absorption|loss|dielectric|tan|re|im|real|imag\w*) )*",
    r"(?:(?:eps\w*|ε|n|index|permittivity) (?=re|im))?",
)
_BLANK = " \t-()[]:"


def heading_columns(heading: list[str], count: int, where: str) -> list[Column] | None:
    """The columns as the nearest line names them, with any row of units below it."""
    units = [""] * count
    for distance, line in enumerate(reversed(heading)):
        if distance < _NEAR and not any(units) and (found := _unit_row(line, count)):
            units = found
            continue
        if re.search(_LEGEND, plain(line)):
            continue
        columns = line_columns(line, count) or _first_columns(line, count, where, distance)
        if columns and (distance < _NEAR or all(column.quantity for column in columns)):
            pairs = list(zip(columns, units, strict=True))
            # A unit by itself is the axis's, wherever that stands.
            axis = next((i for i, column in enumerate(columns) if column.quantity in AXES), 0)
            if not any(units[1:]):
                pairs = [(column, units[0] * (i == axis)) for i, column in enumerate(columns)]
            return [column_named(f"{old.name} ({unit})") if unit else old for old, unit in pairs]
    if legend := _legend(heading, count):
        return legend
    if any(units):
        rest = (Column(unit) for unit in units[1:])
        return [Column(units[0], "wavelength"), *rest]
    return _unknown_columns(heading[-1], count) if heading else None


@lru_cache(maxsize=64)
def line_columns(line: str, count: int) -> list[Column] | None:
    """The line as the names of so many columns, if it can be read that way."""
    text = plain(line)
    # "columns: wavelength, n, k" has its names after the colon.
    for names in (*_splits(text.partition(":")[2]), *_splits(text)):
        if not count - 1 <= len(names) <= count or not all(map(_is_name, names)):
            continue
        columns = list(map(column_named, names))
        axes = sum(column.quantity in AXES for column in columns)
        values = sum(column.quantity in VALUES for column in columns)
        if len(names) < count:
            last = columns[-1]
            if (count, axes) == (3, 1) and last.quantity in IMAGINARY_PART:
                # A complex number is one name over two columns.
                return [*columns, last._replace(quantity=IMAGINARY_PART[last.quantity], offset=0)]
            if values == len(names) > 1 and len({column[1:3] for column in columns}) == values:
                return [Column(""), *columns]
        elif axes:
            # "wavelength in nm" is a title, although it has three words.
            if values or (axes == 1 and "in" not in names):
                return columns
        elif columns[0].quantity is None and values >= min(count - 1, 2):
            # So is "Sample N-1".
            separated = re.search(r"\S[,;|\t]\s*\w", text)
            if count > 2 or separated or unit_in(names[0]):
                return columns
    return None


def unit_in(name: str) -> str | None:
    """The unit in a column's name, as in "wavelength (nm)" and "wl_um"."""
    units = {unit_named(word) for word in re.findall(_UNIT, name) if word != "in"} - {None}
    # A multiplier, as in "wavelength (1e-6 m)", changes the unit.
    scaled = re.search(r"\d", re.sub(_UNIT, "", name))
    return units.pop() if len(units) == 1 and not scaled else None


def unit_stated(heading: list[str]) -> str | None:
    """The unit that a title gives the wavelengths, as in "wavelength in nm"."""
    words = re.findall(rf"{_STATED}({_UNIT})(?!\^?-1)", plain("\n".join(heading)))
    units = {unit_named(word) for word in words} - {None}
    return units.pop() if len(units) == 1 else None


def _splits(text: str, spaces: bool = True) -> Iterator[list[str]]:
    """Each way to take a line apart."""
    text = text.lstrip("#%!/ ").strip(" \t,;|")
    if len(text) > _LONGEST:
        return
    text = text[1:-1] if re.fullmatch('"[^"]*"', text) else text
    for separator in ";|\t,":
        if separator in text:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            yield list(map(_unquoted, cells))
            if separator == "\t":  # several may stand between two names, to align them
                yield [_unquoted(cell) for cell in cells if cell]
    if spaces:
        text = re.sub(r"\[((?:re|im)\(.*?)\]", r"\1", re.sub(r" ?- ?1\b", "-1", text))
        yield list(map(_unquoted, re.split(r"\s{2,}", text)))
    if spaces and not re.search("[,;|]", re.sub('"[^"]*"', "", text)):
        # Single spaces separate names too, but a unit stays with its name.
        for pair in ("", *_TWO_WORDS):
            names = list(map(_unquoted, re.findall(f"{pair}{_WORD}", text)))
            yield names
            if len(names) > 2 and unit_named(names[1]) and not unit_named(names[0]):
                yield [" ".join(names[:2]), *names[2:]]


def _unquoted(name: str) -> str:
    name = name.strip()
    if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'":
        name = name[1:-1].replace('""', '"')
    return name.lstrip("#% ").strip()


def _is_name(name: str) -> bool:
    """Whether it is neither a sentence, nor a piece of one that was split at its spaces."""
    return len(name.split()) < 7 and not re.fullmatch(r"[\d.,]+|=|and|of|the|vs\.?|dependent", name)


def _unit_row(line: str, count: int) -> list[str] | None:
    """The cells of a line such as "nm, -, 1/cm"."""
    for cells in _splits(plain(line)):
        cells = [cell.strip(_BLANK) for cell in cells]
        known = any(column_named(cell).quantity in VALUES for cell in cells)
        if cells and unit_named(cells[0]) and not known:
            if len(cells) == count or not any(cells[1:]):
                return [*cells, *[""] * count][:count]
            if len(cells) < count and all(re.search(r"\d|/", cell) for cell in cells[1:]):
                # Spaces do not show which column is without a unit.
                return [cells[0], *[" ".join(cells[1:])] * (count - 1)]
    return None


def _first_columns(line: str, count: int, where: str, distance: int) -> list[Column] | None:
    """The numeric columns, from a heading that has further ones."""
    longer = (line_columns(line, count + extra) for extra in (1, 2, 3) if distance < _NEAR)
    for columns in filter(None, longer):
        quantities = [column.quantity for column in columns]
        filled, empty = set(quantities[:count]), set(quantities[count:])
        if filled & set(VALUES) and columns[0].name:
            if empty & {"n", "k"} or (empty & set(VALUES) and not filled & set(LOSSES)):
                raise InputError(
                    f"{where}: {count} numbers stand under the {len(columns)} columns of "
                    f"{line[:60]!r}; fill the empty column, or remove its name"
                )
            return columns[:count]
    return None


def _legend(heading: list[str], count: int) -> list[Column] | None:
    """From remarks such as "column 2: eps1", whether on one line or on several."""
    names: dict[int, str] = {}
    for line in heading:
        parts = re.split(_LEGEND, plain(line))[1:]
        names |= {
            int(at[:9]): name.strip(' \t,;."')
            for at, name in zip(parts[::2], parts[1::2], strict=True)
        }
    if not any(names.values()):
        return None
    first = 0 if 0 in names else 1
    return [column_named(names.get(first + at, "")) for at in range(count)]


def _unknown_columns(line: str, count: int) -> list[Column] | None:
    """A word over each column, with a separator between them, is a heading and no title."""
    if re.search(r"(?i)\b(col(umn)? ?|v(ar)?)2\b", line):  # a program's stand-ins for names
        return None
    for names in _splits(plain(line), spaces=False):
        if len(names) == count and all(re.fullmatch(r"[^\W\d]\S*( ?[(\[].*)?", x) for x in names):
            return list(map(column_named, names))
    return None
