"""Lists of spheres: rows of x, y, z and radius, unless a heading says otherwise."""

import os
import re

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.geometry.readers.common import NUMBER, excerpt, naming, refuse_error_cells, table
from hpclbm.geometry.shape import positive_length
from hpclbm.geometry.spheres import Spheres, check_sphere_count
from hpclbm.text import read_text, without_typography

_MAX_BYTES = 1 << 26
_COMMENT = re.compile(r"(?:[#!%]|//).*")
_SEPARATORS = str.maketrans(",;\"'|[]{}", " " * 9)
_NAMES = {
    **{axis: rf"(?:c|p|pos|cent(?:er|re)|position)?{axis}[0ci]?|{axis}pos" for axis in "xyz"},
    "radius": r"[ra][0ip]?|rad|radius|radii",
    "diameter": r"d[0ip]?|dia|diam|diameters?",
    "number": r"id|i|j|no|nr|num|number|index|idx",
}
_UNIT = re.compile(r"[nuµμmc]?m|å|(?:nano|micro|milli)met(?:er|re)s?|microns?|angstroms?")
_FILLER = re.compile(
    r"(?:cent(?:er|re)|pos|position|coord|coordinate|sphere|particle|monomer|column|unit)s?"
    r"|in|and|of|the|each|all"
)
_CURE = "put a heading such as 'x y z radius' or 'diameter x y z' above the rows"


def read_spheres(path: str | os.PathLike[str], scale: float = 1.0) -> Spheres:
    """The union of the spheres in a file, one of whose units is `scale` long."""
    positive_length("scale", scale)
    text = read_text(path, _MAX_BYTES)
    with naming(path):
        return Spheres(parse_spheres(text), scale=scale)


def parse_spheres(text: str) -> Real:
    """Rows of x, y, z and radius."""
    text = without_typography(text).lower()
    refuse_error_cells(text)
    # A row may stand in round brackets. One number in them is an accountant's negative one.
    lines = re.sub(r"(?m)^[ \t\[]*\(([^()\n]*)\)[ \t,\]]*$", r"\1", text).split("\n")
    start = next((k for k, line in enumerate(lines) if _is_row(line)), None)
    if start is None:
        raise InputError("it holds no spheres; give rows of x, y, z and radius")
    above = lines[:start]
    rows = [row for line in lines[start:] if _fields(row := _COMMENT.sub("", line))]
    if re.fullmatch(r"\W*end\w*\W*", rows[-1]):  # as MSTM closes its list
        rows.pop()
    check_sphere_count(len(rows))
    rows = _plain(rows)
    if (width := max(len(rows[0].split()), 4)) > 4:
        _column_names(above, np.zeros((1, width)))  # another column may hold no numbers
    values = table(rows, width, "each row of spheres")
    for fields in (_fields(_COMMENT.sub("", line)) for line in above):
        if len(fields) == 1 and NUMBER.fullmatch(fields[0]) and fields[0] != str(len(rows)):
            raise InputError(
                f"it announces {fields[0]} spheres but {len(rows):,} follow, so it is cut short "
                "or was edited; correct that line or remove it"
            )
    columns = dict(zip(_column_names(above, values), values.T, strict=True))
    if "number" in columns and not _counts_rows(columns["number"]):
        raise InputError(
            "its column of numbers or indices does not count the spheres; remove it, and give "
            "the material in the case file"
        )
    radii = columns["radius"] if "radius" in columns else columns["diameter"] / 2
    return np.column_stack([*(columns[axis] for axis in "xyz"), radii])


def size_heading(lines: list[str]) -> str | None:
    """The last of some lines that names the columns of a sphere list."""
    for line in reversed(lines):
        names = set(map(_name, _words(line)))
        if names >= set("xyz") and names & {"radius", "diameter"}:
            return line
    return None


def _fields(line: str) -> list[str]:
    return line.translate(_SEPARATORS).split()


def _is_row(line: str) -> bool:
    """A damaged row counts too, so that it is not passed over as a title."""
    fields = _fields(_COMMENT.sub("", line))[:4]
    numbers = sum(bool(NUMBER.fullmatch(field)) for field in fields)
    return numbers > 1 and numbers > len(fields) / 2


