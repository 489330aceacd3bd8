"""What the solves of one case share: ranks, clock, notes, checkpoints, and what is finished."""

from __future__ import annotations

import tempfile
import time
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from hpclbm.clock import Clock
from hpclbm.errors import OutOfMemoryError, RunError
from hpclbm.execution.checkpoints import CheckpointStore
from hpclbm.execution.records import Record
from hpclbm.execution.stopping import Stopping
from hpclbm.parallel.machine import Share
from hpclbm.parallel.split import Split
from hpclbm.parallel.world import World
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Solution
from hpclbm.results.checkpoint_writing import UnwrittenError

# Within a grid, saving finished solves takes at most one part in this many of the time.
_WORK_PER_SAVE = 20
_QUICK_SAVE = 0.05  # seconds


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


class Job:
    """Without a store it saves nothing and never stops."""

    def __init__(
        self,
        world: World,
        share: Share,
        observer: Observer | None = None,
        store: CheckpointStore | None = None,
        stopping: Stopping | None = None,
    ) -> None:
        self.world, self.share, self.store = world, share, store
        self.observer = observer if world.is_root else None
        self.stopping = stopping or Stopping()
        self.clock = Clock()
        self.shares_result = True
        """Whether the ranks other than 0 get the result's patterns too."""
        self.cell_steps = 0
        """Taken by this invocation."""
        self.notes: list[str] = []
        self.records: dict[str, Record] = {}
        """All ranks list the same solves, but each has patterns only on its keeper."""
        self.grids_given = 0
        """To the study, since it began."""
        self.most_grids: int | None = None
        self._notes_by_grid = [0]
        self._keep_at = time.monotonic() + _WORK_PER_SAVE * _QUICK_SAVE
        self._temporary: tempfile.TemporaryDirectory[str] | None = None

    @cached_property
    def scratch(self) -> Path:
        """The folder for the files that solves leave, which is made when it is first asked for."""
        if self.store is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="hpclbm-")
            return Path(self._temporary.name)
        try:
            self.store.scratch.mkdir(exist_ok=True)
        except OSError as error:
            raise RunError(f"cannot make {self.store.scratch}: {error.strerror}") from None
        return self.store.scratch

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
        if self.store is not None:
            with self.clock.phase("checkpoints"), self.stopping.breakable():
                self.records = self.store.resume(self.note)
            self.notes = self.world.broadcast(self.notes)

    @property
    def worth_keeping(self) -> bool:
        return self.store is not None and time.monotonic() >= self._keep_at

    def keep_finished(self) -> None:
        """Collective: see that a checkpoint holds every solve that has settled."""
        if (store := self.store) is None:
            return
        began = time.monotonic()
        with self.clock.phase("checkpoints"):
            failure = self.world.attempt(lambda: store.save(self.settled()))
        took = time.monotonic() - began
        self._keep_at = began + took + _WORK_PER_SAVE * max(took, _QUICK_SAVE)
        # Without a checkpoint, the result may still be reached.
        if isinstance(failure, UnwrittenError | OutOfMemoryError):
            self.note(f"finished solves were not saved: {failure}")
        elif failure is not None:
            raise failure

    def give_grid(self) -> None:
        self.grids_given += 1
        self._notes_by_grid[self.grids_given :] = [len(self.notes)]

    def drop_last_grid(self) -> bool:
        """Collective: whether the study can begin again, and end one grid sooner than it did."""
        given = -int(self.world.maximum(np.array([-self.grids_given]))[0])
        if given < 2:
            return False
        del self.notes[self._notes_by_grid[given] :]
        self.most_grids, self.grids_given = given - 1, 0
        return True

    def settled(self) -> dict[str, Record]:
        return {key: record for key, record in self.records.items() if record.solution.converged}

    @property
    def spent(self) -> float:
        """Seconds, with those of earlier invocations."""
        return self.clock.elapsed + (self.store.earlier_seconds if self.store else 0.0)
