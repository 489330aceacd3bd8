"""The fields on one plane or volume, which may be too large to hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from hpclbm.arrays import Array, Real
from hpclbm.results.variables import LIT, Variables

SPACE = ("x", "y", "z")
FIELD_NAMES = ("e_total", "h_total", "e_scattered", "h_scattered")
LARGE_AXES = dict.fromkeys(FIELD_NAMES, (*LIT, *SPACE, "component")) | {
    "object": SPACE,
    "distance": SPACE,
}


class FieldSlab(NamedTuple):
    """A part of one of the large arrays."""

    name: str
    place: tuple[int | slice, ...]
    values: Array


class NearFields(Mapping[str, Array]):
    """NumPy arrays by name, like a Result. Those that fill space are read on demand."""

    def __init__(
        self,
        variables: Variables,
        read: Callable[[str, Any], Array],
        slabs: Callable[[], Iterator[FieldSlab]] | None = None,
    ) -> None:
        """`variables` are the small arrays; `slabs` makes the large ones while no file has them."""
        self._variables, self._read, self._slabs = variables, read, slabs

    def __getitem__(self, name: str) -> Array:
        return self.part(name, ...)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._variables, *LARGE_AXES])

    def __len__(self) -> int:
        return len(self._variables) + len(LARGE_AXES)

    def __contains__(self, name: object) -> bool:
        return name in self._variables or name in LARGE_AXES

    def __repr__(self) -> str:
        nodes = " × ".join(str(len(self[axis])) for axis in SPACE)
        return f"<NearFields on {nodes} nodes: {', '.join(self)}>"

    def axes(self, name: str) -> tuple[str, ...]:
        if name not in self:
            raise KeyError(f"near fields have no {name}: they have {', '.join(self)}")
        return LARGE_AXES.get(name) or self._variables[name].axes

    def part(self, name: str, index: Any) -> Array:
        """`self[name][index]` for integers and slices, without reading the rest."""
        self.axes(name)
        return (
            self._read(name, index) if name in LARGE_AXES else self._variables[name].values[index]
        )

    @property
    def points(self) -> Real:
        """[x, y, z, component]: the place of each node in the lab."""
        nodes = np.stack(np.meshgrid(*(self[axis] for axis in SPACE), indexing="ij"), axis=-1)
        return np.asarray(nodes @ self["beam_axes"].T)


def large_shape(variables: Variables, name: str) -> tuple[int, ...]:
    return tuple(len(variables[axis].values) for axis in LARGE_AXES[name])


def contents(fields: NearFields) -> tuple[Variables, Iterator[FieldSlab]]:
    """The small arrays, and the large ones in parts."""
    whole = (FieldSlab(name, (), fields[name]) for name in LARGE_AXES)
    return fields._variables, fields._slabs() if fields._slabs else whole
