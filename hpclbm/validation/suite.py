"""Trials one after another, with the table printed and the figures written as they finish."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hpclbm.errors import RunError
from hpclbm.parallel.world import World
from hpclbm.results.file_system import replacing
from hpclbm.validation import table
from hpclbm.validation.scatterers import ScattererTrial
from hpclbm.validation.trial import Cost, Method, Outcome, Score, Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Suite:
    """Every rank runs it and keeps the same lists; rank 0 prints and writes."""

    def __init__(self, world: World, directory: Path, say: Callable[[str], None]) -> None:
        self.world, self.directory, self.say = world, directory, say
        self.missed: list[str] = []
        self.unconverged: list[str] = []
        self._lines: list[str] = []

    def run(self, trials: Sequence[Trial], method: Method) -> None:
        from hpclbm.validation import figures

        label, start = _label(method), time.perf_counter()
        self._add(f"### {_title(method)}", "", *table.heading())
        notes, worst = [], {}
        for trial in trials:
            outcome = self._attempt(trial, method)
            # The preset is the paper's method, which our limits are not meant for.
            judged = not method.preset or outcome.figure is None
            self._add(*table.rows(trial, outcome, judged))
            if judged and not all(score.met for score in outcome.scores):
                self.missed.append(f"{trial.name} ({method.lattice})")
            elif not outcome.cost.converged:
                self.unconverged.append(f"{trial.name} ({method.lattice})")
            notes += [f"- {trial.name}: {note}" for note in outcome.notes]
            if outcome.figure:
                self._draw(f"{trial.name}_{label}", outcome.figure)
                if isinstance(trial, ScattererTrial):
                    patterns = [s for s in outcome.scores if s.limit == trial.limit]
                    worst[trial.name] = max(s.error for s in patterns), max(trial.paper.errors)
        if len(worst) > 1:
            self._draw(f"errors_{label}", partial(figures.errors, _title(method), worst))
        took = f"{time.perf_counter() - start:.0f} s in all, with the references and figures."
        self._add("", *notes, *[""] * bool(notes), took, "")

    def _attempt(self, trial: Trial, method: Method) -> Outcome:
        """A run that breaks down is a miss, and the other trials still have their turn."""
        start, outcomes = time.perf_counter(), []
        error = self.world.attempt(lambda: outcomes.append(trial.run(method)))
        if error is None:
            return outcomes[0]
        if not isinstance(error, RunError):
            raise error
        cost = Cost(seconds=time.perf_counter() - start)
        return Outcome([Score("the run failed", math.nan, math.nan)], cost, notes=[str(error)])

    def _add(self, *lines: str) -> None:
        def write() -> None:
            self.say("\n".join(lines))
            with replacing(self.directory / "validation.md") as draft:
                draft.write_text("\n".join(self._lines) + "\n", encoding="utf-8")

        self._lines += lines
        self.world.on_root(write)

    def _draw(self, name: str, figure: Callable[[], Figure]) -> None:
        def write() -> None:
            with replacing(self.directory / f"{name}.png") as draft:
                figure().savefig(draft, format="png")

        self.world.on_root(write)


def _label(method: Method) -> str:
    grids = "_preset" if method.preset else "_paper-resolution" * method.paper_resolution
    return method.lattice + grids


def _title(method: Method) -> str:
    if method.preset:
        title = f"The paper's preset, grids and domains, on {method.lattice}"
    else:
        title = f"Lattice {method.lattice}" + ", the paper's resolutions" * method.paper_resolution
    return ", ".join([title, *(" ".join(each.split()) for each in method.overrides)])
