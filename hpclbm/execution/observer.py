"""Who hears of a job's progress."""

from __future__ import annotations

from typing import Protocol

from hpclbm.parallel.split import Split
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Solution


class Observer(Protocol):
    """Called on rank 0 only: for each of a few solves, or with the tally of many."""

    def begin(self, label: str, plan: Plan, split: Split, threads: int) -> None: ...

    def update(self, periods: float, change: float | None, periods_left: float) -> None: ...

    def end(self, solution: Solution) -> None: ...

    def begin_many(self, count: int, done: int, groups: int, cells: int) -> None: ...

    def tally(self, done: int) -> None: ...

    def end_many(self, unsettled: int) -> None: ...

    def say(self, message: str) -> None:
        """What belongs in the log, but not in the result."""

    def note(self, message: str) -> None: ...
