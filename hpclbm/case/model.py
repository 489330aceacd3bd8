"""The parts of a case. Lengths are in the case's unit, angles in degrees, times in seconds."""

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
