"""The far fields of circles, hexagons and spheres, against their references."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpclbm import reference
from hpclbm.arrays import Real
from hpclbm.case import Case, build_case
from hpclbm.parallel.world import current_world
from hpclbm.results.exact import exact_intensity
from hpclbm.results.result import Result
from hpclbm.validation.trial import Cost, Method, Outcome, Score, Trial, notes_of

# The true error may be up to twice the estimate that a tolerance bounds.
_SAFETY = 2
_FACE_ON = 30
_AZIMUTHS = (0, 45, 90)


@dataclass(frozen=True)
class Published:
    """A line of the paper's tables."""

    errors: tuple[float, ...]
    cells_per_radius: float
    domain_radii: float
    hours: float


@dataclass
class ScattererTrial(Trial):
    name: str
    radius: float
    """In wavelengths."""
    eps: float | None
    """None for a perfect conductor."""
    limit: float
    paper: Published

    def __post_init__(self) -> None:
        self.paper_hours = self.paper.hours

    @abstractmethod
    def _shape(self) -> dict[str, Any]: ...

    def _tables(self) -> dict[str, Any]:
        return {}

    def _references(self, case: Case) -> dict[str, Real]:
        """[phi, theta] by name, the most accurate first."""
        exact = exact_intensity(case)
        assert exact is not None
        return {"Lorenz-Mie": exact[0, 0]}

    def _scores(self, found: Real, references: dict[str, Real]) -> list[Score]:
        return [
            Score(name, reference.normalised_rms(found, exact), self.limit, self.paper.errors[0])
            for name, exact in references.items()
        ]

    def _body(self) -> dict[str, Any]:
        material = {"material": "pec"} if self.eps is None else {"eps": self.eps}
        return self._shape() | {"radius": self.radius} | material

    def cases(self, method: Method) -> list[Case]:
        solver = {"tolerance": self.limit / _SAFETY}
        if method.paper_resolution or method.preset:
            solver = {"resolution": self.paper.cells_per_radius / self.radius}
        if method.preset:
            solver["domain"] = self.paper.domain_radii * self.radius
        return [method.case(self._body(), solver, **self._tables())]

    def run(self, method: Method) -> Outcome:
        from hpclbm.validation import figures

        (case,) = self.cases(method)
        result = method.solve(case)
        references = current_world().on_root(lambda: self._references(case))
        material = "conducting" if self.eps is None else f"ε = {self.eps:g}"
        title = f"{type(self).__name__}, {material}, a/λ = {self.radius:g}"
        near = None if method.preset else self._near_field(method, case)
        figure = partial(figures.scatterer, title, result, *next(iter(references.items())), near)
        scores = self._scores(result.intensity[0, 0], references)
        return Outcome(scores, Cost.of([result]), figure, notes_of([result]))

    def _near_field(self, method: Method, case: Case) -> Result | None:
        return None

    def _picture(self, method: Method, case: Case) -> Result:
        """A solve of its own, so that room for the picture does not change the scored grid."""
        return method.solve(
            build_case(
                wavelength=1,
                object=[self._body()],
                incident={"polarization": case.incident.polarization},
                solver={"resolution": max(16, 20 / self.radius), "lattice": method.lattice},
                output={"near_field": [{"margin": min(self.radius, 1)}]},
            )
        )


class CircleTrial(ScattererTrial):
    def _shape(self) -> dict[str, Any]:
        return {"shape": "circle"}


@dataclass
class HexagonTrial(ScattererTrial):
    polarization: str

    def _shape(self) -> dict[str, Any]:
        return {"shape": "polygon", "sides": 6, "rotation": _FACE_ON}

    def _tables(self) -> dict[str, Any]:
        return {"incident": {"polarization": self.polarization}}

    def _references(self, case: Case) -> dict[str, Real]:
        assert self.eps is not None
        size = 2 * math.pi * self.radius
        outline = reference.Polygon.regular(6, size, rotation=_FACE_ON)
        body = outline, reference.Medium(self.eps), self.polarization
        # Orders to 1.2 times the size in the medium, and every vertex midway between two rays.
        terms = max(100, math.ceil(2.4 * size * math.sqrt(self.eps)))
        solutions = {
            "boundary integral": reference.BoundaryIntegral(*body, tolerance=1e-5),
            "DMF": reference.DiscretizedMie(*body, rays=60 * terms, terms=terms),
        }
        return {name: each.intensity(case.output.theta)[None] for name, each in solutions.items()}

    def _near_field(self, method: Method, case: Case) -> Result | None:
        return self._picture(method, case) if self.polarization == "tm" else None


@dataclass
class SphereTrial(ScattererTrial):
    backscatter: tuple[float, float] | None = None
    """The limit on its relative error, and the paper's."""

    def _shape(self) -> dict[str, Any]:
        return {"shape": "sphere"}

    def _tables(self) -> dict[str, Any]:
        return {"output": {"phi": list(_AZIMUTHS)}}

    def _scores(self, found: Real, references: dict[str, Real]) -> list[Score]:
        ((name, exact),) = references.items()
        planes = zip(_AZIMUTHS, found, exact, self.paper.errors, strict=True)
        scores = [
            Score(f"{name}, phi {phi}", reference.normalised_rms(ours, true), self.limit, paper)
            for phi, ours, true, paper in planes
        ]
        if self.backscatter:
            error = float(np.abs(found[:, -1] / exact[:, -1] - 1).max())
            scores.append(Score("backscatter", error, *self.backscatter))
        return scores

    def _near_field(self, method: Method, case: Case) -> Result | None:
        return self._picture(method, case)
