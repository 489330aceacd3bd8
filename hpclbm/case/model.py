"""The parts of a case. Lengths are in the case's unit, angles in degrees, times in seconds."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from hpclbm.case.sections import Checkpoint, Incident, Orientation, Output, Solver
from hpclbm.geometry import Shape
from hpclbm.materials import Material
from hpclbm.materials.units import METRES


@dataclass(frozen=True)
class Body:
    """A shape filled with a material; `description` is the shape's keys as plain data."""

    shape: Shape
    material: Material
    description: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)


@dataclass(frozen=True)
class Case:
    """A scattering problem. `wavelengths` are in vacuum, and ascend."""

    wavelengths: tuple[float, ...]
    unit: str | None
    host_index: float
    dimensions: int
    objects: tuple[Body, ...]
    incident: Incident
    solver: Solver
    output: Output
    orientation: Orientation
    checkpoint: Checkpoint

    @property
    def metres_per_unit(self) -> float | None:
        return None if self.unit is None else METRES[self.unit]

    def resolved(self) -> dict[str, Any]:
        """Plain JSON data under the case file's keys, the same for equivalent spellings."""
        solver, output = asdict(self.solver), vars(self.output).copy()
        del solver["preset"]  # only a spelling of other keys
        if solver["tolerance_on"] is None:
            del solver["tolerance_on"]
        output["near_field"] = [asdict(request) for request in self.output.near_field]
        resolved: dict[str, Any] = _plain(
            {
                "unit": self.unit,
                "wavelength": self.wavelengths,
                "host_index": self.host_index,
                "dimensions": self.dimensions,
                "object": [body.description | body.material.resolved() for body in self.objects],
                "incident": asdict(self.incident),
                "solver": solver,
                "output": output,
                "orientation": asdict(self.orientation),
                "checkpoint": asdict(self.checkpoint),
            }
        )
        return resolved


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


Difference = tuple[str, Any, Any]


def first_difference(
    resolved_a: Mapping[str, Any], resolved_b: Mapping[str, Any], ignore: Collection[str] = ()
) -> Difference | None:
    """The first dotted key whose values differ, with both values; None if there is none.

    An ignored key hides all that is under it. A missing key counts as None, so that a case
    stored before an optional key existed still matches.
    """
    return next(_differences("", resolved_a, resolved_b, ignore), None)


def _differences(key: str, a: Any, b: Any, ignore: Collection[str]) -> Iterator[Difference]:
    if key in ignore or a == b:
        return
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        for name in {**a, **b}:
            yield from _differences(f"{key}.{name}".lstrip("."), a.get(name), b.get(name), ignore)
    elif _tables(a) and _tables(b):
        if len(a) != len(b):
            yield key, f"{len(a)} given", f"{len(b)} given"
        for position, (left, right) in enumerate(zip(a, b, strict=False)):
            yield from _differences(f"{key}.{position}", left, right, ignore)
    else:
        yield key, a, b


def _tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, Mapping) for item in value)
