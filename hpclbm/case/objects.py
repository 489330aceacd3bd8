"""The [[object]] tables: a shape, its place and its material."""

from pathlib import Path
from typing import Any

import numpy as np

from hpclbm import geometry
from hpclbm.arrays import Real
from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths
from hpclbm.case.media import MATERIAL_KEYS, Media
from hpclbm.case.model import Body
from hpclbm.case.shapes import FILE, KINDS, Form, Kind
from hpclbm.case.table import Table

MAX_OBJECTS = 20_000
_COMMON_KEYS = ("shape", "center", "rotation", *MATERIAL_KEYS)
_ALL_KEYS = tuple(dict.fromkeys(sum((kind.keys for kind in KINDS.values()), _COMMON_KEYS)))
_Shapes = tuple[geometry.Shape, ...]


def object_tables(top: Table) -> list[Table]:
    """The objects' tables, with their keys checked against their shapes."""
    entry = top.need("object", 'at least one [[object]], such as shape = "sphere" with its keys')
    tables = [Table(item, None) for item in (entry.items(MAX_OBJECTS))]
    if not tables:
        raise entry.error("the list is empty; give at least one [[object]]")
    for table in tables:
        if "shape" not in table:
            table.allow(_ALL_KEYS)
        name = table.need("shape", f"one of {', '.join(KINDS)}").choice(tuple(KINDS))
        table.allow((*KINDS[name].keys, *_COMMON_KEYS), f" for the shape {name}")
        ours, first = _kind(table).dimensions, _kind(tables[0]).dimensions
        if ours != first:
            alike = [other for other, kind in KINDS.items() if kind.dimensions == first]
            raise table["shape"].error(
                f"{name} is {ours}D, but the first object is {first}D; "
                f"use one of {', '.join(alike)}"
            )
    return tables


def read_objects(tables: list[Table], media: Media) -> tuple[Body, ...]:
    bodies: list[Body] = []
    files: dict[Any, _Shapes] = {}
    for table in tables:
        kind = _kind(table)
        center, rotation = _pose(table, kind.dimensions, media.lengths)
        form, sizes = kind.read(table, media.lengths)
        if form.file:
            stored = _from_file(table, form, sizes, media.folder, files)
            shapes = tuple(shape.transformed(rotation, center) for shape in stored)
            extras = [{FILE: getattr(shape, "fingerprint")} for shape in stored]  # noqa: B009
        else:
            with Entry(table.key, None).blamed():
                shapes, extras = (form.make(**sizes, center=center, rotation=rotation),), [{}]
        description = {
            "shape": table["shape"].word,
            **sizes,
            "center": center[: kind.dimensions].tolist(),
            "rotation": (rotation.round(12) + 0.0).tolist(),
        }
        materials = media.read(table, len(shapes), kind.dimensions, rotation)
        bodies += (
            Body(shape, material, description | extra)
            for shape, material, extra in zip(shapes, materials, extras, strict=True)
        )
    return tuple(bodies)


def _kind(table: Table) -> Kind:
    return KINDS[table["shape"].word or ""]


def _from_file(
    table: Table, form: Form, sizes: dict[str, Any], folder: Path, files: dict[Any, _Shapes]
) -> _Shapes:
    entry = table.need(FILE, "the path of the file, relative to the case file")
    path = entry.path(folder)
    request = (form, path, *sizes.items())
    if request not in files:
        with entry.blamed():
            shapes = form.make(path, **sizes)
        files[request] = shapes if isinstance(shapes, tuple) else (shapes,)
    return files[request]


def _pose(table: Table, dimensions: int, lengths: Lengths) -> tuple[Real, Real]:
    center, angles = np.zeros(3), [0.0, 0.0, 0.0]
    if "center" in table:
        form = f"[{', '.join('xyz'[:dimensions])}]"
        values = [lengths.position(x) for x in table["center"].exactly([dimensions, 3], form)]
        if any(values[dimensions:]):
            raise table["center"].wrong(f"lies outside a {dimensions}D case; give {form}")
        center[: len(values)] = values
    if "rotation" in table:
        count, form = (3, "three z-y-z Euler angles") if dimensions == 3 else (1, "one angle")
        angles[:count] = [item.angle() % 360 for item in table["rotation"].exactly([count], form)]
        if dimensions == 1 and angles[0]:
            raise table["rotation"].error("a 1D shape cannot be turned; remove the key")
    return center, geometry.euler_rotation(*angles)
