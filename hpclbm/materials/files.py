"""A material file of either kind, told apart by its content and not by its name."""

import os

from hpclbm.errors import InputError
from hpclbm.materials.database import is_database_entry, read_database_entry
from hpclbm.materials.measured import Measured, Samples
from hpclbm.materials.tables import read_table
from hpclbm.text import read_text, without_typography

MAX_BYTES = 8 * 2**20


def read_principal_values(
    path: str | os.PathLike[str], unit: str, file_unit: str | None = None
) -> tuple[Measured, ...]:
    """One permittivity or three, for wavelengths in `unit`; `file_unit` is that of the rows."""
    name, text = str(path), without_typography(read_text(path, MAX_BYTES))
    if not is_database_entry(text):
        return read_table(text, name, unit, file_unit)
    if file_unit not in (None, "um"):
        raise InputError(
            f"{name} is a refractiveindex.info file, which is always in µm; remove material_unit"
        )
    curves = read_database_entry(text, name)
    if "n" not in curves:
        raise InputError(f"{name} gives k but no n; use a file that has both")
    k = curves.get("k")
    return (Measured(curves["n"], k if isinstance(k, Samples) else None, unit, name),)


def read_material(
    path: str | os.PathLike[str], unit: str, file_unit: str | None = None
) -> Measured:
    """The permittivity in a file that holds just one."""
    first, *others = read_principal_values(path, unit, file_unit)
    if others:
        raise InputError(
            f"{path} holds all three principal values; give it alone, and not in a list of three"
        )
    return first
