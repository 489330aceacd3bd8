"""A case from a file or from Python, through the same keys and the same checks."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths, hertz, length_unit, positive
from hpclbm.case.media import Media
from hpclbm.case.model import Case
from hpclbm.case.objects import object_tables, read_objects
from hpclbm.case.sections import SECTION_TYPES, Context
from hpclbm.case.series import first_of, read_series
from hpclbm.case.syntax import apply_override, read_document
from hpclbm.case.table import Table, top_keys
from hpclbm.materials.units import SPEED_OF_LIGHT, without_noise

MAX_WAVELENGTHS = 10_000


def load_case(path: str | os.PathLike[str], overrides: Iterable[str] = ()) -> Case:
    """Read a case file, changed by settings such as "solver.resolution=32"."""
    document = read_document(path)
    for override in [overrides] if isinstance(overrides, str) else overrides:
        apply_override(document, override)
    return _case(document, Path(path).parent)


def build_case(**keys: Any) -> Case:
    """Build a case from the keys of a case file; paths are relative to the working directory."""
    return _case(keys, Path())


def _case(document: dict[str, Any], folder: Path) -> Case:
    top = Table(Entry("", document), top_keys())
    # Tables first: a key that slipped under the wrong heading would otherwise seem missing.
    tables = {name: top.section(name) for name in SECTION_TYPES}
    objects = object_tables(top)
    wavelengths, lengths = _wavelengths(top)
    bodies = read_objects(objects, Media(wavelengths, lengths, folder))
    context = Context(bodies[0].shape.dimensions, lengths)
    return Case(
        wavelengths=wavelengths,
        unit=lengths.unit,
        host_index=top.get("host_index", _host_index, 1.0),
        dimensions=context.dimensions,
        objects=bodies,
        **{name: kind.read(tables[name], context) for name, kind in SECTION_TYPES.items()},
    )


def _wavelengths(top: Table) -> tuple[tuple[float, ...], Lengths]:
    if top.one_of("wavelength", "frequency") == "frequency":
        lengths = Lengths("m", "frequency")
        frequencies = read_series(
            top["frequency"], lambda item: positive(item, hertz(item)), hertz, MAX_WAVELENGTHS
        )
        wavelengths = tuple(SPEED_OF_LIGHT / without_noise(value) for value in frequencies)
    else:
        entry = top.need("wavelength", 'the wavelength in vacuum, such as 1.0 or "532 nm"')
        first = first_of(entry, MAX_WAVELENGTHS)
        lengths = Lengths(length_unit(first), first.key)
        wavelengths = read_series(entry, lengths.size, lengths.position, MAX_WAVELENGTHS)
    # Files label wavelengths with twelve digits, so those that agree so far are repeats.
    distinct = {f"{value:.12g}": value for value in sorted(wavelengths, reverse=True)}
    return tuple(reversed(distinct.values())), lengths


def _host_index(entry: Entry) -> float:
    index = entry.complex_number()
    if index.imag:
        raise entry.wrong("is complex, but the host must be lossless; give its real part")
    return positive(entry, index.real)