def _plain(rows: list[str]) -> list[str]:
    """With spaces between the numbers, decimal points, and no Fortran exponents."""
    text = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", "\n".join(rows))
    parts = re.findall(r'[^\s;"|]+', rows[0])
    if "," in text and sum(part != "," for part in parts) >= 4:
        # The numbers are apart without the commas, so those within one are not separators.
        inner = re.findall(r"[\d.]*\d,\d[\d.]*", text)
        grouped = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}(?:\.\d*)?", each) for each in inner)
        if inner and grouped:
            raise InputError(
                f"the number {inner[0]} is ambiguous; write decimal points, and no commas "
                "between thousands"
            )
        text = text if "." in text else re.sub(r"(?<=\d),(?=\d)", ".", text)
    return text.translate(_SEPARATORS).split("\n")


def _words(line: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", line) if not _FILLER.fullmatch(word)]


def _name(word: str) -> str | None:
    return next((name for name, forms in _NAMES.items() if re.fullmatch(forms, word)), None)


def _column_names(above: list[str], values: Real) -> list[str]:
    count = values.shape[1]
    located = [line for line in above if set(map(_name, _words(line))) >= set("xyz")]
    heading = size_heading(above) or (located[-1] if located else None)
    if heading is None:
        _check_unnamed(above, values)
        return ["x", "y", "z", "radius"]
    # What comes before a colon introduces the names, unless it holds some itself.
    introduction, _, rest = heading.partition(":")
    words = _words(heading if "x" in map(_name, _words(introduction)) else rest)
    # Units stand beside the names, or in a row of their own.
    beside = [row for row in map(_words, above) if all(map(_UNIT.fullmatch, row))]
    units = {word for row in (words, *beside) for word in row if _UNIT.fullmatch(word)}
    if len({re.sub("[µμ]", "u", unit) for unit in units}) > 1:
        raise InputError(
            f"its heading mixes units ({', '.join(sorted(units))}); give all columns in one"
        )
    words = [word for word in words if word not in units]
    while len(words) > count and _name(words[0]) is None:
        del words[0]
    if unknown := [word for word in words if _name(word) is None]:
        raise InputError(
            f"its heading has {excerpt(unknown[0])}, which is none of x, y, z, radius and "
            "diameter; rename or remove that column, and give the material in the case file"
        )
    names = [_name(word) or "" for word in words]
    if len(names) == count - 1 and "number" not in names and _counts_rows(values[:, 0]):
        names.insert(0, "number")  # spreadsheets and data frames leave it unnamed
    sizes = names.count("radius") + names.count("diameter")
    if len(names) != count or len(set(names)) != count or sizes != 1:
        raise InputError(
            f"its heading {excerpt(heading)} does not name its {count} columns as x, y, z and "
            "either radius or diameter; correct it, and remove any other column"
        )
    return names


def _check_unnamed(above: list[str], values: Real) -> None:
    """Refuse whatever speaks against x, y, z and radius."""
    if values.shape[1] > 4:
        raise InputError(
            f"it has {values.shape[1]} columns and no heading, so column 5 has no meaning; keep "
            "only x, y, z and radius, and give the material in the case file"
        )
    for line in above:
        words = _words(line)
        named = {_name(word) for word in words if word != "a"} - {None, "number"}
        if re.search("diam|durchm", line) or (len(words) == 4 and named and "=" not in line):
            raise InputError(f"the line {excerpt(line)} leaves its columns in doubt; {_CURE}")
    first, last = values[:, 0], values[:, 3]
    alike = len(values) > 2 and np.ptp(first) == 0 and np.ptp(last) > 0
    if first.min() > 0 and (last.min() <= 0 or alike):
        raise InputError(f"its radii seem to come first, as in MSTM 3, and not last; {_CURE}")


def _counts_rows(column: Real) -> bool:
    return bool((column == column.round()).all()) and len(np.unique(column)) == len(column)
