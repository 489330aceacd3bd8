"""Takes problems to solutions on a set of ranks, saves and stops when asked, and keeps account."""

from __future__ import annotations

import gc
import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from hpclbm.clock import Clock
from hpclbm.errors import InputError, RunError, Stopped
from hpclbm.execution.attempt import Order
from hpclbm.execution.budget import kept_bytes, refuse_far_fields, seconds_for, shortage_of_memory
from hpclbm.execution.checkpoints import CheckpointStore
from hpclbm.execution.groups import count_groups, deal, group_of
from hpclbm.execution.observer import Observer
from hpclbm.execution.records import Record
from hpclbm.execution.stopping import REASONS, Stopping
from hpclbm.execution.worker import Shift, Workplace
from hpclbm.parallel.machine import Share
from hpclbm.parallel.world import OutOfMemoryError, World
from hpclbm.planning.memory import OversizeError, least_bytes, refuse_oversize
from hpclbm.planning.partition import Partition, largest, partition_grid
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.planning.problem import Problem, Solution

__all__ = ["Observer", "Partition", "Runner", "partition_grid"]

_MOST_LISTED = 6
# Bytes a second, until a checkpoint has been timed.
_SLOW_DISK = 1e8
# Seconds to add a finished solve to a checkpoint, of which an average has thousands.
_LISTING = 2e-3
# Times solver.max_time, so that a grid which is nearly done may end.
_GRACE = 1.1


class _OverdueError(RunError):
    on_all_ranks = True


