"""The tables of a case. Each key is declared once, as a field with its default and its reader.

Lengths are in the case's unit, angles in degrees, times in seconds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple, Self

from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths
from hpclbm.case.series import read_series
from hpclbm.case.table import SECTIONS, Table

MAX_ANGLES = 100_000
MAX_DIRECTIONS = 2_000_000
MAX_NEAR_FIELDS = 1000

# The first is the default.
_POLARIZATIONS = {1: ("y",), 2: ("tm", "te", "both"), 3: ("x", "y", "both", "left", "right")}
_MEASURES = ("pattern", "log_pattern", "c_ext", "c_sca", "c_abs", "c_back")
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "lattice": "d3q7",
        "boundary": "extrapolate",
        "surfaces": "staircase",
        "dispersion_correction": False,
    }
}


class Context(NamedTuple):
    """What the meaning of a value may depend on."""

    dimensions: int
    lengths: Lengths


def key(default: Any, read: Callable[[Entry, Context], Any]) -> Any:
    return field(default=default, metadata={"read": read})


def _plain(default: Any, read: Callable[..., Any], *limits: Any) -> Any:
    return key(default, lambda entry, _: read(entry, *limits))


def _choice(*words: str) -> Any:
    return _plain(words[0], Entry.choice, words)


@dataclass(frozen=True)
class Section:
    @classmethod
    def keys(cls) -> tuple[str, ...]:
        return tuple(each.name for each in fields(cls))

    @classmethod
    def read(cls, table: Table, context: Context) -> Self:
        given = [each for each in fields(cls) if each.name in table]
        values = {each.name: each.metadata["read"](table[each.name], context) for each in given}
        return cls(**values).completed(table, context)

    def completed(self, table: Table, context: Context) -> Self:
        """With the defaults that depend on other keys, and refused if its keys disagree."""
        return self


def _polarization(entry: Entry, context: Context) -> str | float:
    if context.dimensions == 3 and not (entry.word or "")[:1].isalpha():
        return entry.angle(-360, 360)
    return entry.choice(_POLARIZATIONS[context.dimensions], f" in {context.dimensions}D")


def _direction(entry: Entry, context: Context) -> tuple[float, float]:
    if context.dimensions == 1:
        raise entry.error("light travels along +x in 1D; remove the key")
    if context.dimensions == 2:
        return entry.exactly([1], "one angle from +x in 2D")[0].angle() % 360, 0.0
    items = entry.exactly([2, 3], "[theta, phi] in degrees, or a vector [x, y, z]")
    if len(items) == 2:
        return items[0].angle(0, 180), items[1].angle() % 360
    x, y, z = (item.number() for item in items)
    if x == y == z == 0:
        raise entry.wrong("points nowhere; give a vector that is not zero")
    theta, phi = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
    return round(math.degrees(theta), 12), round(math.degrees(phi), 12) % 360


@dataclass(frozen=True)
class Incident(Section):
    """A plane wave. A number for `polarization` is the angle of E from the beam's x axis.

    `direction` is (theta, phi) of travel in 3D, and (angle from +x, 0) in 2D.
    The beam's frame is the lab frame turned by Rz(phi) Ry(theta).
    """

    polarization: str | float = key("x", _polarization)
    direction: tuple[float, float] = key((0.0, 0.0), _direction)

    def completed(self, table: Table, context: Context) -> Self:
        default = _POLARIZATIONS[context.dimensions][0]
        return self if "polarization" in table else replace(self, polarization=default)


def _domain(entry: Entry, context: Context) -> tuple[float, ...]:
    count = context.dimensions
    items = entry.exactly([1, count], f"one length, or one per axis ({count})")
    return tuple(map(context.lengths.size, items)) * (count // len(items))


def _symmetry(entry: Entry) -> str:
    return "off" if entry.value is False else entry.choice(("auto", "off"))


@dataclass(frozen=True)
class Solver(Section):
    """How to solve; None leaves the choice to the solver. `preset` has already been applied."""

    resolution: float | None = _plain(None, Entry.number, 1, 1e9)
    tolerance: float | None = _plain(None, Entry.number, 1e-12, 0.5)
    tolerance_on: str | None = _plain(None, Entry.choice, _MEASURES)
    lattice: str = _choice("transverse", "d3q7")
    boundary: str = _choice("pml", "extrapolate")
    symmetry: str = _plain("auto", _symmetry)
    precision: str = _choice("single", "double")
    max_periods: int = _plain(2000, Entry.integer, 1, 10**9)
    preset: str | None = _plain(None, Entry.choice, tuple(_PRESETS))
    surfaces: str = _choice("smooth", "staircase")
    dispersion_correction: bool = _plain(True, Entry.flag)
    domain: tuple[float, ...] | None = key(None, _domain)
    layer_cells: int | None = _plain(None, Entry.integer, 2, 200)
    settling: float | None = _plain(None, Entry.number, 1e-16, 0.5)
    max_time: float | None = _plain(None, Entry.duration)

    def completed(self, table: Table, context: Context) -> Self:
        table.one_of("resolution", "tolerance")
        preset = _PRESETS.get(self.preset or "", {})
        solver = replace(self, **{name: preset[name] for name in preset if name not in table})
        if solver.max_time and not solver.tolerance and solver.has_one_grid:
            raise table["max_time"].error(
                "limits a ladder of grids, and this case has one grid; remove the key or give "
                "solver.tolerance, and use --wall-time to stop a run"
            )
        if solver.tolerance_on and not solver.tolerance and solver.has_one_grid:
            raise table["tolerance_on"].error("one grid has no tolerance; give solver.tolerance")
        if solver.tolerance_on == "pattern":  # as in a case that does not say so
            return replace(solver, tolerance_on=None)
        if solver.tolerance_on and context.dimensions == 1:
            raise table["tolerance_on"].error(
                "in 1D the tolerance is on the moduli; remove the key"
            )
        return solver

    @property
    def has_one_grid(self) -> bool:
        return bool(self.resolution) or self.boundary != "pml"


@dataclass(frozen=True)
class NearField(Section):
    """Fields on a plane or, with no plane and `volume` true, in the whole domain."""

    plane: str | None = _plain(None, Entry.choice, ("xy", "xz", "yz"))
    offset: float | None = key(None, lambda entry, context: context.lengths.position(entry))
    volume: bool = _plain(False, Entry.flag)
    margin: float | None = key(None, lambda entry, context: context.lengths.position(entry))
    stride: int = _plain(1, Entry.integer, 1, 10_000)

    def completed(self, table: Table, context: Context) -> Self:
        dimensions = context.dimensions
        if dimensions < 3 and self.plane and (dimensions, self.plane) != (2, "xy"):
            raise table["plane"].error(f"a {dimensions}D case shows its whole domain; remove it")
        if dimensions == 3 and self.volume and self.plane:
            raise table["plane"].error("cannot be given with volume = true; keep one")
        volume = self.volume or dimensions < 3
        if volume and self.offset is not None:
            raise table["offset"].error("only a plane of a 3D case has an offset; remove the key")
        if (self.margin or 0) < 0:
            raise table["margin"].wrong("is negative; give a length of zero or more")
        return replace(self, plane=None if volume else self.plane or "xz", volume=volume)


def _angles(entry: Entry, context: Context, polar: bool = False) -> tuple[float, ...]:
    if context.dimensions == 1:
        raise entry.error("a 1D case has no scattering angles; remove the key")
    limits = (0, 180) if polar and context.dimensions == 3 else (-360, 360)
    return read_series(entry, lambda item: item.angle(*limits), Entry.angle, MAX_ANGLES)


def _near_fields(entry: Entry, context: Context) -> tuple[NearField, ...]:
    if not entry.is_list and not entry.is_table:
        entry = Entry(entry.key, [{}] if entry.flag() else [])
    tables = [Table(item, NearField.keys()) for item in entry.items(MAX_NEAR_FIELDS)]
    return tuple(NearField.read(table, context) for table in tables)


@dataclass(frozen=True)
class Output(Section):
    """What to record. Angles are in the beam's frame; a 1D case has none."""

    theta: tuple[float, ...] = key(tuple(map(float, range(181))), partial(_angles, polar=True))
    phi: tuple[float, ...] = key((0.0, 90.0), _angles)
    energy: bool = _plain(False, Entry.flag)
    near_field: tuple[NearField, ...] = key((), _near_fields)

    def completed(self, table: Table, context: Context) -> Self:
        theta = self.theta if context.dimensions > 1 else ()
        phi = self.phi if "phi" in table else self.phi[: context.dimensions - 1]
        if context.dimensions == 2 and phi != (0,):
            raise table["phi"].error("phi is 0 in 2D; remove the key, and let theta run to 360")
        if len(theta) * len(phi) > MAX_DIRECTIONS:
            raise table["phi"].error(
                f"{len(phi):,} angles times {len(theta):,} of theta is over the limit of "
                f"{MAX_DIRECTIONS:,} directions; give fewer"
            )
        return replace(self, theta=theta, phi=phi)


@dataclass(frozen=True)
class Orientation(Section):
    average: bool = _plain(False, Entry.flag)
    order: int | None = _plain(None, Entry.integer, 1, 1000)

    def completed(self, table: Table, context: Context) -> Self:
        if self.average and context.dimensions < 3:
            raise table["average"].error(
                f"needs a 3D case, and this is {context.dimensions}D; remove the key"
            )
        if self.order and "average" not in table:
            raise table["order"].error("does nothing alone; add average = true, or remove the key")
        return self


@dataclass(frozen=True)
class Checkpoint(Section):
    every: float = _plain(900.0, Entry.duration)


SECTION_TYPES: dict[str, Any] = {
    kind.__name__.lower(): kind for kind in (Incident, Solver, Output, Orientation, Checkpoint)
}
SECTIONS.update({name: kind.keys() for name, kind in SECTION_TYPES.items()})
