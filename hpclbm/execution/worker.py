"""One group of ranks working through its share of the solves, a batch of steps at a time."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from hpclbm.clock import Clock
from hpclbm.execution.attempt import Attempt, Order
from hpclbm.execution.checkpoints import CheckpointStore
from hpclbm.execution.observer import Observer
from hpclbm.execution.records import Record, file_checksum
from hpclbm.lattice.grid import Grid
from hpclbm.parallel.machine import Share
from hpclbm.parallel.world import World
from hpclbm.planning.partition import Partition, partition_grid
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.results.checkpoint_writing import UnwrittenError
from hpclbm.results.files import sync


@dataclass
class News:
    """What a group has to tell the others."""

    records: dict[str, Record] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cell_steps: int = 0


@dataclass(frozen=True)
class Workplace:
    share: Share
    clock: Clock
    scratch: Path | None
    """Only if a solve will leave a file."""
    journal: CheckpointStore | None


class Shift:
    """Every method is collective over the group."""

    def __init__(
        self,
        group: World,
        orders: Iterable[tuple[Order, Plan]],
        place: Workplace,
        observer: Observer | None,
    ) -> None:
        self.group, self.waiting, self.place, self.observer = group, deque(orders), place, observer
        self.attempt: Attempt | None = None
        self.news = News()
        self.done = 0
        self.longest_batch = self.overhead = 0.0
        self._layouts: dict[tuple[Grid, tuple[float, ...]], Partition] = {}

    @property
    def busy(self) -> bool:
        return self.attempt is not None or bool(self.waiting)

    def work(self) -> None:
        if self.attempt is None:
            began = time.monotonic()
            self.attempt = self._begin(*self.waiting.popleft())
            self.overhead = time.monotonic() - began
        attempt, run = self.attempt, self.attempt.run
        if not run.finished:
            began, before = time.monotonic(), run.steps
            run.advance()
            took = time.monotonic() - began
            self.longest_batch = max(self.longest_batch, took)
            attempt.stepping += took * self.group.size
            self.news.cell_steps += (run.steps - before) * run.plan.grid.cells
            if self.observer and run.settling:
                self.observer.update(*run.settling.progress(run.samples))
        if run.finished:
            self._finish(attempt)

    def _begin(self, order: Order, plan: Plan) -> Attempt:
        journal, notes = self.place.journal, self.news.notes
        paused = journal.paused(order, notes.append) if journal else None
        attempt = self._build(order, paused.plan if paused else plan)
        fault = None
        if paused is not None:
            with self.place.clock.phase("checkpoints"):
                fault = attempt.restore(paused.path)
            if fault is None:
                attempt.stepping = paused.stepping
            else:
                notes.append(
                    f"this version cannot go on from {paused.path.name} ({fault}), so its solve "
                    "starts afresh"
                )
                attempt.run.close()
                del attempt
                attempt = self._build(order, self.group.on_root(lambda: make_plan(order.problem)))
        if self.observer:
            layout = attempt.layout
            self.observer.begin(order.label, layout.plan, layout.split, self.place.share.threads)
            if paused is not None and fault is None:
                period = attempt.run.steps / layout.plan.period
                self.observer.say(f"  resumed from {paused.path.name} at period {period:.1f}")
        return attempt

    def _build(self, order: Order, plan: Plan) -> Attempt:
        group, share, clock = self.group, self.place.share, self.place.clock
        # Orientations on the same grid cost about the same, and a split never changes a result.
        key = plan.grid, plan.wavenumbers
        if key not in self._layouts:
            with clock.phase("planning"):
                self._layouts[key] = group.on_root(
                    lambda: partition_grid(order.problem, group.size, share.memory, plan)
                )
        layout = replace(self._layouts[key], plan=plan)
        return Attempt(order, layout, group, share.threads, clock)

    def _finish(self, attempt: Attempt) -> None:
        run, place, began = attempt.run, self.place, time.monotonic()
        if place.journal and not run.converged:
            try:
                with place.clock.phase("checkpoints"):
                    place.journal.set_aside(attempt)
            except UnwrittenError as error:
                # The far field so far is still worth having.
                self.news.notes.append(str(error))
            began = time.monotonic()
        path = (place.scratch or Path()) / f"{attempt.order.tag}.h5"
        solution = run.solution(path)
        run.close()
        checksum = (
            self.group.on_root(lambda: _secure(path)) if place.journal and place.scratch else None
        )
        self.news.records[attempt.order.key] = Record(
            solution=solution,
            expected_steps=run.plan.expected_steps,
            stepping=attempt.stepping,
            overhead=(self.overhead + time.monotonic() - began) * self.group.size,
            file=None if checksum is None else path.name,
            file_checksum=checksum,
        )
        self.attempt, self.done = None, self.done + 1
        if self.observer:
            self.observer.end(solution)

    def report(self) -> News | None:
        """Hand over the news, on the group's first rank."""
        news, self.news = self.news, News()
        return news if self.group.is_root else None

    def close(self) -> None:
        if self.attempt is not None:
            self.attempt.run.close()
            self.attempt = None


def _secure(path: Path) -> int | None:
    """A file that a solve has left must be on disk before a checkpoint counts on it."""
    with suppress(FileNotFoundError):
        sync(path)
        sync(path.parent)
    return file_checksum(path)
