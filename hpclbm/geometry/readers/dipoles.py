"""The voxel files of ADDA (with or without domains) and DDSCAT (versions 6 and 7)."""

import math
import os
import re
from itertools import takewhile

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.errors import InputError
from hpclbm.geometry.readers.common import (
    MAX_FILE_BYTES,
    NUMBER,
    excerpt,
    naming,
    refuse_error_cells,
    table,
)
from hpclbm.geometry.readers.sphere_lists import parse_spheres, size_heading
from hpclbm.geometry.shape import positive_length
from hpclbm.geometry.spheres import MAX_SPHERES
from hpclbm.geometry.voxels import Voxels, cell_keys, check_voxel_count, lattice_box
from hpclbm.text import read_text, without_typography

MAX_DOMAINS = 255
_HEADER_LINES = 100
_SEPARATORS = str.maketrans(',;"|', "    ")
# Three numbers parted by spaces or semicolons, so that commas within them are no separators.
_DECIMAL_COMMAS = re.compile(r"(?m)^[ \t]*(?:[-+]?\d+(?:,\d+)?[ \t;]+){2}[-+]?\d+(?:,\d+)?")
_SPACINGS = re.compile(r"lattice[ \t_]+spacings[^\w\n]*?([-+]?\.?\d[^\n]*)")
_SPHERES = 'use shape = "spheres"'


def read_voxels(
    path: str | os.PathLike[str],
    spacing: float | None = None,
    equivalent_radius: float | None = None,
) -> tuple[Voxels, ...]:
    """One shape for each domain in the file, in the order of their numbers.

    The middle of the box around all domains is the origin. The size is given by a voxel's edge,
    or by the radius of the sphere with the volume of all domains.
    """
    if (spacing is None) == (equivalent_radius is None):
        raise InputError("a voxel file holds no size; give either spacing or equivalent_radius")
    if spacing is not None:
        size = positive_length("spacing", spacing)
    elif equivalent_radius is not None:
        size = positive_length("equivalent_radius", equivalent_radius)
    text = read_text(path, MAX_FILE_BYTES)
    with naming(path):
        try:
            cells, domains, aspect = _parse(without_typography(text).lower(), spacing is None)
        except InputError as error:
            raise _as_sphere_list(text, error) from None
        low, extent = lattice_box(cells)
        count = _distinct_count(cells, cell_keys(cells - low, extent), domains)
        if spacing is None:
            size *= (4 * math.pi / (3 * count * aspect.prod())) ** (1 / 3)
        return tuple(
            Voxels(cells[domains == domain], size, origin=low + (extent - 1) / 2, aspect=aspect)
            for domain in np.flatnonzero(np.bincount(domains))
        )


def _as_sphere_list(text: str, error: InputError) -> InputError:
    """The refusal, with a better cure if the file can be read as a list of spheres."""
    try:
        rows = parse_spheres(text) if text.count("\n") < 2 * MAX_SPHERES else None
    except InputError:
        rows = None
    if rows is None or _SPHERES in str(error):
        return error
    if (rows[:, 3] == rows[:, 3].round()).all():
        return InputError(f"{error}, or {_SPHERES} if its rows are x, y, z and radius")
    return InputError(f"its rows are not voxels, but x, y, z and radius; {_SPHERES}")


def _parse(text: str, proportions: bool) -> tuple[Index, Index, Real]:
    """The cells, their domains, and the cells' edges in units of the spacing, of which only the
    `proportions` may matter."""
    check_voxel_count(text.count("\n") - _HEADER_LINES)
    refuse_error_cells(text)
    top = text[: 200 * _HEADER_LINES]
    text = re.sub(r"#[^\n]*", "", text)
    if "," in text:
        text = _DECIMAL_COMMAS.sub(lambda found: found[0].replace(",", "."), text)
    lines = list(filter(str.strip, text.translate(_SEPARATORS).split("\n")))
    # Titles come first. In a DDSCAT header some lines may be bare numbers, but never seven.
    widths = [len(line.split()) if _is_row(line) else 0 for line in lines[:_HEADER_LINES]]
    ddscat = 7 in widths
    start = next((k for k, width in enumerate(widths) if width >= (7 if ddscat else 1)), None)
    if start is None:
        raise InputError(
            "it holds no voxels; give an ADDA file (rows of x y z, or x y z domain) or a DDSCAT "
            "shape file (rows of JA IX IY IZ ICOMPX ICOMPY ICOMPZ)"
        )
    header, rows = lines[:start], lines[start:]
    if ddscat:
        return _ddscat(header, rows)
    aspect = _adda_spacings(top)
    return *_adda(header, rows, top), np.ones(3) if proportions and not np.ptp(aspect) else aspect


def _adda_spacings(top: str) -> Real:
    """ADDA writes those of rectangular dipoles in a comment."""
    if not (found := _SPACINGS.search(top)):
        return np.ones(3)
    line = _DECIMAL_COMMAS.sub(lambda numbers: numbers[0].replace(",", "."), found[1])
    return _spacings(_leading_numbers(re.sub("[x×:]", " ", line).translate(_SEPARATORS)), found[0])


def _spacings(numbers: list[float], line: str) -> Real:
    if len(numbers) != 3 or not all(1e-6 < number < 1e6 for number in numbers):
        raise InputError(
            f"its lattice spacings must be positive and near 1, one for each axis, but they read "
            f"{excerpt(line)}; correct that line"
        )
    return np.array(numbers)


