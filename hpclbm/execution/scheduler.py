"""Takes problems to solutions: deals them to groups of ranks, and saves and stops when asked."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial

import numpy as np

from hpclbm.errors import OutOfMemoryError, RunError, Stopped
from hpclbm.execution.budget import count_groups, deal, group_of, shortage
from hpclbm.execution.job import Job, Observer
from hpclbm.execution.memory import Budget, OversizeError, most_in_hand
from hpclbm.execution.stopping import reason
from hpclbm.execution.worker import Worker
from hpclbm.planning.partition import largest, partition_grid
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.planning.problem import Problem, Solution
from hpclbm.results.checkpoint_writing import UnwrittenError

_MOST_LISTED = 6
# Bytes a second, until a checkpoint has been timed.
_SLOW_DISK = 1e8
# Seconds to add a finished solve to a checkpoint, of which an average has thousands.
_LISTING = 2e-3
# Times solver.max_time, so that a grid which is nearly done may end.
_GRACE = 1.1
_NO_MEMORY = "given up: memory ran out"


class UnaffordableError(RunError):
    """Solves that a study can do without were not tried, or were given up."""


def solve_all(
    job: Job, problems: Sequence[Problem], optional: bool = False, max_time: float | None = None
) -> list[Solution]:
    """Collective. What a checkpoint holds as finished is not solved again.

    `optional` problems raise UnaffordableError if they need more memory than there is, or if
    the job would then take longer than `max_time`.
    """
    if optional and job.grids_given == job.most_grids:
        raise UnaffordableError(_NO_MEMORY)
    if unsolved := [problem for problem in problems if problem.key not in job.records]:
        failure = job.world.attempt(
            lambda: _Scheduler(job, unsolved, len(problems), max_time, optional).solve()
        )
        if optional and isinstance(failure, OutOfMemoryError | OversizeError):
            raise UnaffordableError(_NO_MEMORY)
        if failure is not None:
            raise failure
    elif job.observer and problems:
        more = f" and {len(problems) - 1} more" * (len(problems) > 1)
        job.observer.say(f"{problems[0].label}{more}: already solved")
    job.give_grid()
    return [job.records[problem.key].solution for problem in problems]


class _Scheduler:
    def __init__(
        self, job: Job, problems: list[Problem], count: int, limit: float | None, optional: bool
    ) -> None:
        """`count` includes the problems that were solved before."""
        self.job, self.problems, self.count, self.max_time = job, problems, count, limit
        world, self.optional = job.world, optional
        # Every invocation takes some steps, so that no wall time is too short to get anywhere.
        may_stop = job.store is not None and job.cell_steps > 0
        if may_stop and any(reasons := world.count(job.stopping.reasons()).wait()):
            raise self._stopped(reasons)
        with job.clock.phase("planning"):
            if problems[-1].orientation and not optional:
                world.on_root(self._check_far_fields)
            own = problems[world.rank :: world.size]
            shares = world.gather(list(map(make_plan, own)))
            self.plans: list[Plan] = world.on_root(
                lambda: [shares[n % world.size][n // world.size] for n in range(len(problems))]
            )

    def _check_far_fields(self) -> None:
        """Before an average's thousands of solves are planned."""
        problem, plan = self.problems[0], make_plan(self.problems[0])
        budget = Budget.of(self.job, self.problems, [plan])
        budget.check(problem, plan, budget.least_uses(problem, plan))

    def solve(self) -> None:
        job, world = self.job, self.job.world
        if self.optional and (
            why := world.on_root(lambda: shortage(job, self.problems, self.plans, self.max_time))
        ):
            raise UnaffordableError(f"not tried: {why}")
        with job.clock.phase("planning"):
            groups = world.on_root(self._count_groups)
        with job.stopping.breakable(False):
            self._solve_in(groups)

    def _solve_in(self, groups: int) -> None:
        job, world, problems, plans = self.job, self.job.world, self.problems, self.plans
        if job.store is not None:
            job.store.make_way()
        leaves_files = any(problem.near_fields for problem in problems)
        scratch = world.on_root(lambda: job.scratch) if leaves_files else None
        number = group_of(world.rank, world.size, groups)
        own = [(problems[place], plans[place]) for place in deal(plans, groups)[number]]
        many = groups > 1 or self.count > _MOST_LISTED
        tallier = job.observer if many else None
        if tallier:
            cells = max(plan.grid.cells for plan in plans)
            tallier.begin_many(self.count, self.count - len(problems), groups, cells)
        with world.group(number) if groups > 1 else nullcontext(world) as group:
            worker = Worker(job, group, own, scratch, None if many else job.observer)
            failure = world.attempt(partial(self._supervise, worker, tallier))
            worker.close()
        if failure is not None:
            if not isinstance(failure, KeyboardInterrupt):
                world.attempt(partial(self._keep, worker))
            raise failure
        self._keep(worker)
        if tallier:
            tallier.end_many(sum(not job.records[p.key].solution.converged for p in problems))

    def _keep(self, worker: Worker) -> None:
        worker.report()
        if any(problem.key in self.job.records for problem in self.problems):
            self.job.keep_finished()

    def _count_groups(self) -> int:
        """It also refuses what is too large, before anything is allocated or overwritten."""
        job, plans = self.job, self.plans
        budget = Budget.of(job, self.problems, plans)
        problem, plan = largest(self.problems, plans)
        budget.check(problem, plan, budget.least_uses(problem, plan))
        # Without an output directory, a group's files would lie on a node of its own.
        shared = job.store is not None or not problem.near_fields
        groups = count_groups(problem, plan, len(plans), budget) if shared else 1
        directory = job.store and job.store.directory
        if groups == 1 and (len(plans) > 1 or (directory and directory.replaced)):
            partition = partition_grid(problem, budget.ranks, job.share.threads, plan)
            budget.check(problem, plan, budget.uses(partition))
        return groups

    def _supervise(self, worker: Worker, tallier: Observer | None) -> None:
        """Between batches the ranks count who is busy and who has reason to stop or save.

        Groups go on working while a count travels, so that none waits for another's batch.
        """
        job, world, group, count = self.job, self.job.world, worker.group, None
        apart, limit, kept = group.size < world.size, self.max_time, 0
        most = most_in_hand(self.problems, world.size)
        while True:
            if worker.busy and not worker.waits_for_checkpoint:
                worker.work()
            due = world.is_root and job.store is not None and job.store.due
            late = world.is_root and limit is not None and job.spent > _GRACE * limit
            worth = world.is_root and job.worth_keeping
            done, waits = worker.done * group.is_root, worker.waits_for_checkpoint
            full = worker.holding >= most
            count = count or world.count(
                [worker.busy, due, waits, late, worth, full, done, *self._reasons_to_stop(worker)]
            )
            if apart and worker.busy and group.maximum(np.array([int(not count.arrived())]))[0]:
                continue
            busy, save, waiting, overdue, keep, hand, done, *reasons = count.wait()
            count = None
            if tallier:
                tallier.tally(self.count - len(self.problems) + done)
            if not busy:
                return
            if job.store is not None and (save or overdue or any(reasons)):
                self._save(worker)
            elif waiting:
                failure = world.attempt(partial(self._save, worker))
                if isinstance(failure, UnwrittenError):
                    job.note("a checkpoint could not be written before the far field")
                elif failure is not None:
                    raise failure
            elif keep and done > kept:
                self._keep(worker)
                kept = done
            elif hand:
                worker.report()
            worker.waits_for_checkpoint &= not waiting
            if any(reasons):
                raise self._stopped(reasons)
            if overdue:
                raise UnaffordableError(f"given up: solver.max_time = {limit:.4g} s ran out")

    def _stopped(self, reasons: list[int]) -> Stopped:
        assert self.job.store is not None
        return Stopped(f"stopped {reason(reasons)}; the checkpoint is in {self.job.store.path}")

    def _reasons_to_stop(self, worker: Worker) -> list[int]:
        job = self.job
        if job.store is None:
            return []
        saving = job.store.saving_seconds
        saving = worker.checkpoint_bytes / _SLOW_DISK if saving is None else saving
        saving += _LISTING * (len(job.records) + worker.done * job.world.size // worker.group.size)
        # The next batch may come after a new geometry.
        return job.stopping.reasons(saving + worker.longest_batch + worker.overhead)

    def _save(self, worker: Worker) -> None:
        job, store, run = self.job, self.job.store, worker.run
        assert store is not None
        with job.clock.phase("checkpoints"):
            if run is not None and worker.group.size < job.world.size:
                store.set_aside(run)
                run = None
            worker.report()
            store.save(job.settled(), run)
        store.saved_at = time.monotonic()
