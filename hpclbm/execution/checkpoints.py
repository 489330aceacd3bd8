"""A job's checkpoints: which to write, which to resume from, and which to let go.

checkpoint-N.h5 holds the finished solves and the one in hand. A solve that is set aside, because
it ended unsettled or runs in a group beside others, has a checkpoint-N-TAG.h5 to itself.
"""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpclbm.arrays import Array
from hpclbm.errors import RunError
from hpclbm.execution.records import Record, decode, encode, file_checksum, hand_over, kept_here
from hpclbm.lattice.snapshot import OtherLayoutError, fill_ghosts
from hpclbm.parallel.pieces import Pieces
from hpclbm.parallel.world import World
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem
from hpclbm.results.checkpoint_reading import (
    Arrays,
    DamagedError,
    open_checkpoint,
    read_header,
    verify,
)
from hpclbm.results.checkpoint_writing import write_checkpoint
from hpclbm.results.directory import SCRATCH, Directory, checkpoint_number, checkpoints
from hpclbm.results.file_system import look_again, sync
from hpclbm.results.files import versions
from hpclbm.results.transfer import read_piece
from hpclbm.solver.run import Run

_KEPT = 2
_WORTH_SAVING = 30.0  # seconds


@dataclass(frozen=True)
class CheckpointFile:
    """What a checkpoint holds, by its header."""

    path: Path
    seconds: float
    lists_finished: bool
    solve: dict[str, Any] | None

    @classmethod
    def of(cls, path: Path) -> CheckpointFile:
        header = read_header(path)
        return cls(path, header["seconds"], "finished" in header, header.get("solve"))


@dataclass(frozen=True)
class Paused:
    path: Path
    plan: Plan
    stepping: float

    def restore(self, run: Run) -> str | None:
        """Collective: None, or why this version cannot go on from it; the run is then spoilt."""
        spread, world = run.spread_state(), run.world
        if fault := world.first(world.together(lambda: self._read(run, spread))):
            return fault
        fill_ghosts(run.lattice)
        run.seconds = self.stepping
        return None

    def _read(self, run: Run, spread: dict[str, Pieces]) -> str | None:
        with open_checkpoint(self.path) as file:
            try:
                run.restore(Arrays(file["run"]))
                for name, pieces in spread.items():
                    dataset = file[name]
                    if (dataset.shape, dataset.dtype) != (pieces.shape, pieces.dtype):
                        return f"its {name} has another shape"
                    for piece in pieces.own:
                        piece.put(read_piece(dataset, piece))
            except (OtherLayoutError, KeyError, ValueError) as error:
                return str(error)
        return None