def _adda(header: list[str], rows: list[str], top: str) -> tuple[Index, Index]:
    declared = None
    for line in header:
        if found := re.fullmatch(r"\s*nmat\s*=?\s*(\d{1,9})\s*", line):
            declared = int(found[1])
        elif sum(bool(NUMBER.fullmatch(word)) for word in line.split()[:3]) > 1:
            rows = [line, *rows]  # a damaged first row, not a title
    columns = 4 if len(rows[0].split()) == 4 or (declared or 1) > 1 else 3
    values = _whole_numbers(rows, columns)[:, _column_order(top, columns)]
    domains = values[:, 3] if columns == 4 else np.ones(len(values), np.int64)
    _check_domains(domains, min(declared or MAX_DOMAINS, MAX_DOMAINS))
    if columns == 4 and declared is None and _are_spheres(values, top):
        raise InputError(
            f"its rows seem to be x, y, z and radius; {_SPHERES}, or put the line "
            f"Nmat={domains.max()} above them if they are voxels with domains"
        )
    return values[:, :3], domains


def _column_order(top: str, columns: int) -> list[int]:
    """Where x, y, z and the domain stand, if a heading names just those."""
    for line in top.split("\n")[:_HEADER_LINES]:
        words = [re.sub("^i(?=[xyz]$)", "", word) for word in re.findall(r"\w+", line)]
        named = all(re.fullmatch(r"[xyzdm]|dom\w*|i?mat\w*|icomp", word) for word in words)
        if named and len(words) == columns and set(words) >= set("xyz"):
            axes = [words.index(axis) for axis in "xyz"]
            return axes + [column for column in range(columns) if column not in axes]
    return list(range(columns))


def _are_spheres(values: Index, top: str) -> bool:
    """Whether no voxel lies beside another, and there is a radius heading or no first domain."""
    lines = [line for line in top.split("\n")[:_HEADER_LINES] if len(line.split()) < 9]
    if not size_heading(lines) and (values[:, 3].min() == 1 or len(values) == 1):
        return False
    low, extent = lattice_box(values[:, :3])
    keys, steps = (
        cell_keys(cells, extent) for cells in (values[:, :3] - low, np.eye(3, dtype=int))
    )
    return not any(np.isin(keys + step, keys).any() for step in steps)


def _ddscat(header: list[str], rows: list[str]) -> tuple[Index, Index, Real]:
    # After a title come the count, two axes of the target, and the lattice spacings.
    numbers = [_leading_numbers(line) for line in header]
    shapes = [min(len(line), 3) for line in numbers]
    first = next((k for k in range(len(header)) if shapes[k + 1 : k + 3] == [3, 3]), None)
    if first is None or not numbers[first]:
        raise InputError(
            "its rows are DDSCAT's, but not its header: a title, the number of dipoles, the "
            "vectors A_1 and A_2 and the lattice spacings; restore those lines"
        )
    values = _whole_numbers(rows, 7)
    if numbers[first][0] != len(values):
        raise InputError(
            f"its header announces {numbers[first][0]:,.0f} dipoles but {len(values):,} follow, "
            "so it is cut short or was edited; correct the count or write the file again"
        )
    spacings = np.ones(3)  # the oldest files have none
    if first + 3 < len(header) and (numbers[first + 3] or "spacing" in header[first + 3]):
        spacings = _spacings(numbers[first + 3][:3], header[first + 3])
    if (mixed := (values[:, 4:] != values[:, 4:5]).any(axis=1)).any():
        raise InputError(
            f"the row {excerpt(rows[mixed.argmax()])} has another material along each axis; "
            "give it one domain number, and that domain an anisotropic eps"
        )
    _check_domains(values[:, 4], MAX_DOMAINS)
    return values[:, 1:4], values[:, 4], spacings


def _is_row(line: str) -> bool:
    return all(NUMBER.fullmatch(word) for word in line.split())


def _leading_numbers(line: str) -> list[float]:
    words = line.partition("=")[0].split()
    return [float(word.replace("d", "e")) for word in takewhile(NUMBER.fullmatch, words)]


def _whole_numbers(rows: list[str], columns: int) -> Index:
    check_voxel_count(len(rows))
    values = table(rows, columns, "each row of voxels")
    if (wrong := ((values != values.round()) | (np.abs(values) > 1e12)).any(axis=1)).any():
        raise InputError(
            f"the row {excerpt(rows[wrong.argmax()])} does not hold the whole numbers of a cell; "
            "give each voxel's numbers in the lattice, not its position"
        )
    return values.astype(np.int64)


def _check_domains(domains: Index, highest: int) -> None:
    if (wrong := (domains < 1) | (domains > highest)).any():
        raise InputError(
            f"it has a voxel in domain {domains[wrong][0]}; number the domains from 1 to "
            f"{highest}, and leave empty cells out"
        )


def _distinct_count(cells: Index, keys: Index, domains: Index) -> int:
    order = np.argsort(keys)
    repeated = np.diff(keys[order]) == 0
    if (clash := repeated & (np.diff(domains[order]) != 0)).any():
        cell = tuple(cells[order[clash.argmax()]].tolist())
        raise InputError(f"the voxel {cell} is in two domains; keep one of its rows")
    return len(keys) - int(repeated.sum())
