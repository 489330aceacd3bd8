"""One group of ranks working through its share of the solves, a batch of steps at a time."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hpclbm.execution.job import Job, Observer
from hpclbm.execution.memory import Budget
from hpclbm.execution.records import Record, file_checksum, hand_over
from hpclbm.lattice.grid import Grid
from hpclbm.parallel.split import Split
from hpclbm.parallel.world import World
from hpclbm.planning.partition import partition_grid
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.planning.problem import Problem
from hpclbm.results.checkpoint_writing import UnwrittenError
from hpclbm.results.file_system import sync, unused_path
from hpclbm.solver.run import Run


class Worker:
    """Every method but `report` is collective over the group."""

    def __init__(
        self,
        job: Job,
        group: World,
        planned: Iterable[tuple[Problem, Plan]],
        scratch: Path | None,
        observer: Observer | None,
    ) -> None:
        """`scratch` is given only if a solve will leave a file."""
        self.job, self.group, self.scratch, self.observer = job, group, scratch, observer
        self.waiting = deque(planned)
        self.run: Run | None = None
        self.done = self._cell_steps = 0
        self.longest_batch = self.overhead = self.checkpoint_bytes = self._far_field_seconds = 0.0
        self.waits_for_checkpoint = False
        """Between the last step and the far field."""
        self._records: dict[str, Record] = {}
        self._notes: list[str] = []
        self._partitions: dict[tuple[Grid, tuple[float, ...]], tuple[Split, float]] = {}

    @property
    def busy(self) -> bool:
        return self.run is not None or bool(self.waiting)

    @property
    def holding(self) -> int:
        """The finished solves whose patterns this rank has yet to hand over."""
        return len(self._records) * self.group.is_root

    def work(self) -> None:
        if self.run is None:
            began = time.monotonic()
            # Other groups may be in the middle of a solve, which they must save first.
            with self.job.stopping.breakable(self.group.size == self.job.world.size):
                self.run = self._begin(*self.waiting.popleft())
            self.overhead, self._far_field_seconds = time.monotonic() - began, 0.0
        run, began = self.run, time.monotonic()
        before = run.steps
        run.advance()
        took = time.monotonic() - began
        self.longest_batch = max(self.longest_batch, took)
        if run.steps == before:
            self._far_field_seconds += took
        else:
            run.seconds += took * self.group.size
            self._cell_steps += (run.steps - before) * run.plan.grid.cells
            if self.observer and run.settling:
                self.observer.update(*run.settling.progress(run.samples))
            if (store := self.job.store) and not run.stepping:
                risk = store.worth_saving_before(
                    run.seconds / self.group.size, run.far_field_seconds
                )
                self.waits_for_checkpoint = self.group.broadcast(risk)
        if run.finished:
            self._finish(run)

    def _begin(self, problem: Problem, plan: Plan) -> Run:
        job = self.job
        paused = job.store.paused(problem, self._notes.append) if job.store else None
        run = self._build(problem, paused.plan if paused else plan)
        if paused is not None:
            with job.clock.phase("checkpoints"):
                fault = paused.restore(run)
            if fault is not None:
                self._notes.append(
                    f"this version cannot go on from {paused.path.name} ({fault}), so its solve "
                    "starts afresh"
                )
                run.close()
                del run
                run = self._build(problem, self.group.on_root(lambda: make_plan(problem)))
        if self.observer:
            self.observer.begin(problem.label, run.plan, run.split, job.share.threads)
            if paused is not None and fault is None:
                period = run.steps / run.plan.period
                self.observer.say(f"  resumed from {paused.path.name} at period {period:.1f}")
        return run

    def _build(self, problem: Problem, plan: Plan) -> Run:
        group, share, clock = self.group, self.job.share, self.job.clock
        # Orientations on the same grid cost about the same, and a split never changes a result.
        key = plan.grid, plan.wavenumbers
        if key not in self._partitions:
            with clock.phase("planning"):
                self._partitions[key] = group.on_root(lambda: self._partition(problem, plan))
        split, self.checkpoint_bytes = self._partitions[key]
        return Run(problem, plan, split, group, share.threads, clock)

    def _partition(self, problem: Problem, plan: Plan) -> tuple[Split, float]:
        """The split, and a checkpoint's bytes. Groups were chosen so that their solves fit."""
        partition = partition_grid(problem, self.group.size, self.job.share.threads, plan)
        if self.group.size == self.job.world.size:
            budget = Budget.of(self.job, [problem], [plan])
            budget.check(problem, plan, budget.uses(partition))
        return partition.split, partition.checkpoint_bytes

    def _finish(self, run: Run) -> None:
        store, began = self.job.store, time.monotonic()
        if store and not run.converged:
            try:
                with self.job.clock.phase("checkpoints"):
                    store.set_aside(run)
            except UnwrittenError as error:
                # The far field so far is still worth having.
                self._notes.append(str(error))
            began = time.monotonic()
        path = Path()
        if folder := self.scratch:
            path = self.group.on_root(lambda: unused_path(folder, run.problem.tag, ".h5"))
        solution = run.solution(path)
        self.close()
        checksum = self.group.on_root(lambda: _secure(path)) if store and self.scratch else None
        overhead = self.overhead + self._far_field_seconds + time.monotonic() - began
        self._records[run.problem.key] = Record(
            solution=solution,
            expected_steps=run.plan.expected_steps,
            stepping=run.seconds,
            overhead=overhead * self.group.size,
            file=None if checksum is None else path.name,
            file_checksum=checksum,
        )
        self.done += 1
        if self.observer:
            self.observer.end(solution)

    def report(self) -> None:
        """Collective over all groups: add what each has finished to the job."""
        job, world, gives = self.job, self.job.world, self.group.is_root
        records = hand_over(world, self._records if gives else {})
        own = (self._notes, self._cell_steps) if gives else None
        reports = world.broadcast(list(filter(None, world.gather(own))))
        world.agree()  # All ranks must come to hold the same solves.
        self._records, self._notes, self._cell_steps = {}, [], 0
        job.records |= records
        for notes, cell_steps in reports:
            job.cell_steps += cell_steps
            for message in notes:
                job.note(message)

    def close(self) -> None:
        if self.run is not None:
            self.run.close()
            self.run, self.checkpoint_bytes = None, 0.0


def _secure(path: Path) -> int | None:
    """A file that a solve has left must be on disk before a checkpoint counts on it."""
    with suppress(FileNotFoundError):
        sync(path)
        sync(path.parent)
    return file_checksum(path)
