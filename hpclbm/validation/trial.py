"""One of the paper's tests: how it is solved, and what it gives back."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hpclbm.api import run_job
from hpclbm.case import Case, build_case
from hpclbm.case.syntax import apply_override
from hpclbm.execution.job import Observer
from hpclbm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Method:
    """What the whole suite is solved with."""

    lattice: str = "transverse"
    paper_resolution: bool = False
    preset: bool = False
    """The paper's scheme, on its grids and domains."""
    overrides: Sequence[str] = ()
    threads: int | None = None
    observer: Observer | None = None

    def case(self, body: dict[str, Any], solver: dict[str, Any], **tables: Any) -> Case:
        """Lengths are in wavelengths."""
        solver = solver | {"lattice": self.lattice} | ({"preset": "paper"} if self.preset else {})
        document = {"wavelength": 1, "object": [body], "solver": solver} | tables
        for override in self.overrides:
            apply_override(document, override)
        return build_case(**document)

    def solve(self, case: Case) -> Result:
        # Standard output is the table's.
        with redirect_stdout(sys.stderr):
            return run_job(case, threads=self.threads, observer=self.observer)


@dataclass(frozen=True)
class Score:
    measure: str
    error: float
    limit: float
    paper: float | None = None

    @property
    def met(self) -> bool:
        """NaN meets no limit."""
        return self.error < self.limit


@dataclass(frozen=True)
class Cost:
    resolution: str = ""
    grid: str = ""
    seconds: float = 0.0
    converged: bool = True

    @staticmethod
    def of(results: Sequence[Result]) -> Cost:
        solves = [each for result in results for each in result.summary["solves"]]
        resolutions = sorted(each["resolution"] for each in solves)
        shape = max((each["shape"] for each in solves), key=math.prod)
        return Cost(
            " to ".join(dict.fromkeys(f"{resolutions[end]:.0f}" for end in (0, -1))),
            " x ".join(str(cells) for cells in shape if cells > 1),
            sum(result.summary["seconds"]["total"] for result in results),
            all(result.converged for result in results),
        )


@dataclass(frozen=True)
class Outcome:
    scores: Sequence[Score]
    cost: Cost
    figure: Callable[[], Figure] | None = None
    """Called on rank 0 alone."""
    notes: Sequence[str] = ()


def notes_of(results: Sequence[Result]) -> list[str]:
    """Without the advice to resume: the suite keeps no checkpoints."""
    notes = (note for result in results for note in result.summary["notes"])
    return list(dict.fromkeys(note.removesuffix(" with --resume") for note in notes))


class Trial(ABC):
    name: str
    paper_hours: float | None = None

    @abstractmethod
    def cases(self, method: Method) -> list[Case]:
        """What the solver is given; a trial with none is the same by every method."""

    @abstractmethod
    def run(self, method: Method) -> Outcome:
        """Collective; every rank gets the same scores."""