class Runner:
    """Without a journal it saves nothing and never stops."""

    def __init__(
        self,
        world: World,
        share: Share,
        observer: Observer | None = None,
        journal: CheckpointStore | None = None,
        stopping: Stopping | None = None,
    ) -> None:
        self.world, self.share, self.journal = world, share, journal
        self.observer = observer if world.is_root else None
        self.stopping = stopping or Stopping()
        self.clock = Clock()
        self.cell_steps = 0
        """Taken by this invocation."""
        self.notes: list[str] = []
        self.records: dict[str, Record] = {}
        self._resumed: set[str] = set()
        self._temporary: tempfile.TemporaryDirectory[str] | None = None

    @cached_property
    def scratch(self) -> Path:
        """The folder for the files that solves leave, which is made when it is first asked for."""
        if self.journal is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="hpclbm-")
            return Path(self._temporary.name)
        try:
            self.journal.scratch.mkdir(exist_ok=True)
        except OSError as error:
            raise RunError(f"cannot make {self.journal.scratch}: {error.strerror}") from None
        return self.journal.scratch

    def close(self) -> None:
        if self._temporary is not None:
            self._temporary.cleanup()

    def note(self, message: str) -> None:
        """Tell the user, now and in the summary."""
        if message not in self.notes:
            self.notes.append(message)
            if self.observer:
                self.observer.note(message)

    def resume(self) -> None:
        """Collective."""
        if self.journal is not None:
            with self.clock.phase("checkpoints"):
                self.records = self.journal.resume(self.note)
            self._resumed = set(self.records)
            self.notes = self.world.broadcast(self.notes)

    def keep_finished(self) -> None:
        """Collective: see that a checkpoint holds every solve that has settled."""
        if self.journal is not None:
            with self.clock.phase("checkpoints"):
                self.journal.save(self._settled())

    def _settled(self) -> dict[str, Record]:
        return {key: record for key, record in self.records.items() if record.solution.converged}

    @property
    def _spent(self) -> float:
        """Seconds, with those of earlier invocations."""
        return self.clock.elapsed + (self.journal.earlier_seconds if self.journal else 0.0)

    def affordable(self, problems: Sequence[tuple[str, Problem]], timed: bool = True) -> str | None:
        """Collective: None, or why these would not fit in memory or end within solver.max_time."""
        orders = self._unsolved(problems)
        if not orders:
            return None
        plans, world = self._plan(orders), self.world
        limit = orders[0].problem.options.max_time if timed else None
        return world.on_root(lambda: self._shortage(orders, plans, limit))

    def _shortage(self, orders: list[Order], plans: list[Plan], limit: float | None) -> str | None:
        problems, ranks = [order.problem for order in orders], self.world.size
        kept = kept_bytes(problems, self.records.values())
        if reason := shortage_of_memory(problems, plans, ranks, self.share.memory, kept):
            return reason
        journal = self.journal
        if limit is None or not self.records:
            return None
        spent, needed = self._spent, 0.0
        for order, whole in zip(orders, seconds_for(plans, self.records.values()), strict=True):
            paused = journal.paused(order, self.note) if journal else None
            needed += max(whole - (paused.stepping if paused else 0.0), 0.0) / ranks
        if spent + needed <= limit:
            return None
        return (
            f"it would take about {needed:.3g} s more, and {spent:.3g} s of solver.max_time = "
            f"{limit:.4g} s are spent"
        )

    def solve(self, label: str, problem: Problem) -> Solution:
        """Collective. `label` tells this problem from the job's others, in words."""
        return self.solve_all([(label, problem)])[0]

    def solve_all(self, problems: Sequence[tuple[str, Problem]]) -> list[Solution]:
        """Collective. What a checkpoint holds as finished is not solved again."""
        keys = [Order(*pair).key for pair in problems]
        if orders := self._unsolved(problems):
            self._solve(orders, len(problems))
        elif self.observer and problems and self._resumed.issuperset(keys):
            more = f" and {len(problems) - 1} more" * (len(problems) > 1)
            self.observer.say(f"{problems[0][0]}{more}: already solved")
        return [self.records[key].solution for key in keys]

    def try_solving(
        self, problems: Sequence[tuple[str, Problem]], timed: bool = True
    ) -> str | None:
        """Collective: None once `solve_all` has nothing left to do, or why these were given up.

        They may take more memory or time than `affordable` foresaw.
        """
        try:
            if orders := self._unsolved(problems):
                limit = orders[0].problem.options.max_time if timed else None
                self._solve(orders, len(problems), limit)
            return None
        except _OverdueError as error:
            return str(error)
        except (OutOfMemoryError, OversizeError) as error:
            if not error.on_all_ranks:
                raise
        gc.collect()  # the failure's frames hold what had been allocated
        return "memory ran out"

    def _unsolved(self, problems: Sequence[tuple[str, Problem]]) -> list[Order]:
        orders = [Order(label, problem) for label, problem in problems]
        return [order for order in orders if order.key not in self.records]

    def _plan(self, orders: list[Order]) -> list[Plan]:
        world = self.world
        with self.clock.phase("planning"):
            own = orders[world.rank :: world.size]
            shares = world.gather_all(world.together(lambda: [make_plan(o.problem) for o in own]))
        return [shares[n % world.size][n // world.size] for n in range(len(orders))]

    def _count_groups(self, problems: list[Problem], plans: list[Plan]) -> int:
        """It also refuses what is too large, before anything is allocated or overwritten."""
        ranks, memory = self.world.size, self.share.memory
        problem, plan = largest(problems, plans)
        refuse_oversize(problem, plan, least_bytes(problem, plan, ranks), memory, ranks)
        kept = kept_bytes(problems, self.records.values())
        refuse_far_fields(kept, memory)
        # Without an output directory, a group's files would lie on a node of its own.
        shared = self.journal is not None or not problem.near_fields
        groups = count_groups(problem, plan, len(plans), ranks, memory - kept) if shared else 1
        directory = self.journal and self.journal.directory
        if groups == 1 and (len(plans) > 1 or (directory and directory.replaced)):
            partition_grid(problem, ranks, memory, plan)
        return groups

    def _solve(self, orders: list[Order], count: int, max_time: float | None = None) -> None:
        world, problems = self.world, [order.problem for order in orders]
        # Every invocation takes some steps, so that no wall time is too short to get anywhere.
        may_stop = self.journal is not None and self.cell_steps > 0
        if may_stop and any(reasons := world.count(self.stopping.reasons()).wait()):
            self.keep_finished()
            raise self._stopped(reasons)
        plans = self._plan(orders)
        with self.clock.phase("planning"):
            groups = world.on_root(lambda: self._count_groups(problems, plans))
        if self.journal is not None:
            self.journal.make_way()
        leaves_files = any(problem.near_fields for problem in problems)
        scratch = world.on_root(lambda: self.scratch) if leaves_files else None
        number, many = group_of(world.rank, world.size, groups), groups > 1 or count > _MOST_LISTED
        own = [(orders[place], plans[place]) for place in deal(plans, groups)[number]]
        tallier = self.observer if many else None
        if tallier:
            cells = max(plan.grid.cells for plan in plans)
            tallier.begin_many(count, count - len(orders), groups, cells)
        with world.group(number) if groups > 1 else nullcontext(world) as group:
            place = Workplace(self.share, self.clock, scratch, self.journal)
            shift = Shift(group, own, place, None if many else self.observer)
            try:
                self._supervise(shift, tallier, count - len(orders), max_time)
            except (Stopped, _OverdueError, OutOfMemoryError, OversizeError) as error:
                if error.on_all_ranks:
                    shift.close()
                    self._gather(shift)
                raise
        if tallier:
            tallier.end_many(sum(not self.records[o.key].solution.converged for o in orders))
        # No signal is heard while far fields are averaged, and the next grid may be killed.
        if self.journal is not None and world.broadcast(self.journal.worth_saving):
            self.keep_finished()

    def _supervise(
        self, shift: Shift, tallier: Observer | None, done_before: int, max_time: float | None
    ) -> None:
        """Between batches the ranks count who is busy and who has reason to stop or save.

        Groups go on working while a count travels, so that none waits for another's batch.
        """
        world, group, count, failure = self.world, shift.group, None, None
        apart = group.size < world.size
        while True:
            if shift.busy and failure is None:
                failure = _failure_of(shift.work, group)
            working = shift.busy and failure is None
            due = world.is_root and self.journal is not None and self.journal.due
            late = world.is_root and max_time is not None and self._spent > _GRACE * max_time
            done = shift.done * group.is_root
            count = count or world.count(
                [working, failure is not None, due, late, done, *self._reasons_to_stop(shift)]
            )
            if apart and working and group.maximum(np.array([int(not count.arrived())]))[0]:
                continue
            (busy, failed, save, overdue, done, *reasons), count = count.wait(), None
            if tallier:
                tallier.tally(done_before + done)
            if failed:
                world.share_failure(failure)
            if not busy:
                self._gather(shift)
                return
            if self.journal is not None and (save or overdue or any(reasons)):
                self._save(shift, failure)
            if any(reasons):
                raise self._stopped(reasons)
            if overdue:
                raise _OverdueError(f"solver.max_time = {max_time:.4g} s ran out")

    def _stopped(self, reasons: list[int]) -> Stopped:
        assert self.journal is not None
        reason = next(text for text, held in zip(REASONS, reasons, strict=True) if held)
        return Stopped(f"stopped {reason}; the checkpoint is in {self.journal.path}")

    def _reasons_to_stop(self, shift: Shift) -> list[int]:
        if self.journal is None:
            return []
        saving = self.journal.saving_seconds
        if saving is None:
            saving = shift.attempt.layout.checkpoint_bytes / _SLOW_DISK if shift.attempt else 0
        saving += _LISTING * (len(self.records) + shift.done * self.world.size // shift.group.size)
        # The next batch may be followed by a far field, or come after a new geometry.
        return self.stopping.reasons(saving + shift.longest_batch + shift.overhead)

    def _gather(self, shift: Shift) -> None:
        for news in filter(None, self.world.gather_all(shift.report())):
            self.records |= news.records
            self.cell_steps += news.cell_steps
            for message in news.notes:
                self.note(message)

    def _save(self, shift: Shift, failure: InputError | RunError | None) -> None:
        journal, attempt, world = self.journal, shift.attempt, self.world
        assert journal is not None
        with self.clock.phase("checkpoints"):
            if shift.group.size < world.size:
                if attempt is not None and failure is None:
                    failure = _failure_of(partial(journal.set_aside, attempt), shift.group)
                world.share_failure(failure)
                attempt = None
            self._gather(shift)
            journal.save(self._settled(), attempt)


def _failure_of(action: Callable[[], None], group: World) -> InputError | RunError | None:
    """One that the whole group has met, and can bring to the other groups."""
    try:
        action()
    except (InputError, RunError) as error:
        if group.size > 1 and not error.on_all_ranks:
            raise
        return error
    except MemoryError:
        if group.size > 1:
            raise
        return OutOfMemoryError()
    return None
