"""What each column of a table is, from all that its file says. A doubt is a refusal."""

import os
import re
from collections import Counter

from hpclbm.errors import InputError
from hpclbm.materials import titles
from hpclbm.materials.columns import AXES, IMAGINARY_PART, LOSSES, REAL_PARTS, VALUES, Column
from hpclbm.materials.ddscat import column_map, mapped_columns
from hpclbm.materials.headings import heading_columns, unit_in
from hpclbm.materials.rows import Rows

LAYOUT = "give the columns wavelength, n and k"
_NOT_SPECTRAL = r"temp|thick|angle|time|depth|radius|diameter|pressure|^t\b|^no\b|^row"


def identify(blocks: list[Rows], name: str, optool: bool, notes: list[str]) -> list[list[Column]]:
    """The columns of each block; what had to be assumed is added to `notes`."""
    lines = [line for block in blocks for line in block.heading]
    lines += [line for block in blocks for line in block.remarks]
    # optool's format itself speaks for n and k.
    text = titles.searched(["n, k"] * optool + lines)
    found: list[list[Column]] = []
    for block in blocks:
        where, count = f"{name}, line {block.lines[0]}", len(block.rows[0])
        columns = heading_columns(block.heading, count, where)
        if places := next(filter(None, map(column_map, block.heading)), None):
            columns = mapped_columns(places, columns or [Column("")] * count, where)
        elif columns is None and found and len(found[-1]) == count:
            # Rows that go on after a line of text keep the columns of those above.
            found.append(_continued(found[-1], titles.searched(block.heading), where))
            continue
        else:
            columns = _with_titles(columns or [Column("")] * count, text, name, where, notes)
            titles.check_scales(text, columns, where)
        found.append(_checked(columns, where, notes))
    if not any(column.direction for columns in found for column in columns):
        titles.check_one_axis([block.heading for block in blocks], name)
    return found


def used_columns(columns: list[Column]) -> dict[int, Column]:
    """Those of optical constants, by place, without any whose quantity is given twice."""
    counts = Counter((column.quantity, column.direction) for column in columns)
    return {
        at: column
        for at, column in enumerate(columns)
        if column.quantity in VALUES and counts[column.quantity, column.direction] == 1
    }


def _continued(columns: list[Column], heading: titles.Lines, where: str) -> list[Column]:
    if any(re.search(titles.PERMITTIVITY, line.lower()) for line in heading):
        quantities = {column.quantity for column in columns}
        if "eps1" not in quantities and titles.quantity_in_titles(heading, where) == "eps1":
            raise InputError(f"{where}: the heading speaks of a permittivity; {titles.NAME_THEM}")
    if len(columns) == 2 and not any(column.quantity in LOSSES for column in columns):
        titles.check_unnamed(heading, 2, where)
    return columns


def _with_titles(
    columns: list[Column], text: titles.Lines, name: str, where: str, notes: list[str]
) -> list[Column]:
    """With the quantity of columns that have no name, or only that of a part."""
    count = len(columns)
    unnamed = not any(column.name for column in columns[1:]) and columns[0].quantity not in VALUES
    if unnamed and count <= 3:
        titles.check_unnamed(text, count, where)
        columns = [columns[0], Column("", "real"), Column("", "imag")][:count]
    quantities = {column.quantity for column in columns}
    if not quantities & {"real", "imag"}:
        return columns
    # In "eps, imag" and "n, imaginary part", the one name explains the other.
    wholes = [real for real, imaginary in IMAGINARY_PART.items() if quantities & {real, imaginary}]
    if len(wholes) == 1 and not quantities >= {"real", "imag"}:
        real = wholes[0]
    elif wholes:
        return [Column(c.name) if c.quantity in ("real", "imag") else c for c in columns]
    else:
        stated = titles.quantity_in_titles(text, where)
        real = stated or "n"
        if stated == "eps1":
            notes.append("its columns are read as a permittivity, because its text speaks of one")
        elif not stated and (
            not unnamed or re.search(titles.PERMITTIVITY, os.path.basename(name).lower())
        ):
            notes.append(
                "its columns are read as n and k; if they are a permittivity, head them eps1 "
                "and eps2"
            )
    meant = {"real": real, "imag": IMAGINARY_PART[real]}
    return [c._replace(quantity=meant.get(str(c.quantity), c.quantity)) for c in columns]


def _checked(columns: list[Column], where: str, notes: list[str]) -> list[Column]:
    """With an axis, and with nothing unknown that could be the loss or another principal value."""
    if any(column.quantity == "n" and not column.direction for column in columns) and not any(
        column.direction == "e" for column in columns
    ):
        # Beside a plain n, "No." numbers the rows.
        columns = [Column(c.name) if c.name.rstrip(".") == "no" else c for c in columns]
    first = columns[0]
    if not any(column.quantity in AXES for column in columns):
        if first.quantity or re.search(_NOT_SPECTRAL, first.name):
            raise _unclear(columns, "none is a wavelength, a frequency or an energy", where)
        columns = [first._replace(quantity="wavelength"), *columns[1:]]
        if first.name and not unit_in(first.name):
            notes.append(f"the column {first.name[:60]!r} is read as the wavelength")
    if magnetic := [column.name for column in columns if column.quantity == "mu"]:
        raise InputError(
            f"{where}: {magnetic[0][:60]!r} is a permeability, which a file cannot give; keep "
            "only eps1 and eps2 in the file, and give mu in the case"
        )
    used = list(used_columns(columns).values())
    quantities = {column.quantity for column in used}
    directions = {column.direction for column in used}
    for column in columns:
        twice = column.quantity in VALUES and column not in used
        if twice and (column.quantity in ("n", "k") or not quantities >= {"n", "k"}):
            raise _unclear(columns, f"{column.quantity} is given twice", where)
    complete = quantities & set(REAL_PARTS) and quantities & set(LOSSES)
    lone_axis = len(directions) == 1 and directions != {""}
    unknown = [
        column.name
        for column in columns
        if column.quantity is None or (column.quantity in AXES and not unit_in(column.name))
    ]
    axis = next(column for column in columns if column.quantity in AXES)
    if axis.name in unknown:
        unknown.remove(axis.name)
    if not used or (unknown and (not complete or (lone_axis and len(unknown) > 1))):
        cause = f"{unknown[0][:60]!r} is unknown or doubtful" if any(unknown) else "one is missing"
        raise _unclear(columns, cause, where)
    notes += [
        f"the column {column.name[:60]!r} is read as {column.quantity}"
        for column in used
        if column.labelled or lone_axis
    ]
    return columns


def _unclear(columns: list[Column], cause: str, where: str) -> InputError:
    names = ", ".join(column.name for column in columns)
    found = f"the columns {names[:200]}, as {cause}"
    if not any(column.name for column in columns):
        found = f"{len(columns)} columns without names"
    return InputError(
        f"{where}: cannot tell n and k among {found}; {titles.NAME_THEM}, with no factor on the "
        'numbers (an absorption coefficient needs its unit: "alpha (1/cm)")'
    )
