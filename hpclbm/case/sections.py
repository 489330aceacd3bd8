"""The tables [incident], [solver], [output] and [orientation]."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths
from hpclbm.case.model import Incident, NearField, Orientation, Output, Solver
from hpclbm.case.series import read_series
from hpclbm.case.table import Table

MAX_ANGLES = 100_000
MAX_DIRECTIONS = 2_000_000
MAX_NEAR_FIELDS = 1000

# The first is the default.
_POLARIZATIONS = {1: ("y",), 2: ("tm", "te", "both"), 3: ("x", "y", "both", "left", "right")}
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "lattice": "d3q7",
        "boundary": "extrapolate",
        "surfaces": "staircase",
        "dispersion_correction": False,
    }
}


def read_incident(table: Table, dimensions: int) -> Incident:
    default = _POLARIZATIONS[dimensions][0]
    return Incident(
        table.get("polarization", partial(_polarization, dimensions=dimensions), default),
        table.get("direction", partial(_direction, dimensions=dimensions), (0.0, 0.0)),
    )


def _polarization(entry: Entry, dimensions: int) -> str | float:
    if dimensions == 3 and not (entry.word or "")[:1].isalpha():
        return entry.angle(-360, 360)
    return entry.choice(_POLARIZATIONS[dimensions], f" in {dimensions}D")


def _direction(entry: Entry, dimensions: int) -> tuple[float, float]:
    if dimensions == 1:
        raise entry.error("light travels along +x in 1D; remove the key")
    if dimensions == 2:
        return entry.exactly([1], "one angle from +x in 2D")[0].angle() % 360, 0.0
    items = entry.exactly([2, 3], "[theta, phi] in degrees, or a vector [x, y, z]")
    if len(items) == 2:
        return items[0].angle(0, 180), items[1].angle() % 360
    x, y, z = (item.number() for item in items)
    if x == y == z == 0:
        raise entry.wrong("points nowhere; give a vector that is not zero")
    theta, phi = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
    return round(math.degrees(theta), 12), round(math.degrees(phi), 12) % 360


def read_solver(table: Table, dimensions: int, lengths: Lengths) -> Solver:
    def domain(entry: Entry) -> tuple[float, ...]:
        items = entry.exactly([1, dimensions], f"one length, or one per axis ({dimensions})")
        return tuple(map(lengths.size, items)) * (dimensions // len(items))

    def symmetry(entry: Entry) -> str:
        return "off" if entry.value is False else entry.choice(("auto", "off"))

    readers: dict[str, Callable[[Entry], Any]] = {
        "resolution": lambda entry: entry.number(1, 1e9),
        "tolerance": lambda entry: entry.number(1e-12, 0.5),
        "lattice": lambda entry: entry.choice(("transverse", "d3q7")),
        "boundary": lambda entry: entry.choice(("pml", "extrapolate")),
        "symmetry": symmetry,
        "precision": lambda entry: entry.choice(("single", "double")),
        "max_periods": lambda entry: entry.integer(1, 10**9),
        "preset": lambda entry: entry.choice(tuple(_PRESETS)),
        "surfaces": lambda entry: entry.choice(("smooth", "staircase")),
        "dispersion_correction": Entry.flag,
        "domain": domain,
        "layer_cells": lambda entry: entry.integer(2, 200),
        "settling": lambda entry: entry.number(1e-16, 0.5),
        "max_time": Entry.duration,
    }
    table.one_of("resolution", "tolerance")
    given = {name: read(table[name]) for name, read in readers.items() if name in table}
    solver = Solver(**_PRESETS.get(given.get("preset", ""), {}) | given)
    if solver.max_time and not solver.tolerance and (solver.resolution or solver.boundary != "pml"):
        raise table["max_time"].error(
            "limits a ladder of grids, and this case has one grid; remove the key or give "
            "solver.tolerance, and use --wall-time to stop a run"
        )
    return solver


def read_output(table: Table, dimensions: int, lengths: Lengths) -> Output:
    def angles(name: str, low: float, high: float, default: tuple[float, ...]) -> tuple[float, ...]:
        if name not in table:
            return default
        if dimensions == 1:
            raise table[name].error("a 1D case has no scattering angles; remove the key")
        return read_series(table[name], lambda item: item.angle(low, high), Entry.angle, MAX_ANGLES)

    low, high = (-360, 360) if dimensions == 2 else (0, 180)
    theta = angles("theta", low, high, Output.theta if dimensions > 1 else ())
    phi = angles("phi", -360, 360, Output.phi[: dimensions - 1])
    if dimensions == 2 and phi != (0,):
        raise table["phi"].error("phi is 0 in 2D; remove the key, and let theta run to 360")
    if len(theta) * len(phi) > MAX_DIRECTIONS:
        raise table["phi"].error(
            f"{len(phi):,} angles times {len(theta):,} of theta is over the limit of "
            f"{MAX_DIRECTIONS:,} directions; give fewer"
        )
    requests = table.get("near_field", _near_field_tables, ())
    return Output(
        theta,
        phi,
        table.get("energy", Entry.flag, False),
        tuple(_near_field(request, dimensions, lengths) for request in requests),
    )


def _near_field_tables(entry: Entry) -> list[Table]:
    if not entry.is_list and not entry.is_table:
        entry = Entry(entry.key, [{}] if entry.flag() else [])
    keys = ("plane", "offset", "volume", "margin", "stride")
    return [Table(item, keys) for item in entry.items(MAX_NEAR_FIELDS)]


def _near_field(table: Table, dimensions: int, lengths: Lengths) -> NearField:
    plane = table.get("plane", lambda entry: entry.choice(("xy", "xz", "yz")), None)
    volume = table.get("volume", Entry.flag, False)
    if dimensions < 3:
        if plane and (dimensions, plane) != (2, "xy"):
            raise table["plane"].error(f"a {dimensions}D case shows its whole domain; remove it")
        plane, volume = None, True
    elif volume and plane:
        raise table["plane"].error("cannot be given with volume = true; keep one")
    elif not volume:
        plane = plane or "xz"
    if volume and "offset" in table:
        raise table["offset"].error("only a plane of a 3D case has an offset; remove the key")
    margin = table.get("margin", lengths.position, None)
    if margin is not None and margin < 0:
        raise table["margin"].wrong("is negative; give a length of zero or more")
    stride = table.get("stride", lambda entry: entry.integer(1, 10_000), 1)
    return NearField(plane, table.get("offset", lengths.position, None), volume, margin, stride)


def read_orientation(table: Table, dimensions: int) -> Orientation:
    average = table.get("average", Entry.flag, False)
    if average and dimensions < 3:
        raise table["average"].error(f"needs a 3D case, and this is {dimensions}D; remove the key")
    if "order" in table and "average" not in table:
        raise table["order"].error("does nothing alone; add average = true, or remove the key")
    return Orientation(average, table.get("order", lambda entry: entry.integer(1, 1000), None))
