"""Plain tables of optical constants, side by side or one below the other."""

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.materials.columns import AXES, Column
from hpclbm.materials.conversion import to_measured
from hpclbm.materials.ddscat import column_map
from hpclbm.materials.headings import unit_in, unit_stated
from hpclbm.materials.identification import LAYOUT, identify, used_columns
from hpclbm.materials.measured import Measured, Samples
from hpclbm.materials.rows import Rows, read_blocks
from hpclbm.materials.units import HERTZ, METRES, SPEED_OF_LIGHT


def read_table(text: str, name: str, unit: str, file_unit: str | None) -> tuple[Measured, ...]:
    """One permittivity, or its three principal values."""
    blocks = read_blocks(text, name)
    if not blocks:
        raise InputError(
            f"{name} holds no rows of numbers; {LAYOUT}, or use a refractiveindex.info YAML file"
        )
    counted = _drop_count(blocks, name)
    parts: dict[str, dict[str, list[Real]]] = {}
    notes: list[str] = []
    row_unit = None
    for block, columns in zip(blocks, identify(blocks, name, counted, notes), strict=True):
        where = f"{name}, line {block.lines[0]}"
        axis = next(at for at, column in enumerate(columns) if column.quantity in AXES)
        # DDSCAT, optool and the text export of refractiveindex.info use micrometres.
        exported = sorted(column.name for column in columns) in (["n", "wl"], ["k", "wl"])
        if counted or exported or any(map(column_map, block.heading)):
            row_unit = row_unit or "um"
        row_unit = _stated_unit(block, columns[axis], file_unit, where) or row_unit
        numbers = block.columns
        wavelengths = _wavelengths(numbers[axis], columns[axis], row_unit, name, where)
        for at, column in used_columns(columns).items():
            values = column.offset + column.scale * numbers[at]
            curves = parts.setdefault(column.direction, {})
            curves.setdefault(str(column.quantity), []).append(
                np.array([wavelengths, values, block.lines])
            )
    directions = _directions(sorted(parts), name, notes)
    media = {
        direction: to_measured(
            {curve: _samples(np.hstack(rows), curve, name) for curve, rows in curves.items()},
            unit,
            name,
            notes,
        )
        for direction, curves in parts.items()
    }
    if len({medium.k is None for medium in media.values()}) > 1:
        raise InputError(f"{name} gives the loss along some axes only; give it for each, even as 0")
    return tuple(media[direction] for direction in directions)


def micrometres(column: Real, unit: str, where: str) -> Real:
    """Vacuum wavelengths from a column of lengths, frequencies or energies."""
    if column.min() < 1e-30:
        raise InputError(f"{where}: a wavelength is zero or negative; {LAYOUT}, in that order")
    if unit in METRES:
        return column * (METRES[unit] / METRES["um"])
    return SPEED_OF_LIGHT / METRES["um"] / (column * HERTZ[unit])


def _drop_count(blocks: list[Rows], name: str) -> bool:
    """Remove optool's row of count and density, if there is one."""
    if not (blocks[0].is_count and blocks[1:] and len(blocks[1].rows[0]) == 3):
        return False
    first = blocks.pop(0)
    stated, found = first.rows[0][0], sum(len(block.rows) for block in blocks)
    if stated != found:
        raise InputError(
            f"{name}, line {first.lines[0]}: a row of 2 numbers stands above rows of 3; complete "
            f"it, or if it is optool's count and density, see why {found} rows follow and not "
            f"{stated:.0f}"
        )
    blocks[0].heading[:0] = first.heading
    return True


def _stated_unit(block: Rows, axis: Column, file_unit: str | None, where: str) -> str | None:
    stated = unit_in(axis.name) or unit_stated(block.heading)
    if stated and file_unit and stated != file_unit:
        raise InputError(
            f"{where}: the heading gives {stated}, but material_unit is {file_unit}; "
            "remove material_unit or correct the heading"
        )
    return stated or file_unit


def _wavelengths(numbers: Real, axis: Column, unit: str | None, name: str, where: str) -> Real:
    if unit is None:
        raise InputError(
            f"{name} does not say in what unit its wavelengths {numbers.min():g} to "
            f'{numbers.max():g} are (nm or µm?); give material_unit = "nm" or "um" beside '
            'material, or head the column "wavelength (nm)"'
        )
    if axis.quantity == "energy" and unit in METRES:
        raise InputError(
            f"{where}: the column {axis.name!r} is not a length; give material_unit as "
            f"one of {', '.join(HERTZ)}"
        )
    if "angular" in axis.name and unit.endswith("Hz"):
        raise InputError(
            f"{where}: {axis.name!r} is doubtful, as hertz count cycles; give it in rad/s, or "
            'call it "frequency"'
        )
    return micrometres(numbers, unit, where)


def _directions(found: list[str], name: str, notes: list[str]) -> list[str]:
    """Those along x, y and z, or the only one."""
    if found == ["e", "o"]:
        notes.append("it is read as a uniaxial crystal, with its optic axis along the object's z")
        return ["o", "o", "e"]
    if len(found) > 1 and found != ["x", "y", "z"]:
        raise InputError(
            f"{name} has columns for the axes {', '.join(axis or 'none' for axis in found)}; "
            "give no and ne, or nx, ny and nz, or one file for each principal axis"
        )
    return found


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
