"""The [[object]] tables: a shape, its place and its material."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpclbm import geometry
from hpclbm.arrays import Real
from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths
from hpclbm.case.media import MATERIAL_KEYS, Media
from hpclbm.case.model import Body
from hpclbm.case.table import Table
from hpclbm.errors import InputError
from hpclbm.geometry.outline import MAX_VERTICES

MAX_OBJECTS = 20_000


class _Kind(NamedTuple):
    dimensions: int
    keys: tuple[str, ...]
    # The name in hpclbm.geometry, which takes the keys as its arguments.
    maker: str


_KINDS = {
    "halfspace": _Kind(1, (), "Halfspace"),
    "slab": _Kind(1, ("thickness",), "Slab"),
    "circle": _Kind(2, ("radius",), "Circle"),
    "ellipse": _Kind(2, ("radii",), "Ellipse"),
    "polygon": _Kind(2, ("sides", "radius", "vertices"), "Polygon"),
    "sphere": _Kind(3, ("radius",), "Sphere"),
    "ellipsoid": _Kind(3, ("radii",), "Ellipsoid"),
    "box": _Kind(3, ("size",), "Box"),
    "cylinder": _Kind(3, ("radius", "length"), "Cylinder"),
    "prism": _Kind(3, ("sides", "radius", "length"), "Prism"),
    "mesh": _Kind(3, ("file", "scale"), "read_mesh"),
    "voxels": _Kind(3, ("file", "spacing", "equivalent_radius"), "read_voxels"),
}
_COMMON_KEYS = ("shape", "center", "rotation", *MATERIAL_KEYS)
_ALL_KEYS = tuple(dict.fromkeys(sum((kind.keys for kind in _KINDS.values()), _COMMON_KEYS)))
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
        name = table.need("shape", f"one of {', '.join(_KINDS)}").choice(tuple(_KINDS))
        table.allow((*_KINDS[name].keys, *_COMMON_KEYS), f" for the shape {name}")
        ours, first = _kind(table).dimensions, _kind(tables[0]).dimensions
        if ours != first:
            alike = [other for other, kind in _KINDS.items() if kind.dimensions == first]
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
        sizes = {
            name: _size(name, table.need(name, _wanted(table)), kind.dimensions, media.lengths)
            for name in _size_keys(table, media.lengths)
        }
        if "file" in kind.keys:
            stored = _from_file(table, sizes, media.folder, files)
            shapes = tuple(shape.transformed(rotation, center) for shape in stored)
            extras = [{"file": getattr(shape, "fingerprint")} for shape in stored]  # noqa: B009
        else:
            make = _maker(table)
            with Entry(table.key, None).blamed():
                shapes, extras = (make(*sizes.values(), center=center, rotation=rotation),), [{}]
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


def _kind(table: Table) -> _Kind:
    return _KINDS[table["shape"].word or ""]


def _maker(table: Table) -> Callable[..., Any]:
    if table["shape"].word == "polygon" and "sides" in table:
        return geometry.Polygon.regular
    maker: Callable[..., Any] = getattr(geometry, _kind(table).maker)
    return maker


def _wanted(table: Table) -> str:
    name = table["shape"].word
    keys = "sides and radius, or vertices" if name == "polygon" else ", ".join(_kind(table).keys)
    return f"the {name} its {keys}"


def _size_keys(table: Table, lengths: Lengths) -> tuple[str, ...]:
    match table["shape"].word:
        case "polygon":
            table.one_of("sides", "vertices")
            table.one_of("radius", "vertices")
            return ("vertices",) if "vertices" in table else ("sides", "radius")
        case "mesh":
            if lengths.unit is not None:
                table.need("scale", 'the length of one unit of the mesh file, such as "1 mm"')
            return ("scale",) if "scale" in table else ()
        case "voxels":
            name = table.one_of("spacing", "equivalent_radius")
            if name is None:
                raise InputError(
                    f"{table.key}: a voxel file holds no size; give spacing or equivalent_radius"
                )
            return (name,)
    return _kind(table).keys


def _size(name: str, entry: Entry, dimensions: int, lengths: Lengths) -> Any:
    if name == "sides":
        return entry.integer(3, MAX_VERTICES)
    if name in ("radii", "size"):
        return tuple(map(lengths.size, entry.exactly([dimensions], f"{dimensions} lengths")))
    if name == "vertices":
        corners = entry.items(MAX_VERTICES)
        if len(corners) < 3:
            raise entry.wrong("is no polygon; give three or more corners, each as [x, y]")
        return [tuple(map(lengths.position, xy.exactly([2], "[x, y]"))) for xy in corners]
    return lengths.size(entry)


def _from_file(
    table: Table, sizes: dict[str, Any], folder: Path, files: dict[Any, _Shapes]
) -> _Shapes:
    entry = table.need("file", "the path of the file, relative to the case file")
    if table["shape"].word == "mesh":
        sizes.setdefault("scale", 1.0)
    path = entry.path(folder)
    request = (path, *sizes.items())
    if request not in files:
        with entry.blamed():
            shapes = _maker(table)(path, **sizes)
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
