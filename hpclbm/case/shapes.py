"""The shapes that an object may name, and the keys that give their sizes."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

from hpclbm import geometry
from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths
from hpclbm.case.table import Table
from hpclbm.geometry.outline import MAX_VERTICES

FILE = "file"
_Reader = Callable[[Table, str, Lengths, str], Any]
"""From a table, a key's name, the unit and what to say if it is missing. None leaves it out."""


def _needed(read: Callable[[Entry, Lengths], Any]) -> _Reader:
    return lambda table, name, lengths, cure: read(table.need(name, cure), lengths)


def _several(count: int) -> _Reader:
    form = f"{count} lengths"
    return _needed(lambda entry, lengths: tuple(map(lengths.size, entry.exactly([count], form))))


_length = _needed(lambda entry, lengths: lengths.size(entry))
_sides = _needed(lambda entry, _: entry.integer(3, MAX_VERTICES))


@_needed
def _vertices(entry: Entry, lengths: Lengths) -> list[tuple[float, ...]]:
    corners = entry.items(MAX_VERTICES)
    if len(corners) < 3:
        raise entry.wrong("is no polygon; give three or more corners, each as [x, y]")
    return [tuple(map(lengths.position, xy.exactly([2], "[x, y]"))) for xy in corners]


def _rounding(table: Table, name: str, lengths: Lengths, _: str) -> float | None:
    return table.get(name, lengths.position, None) or None


def _scale(table: Table, name: str, lengths: Lengths, _: str) -> float:
    if lengths.unit is not None:
        table.need(name, 'the length of one unit of the file, such as "1 nm" or "1 mm"')
    return table.get(name, lengths.size, 1.0)


class Form:
    """One way to give a shape: `make` takes the keys, after the path if it reads a file."""

    def __init__(self, make: Callable[..., Any], *, file: bool = False, **keys: _Reader) -> None:
        self.make, self.file, self.keys = make, file, keys


class Kind(NamedTuple):
    name: str
    dimensions: int
    forms: tuple[Form, ...]

    @property
    def keys(self) -> tuple[str, ...]:
        names = (name for form in self.forms for name in (FILE,) * form.file + tuple(form.keys))
        return tuple(dict.fromkeys(names))

    def read(self, table: Table, lengths: Lengths) -> tuple[Form, dict[str, Any]]:
        """The form that a table uses, and the values of its keys."""
        for first, second in combinations(self.forms, 2):
            for name in first.keys:
                table.one_of(name, *second.keys)
        used = (form for form in self.forms if any(name in table for name in form.keys))
        form = next(used, self.forms[0])
        wanted = ", or ".join(
            " and ".join(name for name, read in each.keys.items() if read is not _rounding)
            for each in self.forms
        )
        cure = f"the {self.name} its {wanted}"
        values = {name: read(table, name, lengths, cure) for name, read in form.keys.items()}
        return form, {name: value for name, value in values.items() if value is not None}


_FORMS = {
    1: {
        "halfspace": [Form(geometry.Halfspace)],
        "slab": [Form(geometry.Slab, thickness=_length)],
    },
    2: {
        "circle": [Form(geometry.Circle, radius=_length)],
        "ellipse": [Form(geometry.Ellipse, radii=_several(2))],
        "polygon": [
            Form(geometry.Polygon.regular, sides=_sides, radius=_length),
            Form(geometry.Polygon, vertices=_vertices),
        ],
    },
    3: {
        "sphere": [Form(geometry.Sphere, radius=_length)],
        "ellipsoid": [Form(geometry.Ellipsoid, radii=_several(3))],
        "box": [Form(geometry.Box, size=_several(3), rounding=_rounding)],
        "cylinder": [Form(geometry.Cylinder, radius=_length, length=_length, rounding=_rounding)],
        "capsule": [Form(geometry.Capsule, radius=_length, length=_length)],
        "prism": [
            Form(geometry.Prism, sides=_sides, radius=_length, length=_length, rounding=_rounding)
        ],
        "spheres": [Form(geometry.read_spheres, file=True, scale=_scale)],
        "mesh": [Form(geometry.read_mesh, file=True, scale=_scale)],
        "voxels": [
            Form(geometry.read_voxels, file=True, spacing=_length),
            Form(geometry.read_voxels, file=True, equivalent_radius=_length),
        ],
    },
}
KINDS = {
    name: Kind(name, dimensions, tuple(forms))
    for dimensions, kinds in _FORMS.items()
    for name, forms in kinds.items()
}
