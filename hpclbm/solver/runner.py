"""Takes problems to solutions on a set of ranks, and keeps account of the work."""

from __future__ import annotations

import tempfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from hpclbm.parallel.machine import Share
from hpclbm.parallel.split import Split
from hpclbm.parallel.world import World
from hpclbm.solver.clock import Clock
from hpclbm.solver.memory import least_bytes, rank_bytes, refuse_oversize
from hpclbm.solver.partition import choose_split, take_census
from hpclbm.solver.plan import Plan, make_plan
from hpclbm.solver.problem import Problem, Solution
from hpclbm.solver.run import Run


class Observer(Protocol):
    """Hears of a job's progress, on rank 0 only."""

    def begin(self, label: str, plan: Plan, split: Split, threads: int) -> None: ...

    def update(self, periods: float, change: float | None, periods_left: float) -> None: ...

    def end(self, solution: Solution) -> None: ...

    def note(self, message: str) -> None: ...


@dataclass(frozen=True)
class Layout:
    plan: Plan
    split: Split
    rank_bytes: list[float]


def lay_out(problem: Problem, ranks: int, memory: float) -> Layout:
    """Plan a problem, and refuse it if a rank would need more than `memory` bytes."""
    plan = make_plan(problem)
    refuse_oversize(problem, plan, least_bytes(problem, plan, ranks), memory, ranks)
    census = take_census(problem.scene, plan)
    split = choose_split(census, ranks)
    peaks = rank_bytes(problem, plan, census, split)
    refuse_oversize(problem, plan, sum(peaks) / len(peaks), memory, ranks)
    return Layout(plan, split, peaks)


class Runner:
    def __init__(self, world: World, share: Share, observer: Observer | None = None) -> None:
        self.world, self.share = world, share
        self.observer = observer if world.is_root else None
        self.clock = Clock()
        self.cell_steps = 0
        """Taken by this invocation."""
        self.notes: list[str] = []
        self._temporary = tempfile.TemporaryDirectory(prefix="hpclbm-")
        self.scratch = Path(self._temporary.name)

    def note(self, message: str) -> None:
        """Tell the user, now and in the summary."""
        if message not in self.notes:
            self.notes.append(message)
            if self.observer:
                self.observer.note(message)

    def solve_all(self, problems: Sequence[tuple[str, Problem]]) -> list[Solution]:
        return [self.solve(label, problem) for label, problem in problems]

    def solve(self, label: str, problem: Problem) -> Solution:
        """Collective. `label` tells this problem from the job's others, in words."""
        world = self.world
        with self.clock.phase("planning"):
            layout = world.on_root(lambda: lay_out(problem, world.size, self.share.memory))
        run = Run(problem, layout.plan, layout.split, world, self.share.threads, self.clock)
        if self.observer:
            self.observer.begin(label, layout.plan, layout.split, self.share.threads)
        while not run.finished:
            before = run.steps
            run.advance()
            self.cell_steps += (run.steps - before) * layout.plan.grid.cells
            if self.observer and run.settling:
                self.observer.update(*run.settling.progress(run.samples))
        solution = run.solution(self.scratch / f"{zlib.crc32(label.encode()):08x}.h5")
        run.close()
        if self.observer:
            self.observer.end(solution)
        return solution
