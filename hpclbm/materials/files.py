"""A material file of either kind, told apart by its content and not by its name."""

import os
from collections.abc import Mapping

from hpclbm.errors import InputError
from hpclbm.materials.database import is_database_entry, read_database_entry
from hpclbm.materials.measured import Formula, Measured, Samples
from hpclbm.materials.tables import read_table
from hpclbm.text import read_text, without_typography

MAX_BYTES = 8 * 2**20


def read_material(
    path: str | os.PathLike[str], unit: str, file_unit: str | None = None
) -> Measured:
    """The permittivity in a file, for wavelengths in `unit`; `file_unit` is that of its rows."""
    name, text = str(path), without_typography(read_text(path, MAX_BYTES))
    curves: Mapping[str, Samples | Formula]
    if not is_database_entry(text):
        curves = read_table(text, name, file_unit)
    elif file_unit in (None, "um"):
        curves = read_database_entry(text, name)
    else:
        raise InputError(
            f"{name} is a refractiveindex.info file, which is always in µm; remove material_unit"
        )
    if "n" not in curves:
        raise InputError(f"{name} gives k but no n; use a file that has both")
    k = curves.get("k")
    return Measured(curves["n"], k if isinstance(k, Samples) else None, unit, name)