class CheckpointStore:
    def __init__(
        self, world: World, directory: Directory | None, case: dict[str, Any], every: float
    ) -> None:
        """Collective. Only rank 0 has the directory."""
        self.world, self.directory, self.case, self.every = world, directory, case, every
        claim = world.broadcast(directory.lock.claim if directory else None)
        assert claim is not None
        self.claim = claim
        self.path = self.claim.path.parent
        self.scratch = self.path / SCRATCH
        self.started = self.saved_at = time.monotonic()
        self.earlier_seconds = 0.0
        self.saving_seconds: float | None = None
        """That the latest checkpoint with a lattice took."""
        self._listed = 0
        # Counted from here on: another node's list of the folder may be out of date.
        self._number = world.on_root(
            lambda: max(map(checkpoint_number, checkpoints(self.path)), default=0)
        )
        self._entries: list[CheckpointFile] = []
        self._damaged: set[Path] = set()
        self._known: dict[Path, CheckpointFile] = {}

    @property
    def due(self) -> bool:
        return time.monotonic() - self.saved_at >= self.every

    def worth_saving_before(self, behind: float, ahead: float) -> bool:
        """Whether a solve's seconds of work, done and to come, are too many to risk."""
        return min(time.monotonic() - self.saved_at, behind) + ahead >= _WORTH_SAVING

    def resume(self, note: Callable[[str], None]) -> dict[str, Record]:
        """Collective: check every file that will be used, and return the finished solves."""
        world, finished = self.world, None
        entries, faults = world.on_root(self._survey)
        for entry in entries:
            key = entry.solve and entry.solve["key"]
            covered = {other.solve["key"] for other in self._entries if other.solve}
            needed = key and key not in covered and key not in (finished or {})
            if not needed and not (entry.lists_finished and finished is None):
                continue
            try:
                verify(entry.path, world)
            except DamagedError as error:
                faults.append(str(error))
                self._damaged.add(entry.path)
                continue
            self._entries.append(entry)
            self.earlier_seconds = max(self.earlier_seconds, entry.seconds)
            if entry.lists_finished and finished is None:
                finished = self._finished(entry.path, note)
        if faults:
            instead = f"falling back to {self._entries[0].path.name}" if self._entries else None
            note(f"{'; '.join(faults)}; {instead or 'none is sound, so the run starts afresh'}")
        self._listed = len(finished or {})
        self.saved_at = time.monotonic()
        return finished or {}

    def _survey(self) -> tuple[list[CheckpointFile], list[str]]:
        assert self.directory is not None
        entries, faults = [], []
        for path in checkpoints(self.path):
            if path not in self._damaged and path not in self.directory.replaced:
                try:
                    self._known[path] = self._known.get(path) or CheckpointFile.of(path)
                    entries.append(self._known[path])
                except DamagedError as error:
                    faults.append(str(error))
                    self._damaged.add(path)
        return entries, faults

    def _finished(self, path: Path, note: Callable[[str], None]) -> dict[str, Record]:
        """Collective: each rank reads the solves that it keeps."""
        world, notes = self.world, list[str]()
        own = kept_here(world, world.on_root(lambda: read_header(path)["finished"]))
        found = world.together(lambda: self._read(path, own, notes.append) if own else {})
        for messages in world.gather(notes or None):
            for message in messages or ():
                note(message)
        return hand_over(world, found)

    def _read(
        self, path: Path, listed: dict[str, Any], note: Callable[[str], None]
    ) -> dict[str, Record]:
        found = {}
        with open_checkpoint(path) as file:
            for key, data in listed.items():
                record = decode(data, Record, Arrays(file))
                if record is None:
                    note(f"{path.name} holds solves of another version, which are done again")
                elif (
                    record.file
                    and file_checksum(self.scratch / record.file) != record.file_checksum
                ):
                    note("near fields of finished solves are lost or damaged, so those are redone")
                else:
                    found[key] = record
        return found

    @property
    def paused_keys(self) -> set[str]:
        return {entry.solve["key"] for entry in self._entries if entry.solve}

    def paused(self, problem: Problem, note: Callable[[str], None]) -> Paused | None:
        for entry in self._entries:
            if entry.solve and entry.solve["key"] == problem.key:
                plan = decode(entry.solve["plan"], Plan, {})
                if plan is not None:
                    return Paused(entry.path, plan, entry.solve["stepping"])
                note(f"{entry.path.name} is planned by another version, so it starts afresh")
        return None

    def make_way(self) -> None:
        """Collective, once the input has passed its checks."""
        self.world.on_root(lambda: self.directory.make_way() if self.directory else None)

    def set_aside(self, run: Run) -> None:
        """Collective over the run's ranks."""
        if run.steps != run.saved_steps:
            self._write(run.world, run, None)

    def save(self, finished: dict[str, Record], run: Run | None = None) -> None:
        """Collective over all ranks, which `run` must then be on."""
        self._number = int(self.world.maximum(np.array([self._number]))[0])
        if run is not None or self.world.broadcast(len(finished) != self._listed):
            self._write(self.world, run, finished)
            self._listed = len(finished)
        self.world.on_root(lambda: self._prune(finished))

    def _write(self, world: World, run: Run | None, finished: dict[str, Record] | None) -> None:
        began = time.monotonic()
        seconds = self.earlier_seconds + began - self.started
        header: dict[str, Any] = {"case": self.case, "versions": versions(), "seconds": seconds}
        arrays: dict[str, Array] = {}
        if finished is not None:
            group = "finished" if world.is_root else f"finished/rank-{world.rank}"
            lists = world.gather(encode(kept_here(world, finished), arrays, group) or None)
            header["finished"] = {k: data for each in lists for k, data in (each or {}).items()}
        if run is not None:
            header["solve"] = {
                "key": run.problem.key,
                "steps": run.steps,
                "stepping": run.seconds,
                "plan": encode(run.plan, {}, "plan"),
            }
            state = {f"run/{name}": values for name, values in run.state().items()}
            arrays |= state if world.is_root else {}
        suffix = f"-{run.problem.tag}" if run and finished is None else ""
        self._number += 1
        name = f"checkpoint-{self._number:06}{suffix}"
        draft = look_again(self.path / f".{name}-{self.claim.token}.draft")
        try:
            write_checkpoint(draft, world, header, arrays, run.spread_state() if run else {})
            world.on_root(lambda: self._commit(draft, f"{name}.h5"))
        finally:
            if world.is_root:
                with suppress(OSError):
                    draft.unlink()
        if run is not None:
            run.saved_steps = run.steps
            self.saving_seconds = time.monotonic() - began

    def _commit(self, draft: Path, name: str) -> None:
        self.claim.check()
        try:
            os.rename(draft, self.path / name)
            sync(self.path)
        except OSError as error:
            raise RunError(f"cannot keep a checkpoint in {self.path}: {error.strerror}") from None

    def _prune(self, finished: dict[str, Record]) -> None:
        """Keep the two newest lists of finished solves, and lattices of each unfinished one."""
        self.claim.check()
        entries = self._survey()[0]
        seen: Counter[str | None] = Counter()
        for entry in entries:
            subjects: list[str | None] = [None] if entry.lists_finished else []
            if entry.solve and entry.solve["key"] not in finished:
                subjects.append(entry.solve["key"])
            seen.update(subjects)
            if all(seen[subject] > _KEPT for subject in subjects):
                entry.path.unlink(missing_ok=True)
                del self._known[entry.path]
        while entries and self._damaged:
            self._damaged.pop().unlink(missing_ok=True)
