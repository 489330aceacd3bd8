"""The parts of a case. Lengths are in the case's unit, angles in degrees, times in seconds."""

from dataclasses import asdict, dataclass, field
from typing import Any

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
class Incident:
    """A plane wave. A number for `polarization` is the angle of E from the beam's x axis.

    `direction` is (theta, phi) of travel in 3D, and (angle from +x, 0) in 2D.
    The beam's frame is the lab frame turned by Rz(phi) Ry(theta).
    """

    polarization: str | float = "x"
    direction: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Solver:
    """How to solve; None leaves the choice to the solver. `preset` has already been applied."""

    resolution: float | None = None
    tolerance: float | None = None
    lattice: str = "transverse"
    boundary: str = "pml"
    symmetry: str = "auto"
    precision: str = "single"
    max_periods: int = 2000
    preset: str | None = None
    surfaces: str = "smooth"
    dispersion_correction: bool = True
    domain: tuple[float, ...] | None = None
    layer_cells: int | None = None
    settling: float | None = None
    max_time: float | None = None


@dataclass(frozen=True)
class NearField:
    """Fields on a plane or, with no plane and `volume` true, in the whole domain."""

    plane: str | None = None
    offset: float | None = None
    volume: bool = False
    margin: float | None = None
    stride: int = 1


@dataclass(frozen=True)
class Output:
    """What to record. Angles are in the beam's frame; a 1D case has none."""

    theta: tuple[float, ...] = tuple(map(float, range(181)))
    phi: tuple[float, ...] = (0.0, 90.0)
    energy: bool = False
    near_fields: tuple[NearField, ...] = ()


@dataclass(frozen=True)
class Orientation:
    average: bool = False
    order: int | None = None


@dataclass(frozen=True)
class Checkpoint:
    every: float = 900.0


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
        output["near_field"] = [asdict(request) for request in output.pop("near_fields")]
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
