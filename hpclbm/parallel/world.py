"""The ranks that work together. Without a launcher there is one, and MPI is never loaded.

Only `gather` and `gather_all` give a rank more to hold or to receive the more ranks there are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hpclbm.arrays import Array
from hpclbm.parallel.agreement import Ranks
from hpclbm.parallel.joining import all_ranks, duplicate, mpi_is_loaded
from hpclbm.parallel.launcher import launched_rank
from hpclbm.parallel.messages import SMALL_BYTES, messages, pickled, unpickled

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = ["World", "current_world", "joined", "launched_rank", "mpi_is_loaded"]

Value = TypeVar("Value")

# Halos take the tags below these.
_GATHER_TAG, _TURN_TAG = 1000, 1001


class World(Ranks):
    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def broadcast(self, value: Value, root: int = 0) -> Value:
        if self.communicator is None:
            return value
        parts = pickled(value) if self.rank == root else []
        sizes = [part.size for part in parts]
        self.agree()
        sizes, small = self.communicator.bcast(
            (sizes, parts if sum(sizes) <= SMALL_BYTES else None), root
        )
        if small is None:
            parts = parts or [np.empty(size, np.uint8) for size in sizes]
            self.agree()
            for message in messages(*parts):
                self.communicator.Bcast(message, root)
        return value if self.rank == root else unpickled(small or parts)

    def gather(self, value: Value) -> list[Value]:
        """Empty on every rank but 0. A rank that gives None sends no message of its own."""
        if self.communicator is None:
            return [value]
        own = [] if self.is_root or value is None else pickled(value)
        self.agree()
        sizes = self.communicator.gather([part.size for part in own]) or []
        theirs = [[np.empty(size, np.uint8) for size in each] for each in sizes]
        self.agree()
        for message in messages(*own):
            self.communicator.Send(message, 0, _GATHER_TAG)
        for rank, parts in enumerate(theirs):
            for message in messages(*parts):
                self.communicator.Recv(message, rank, _GATHER_TAG)
        found: list[Any] = [unpickled(parts) if parts else None for parts in theirs]
        return [value, *found[1:]] if self.is_root else []

    def gather_all(self, value: Value) -> list[Value]:
        return self.broadcast(self.gather(value))

    def first(self, value: Value | None) -> Value | None:
        """That of the lowest rank which has one, on every rank."""
        rank = -int(self.maximum(np.array([-self.size if value is None else -self.rank]))[0])
        return self.broadcast(value, rank) if rank < self.size else None

    def use_for_file(self, access: Any) -> None:
        """Have an HDF5 file access list go through MPI-IO on these ranks."""
        from mpi4py import MPI

        access.set_fapl_mpio(self.communicator, MPI.INFO_NULL)

    def sum_to_root(self, array: Array) -> Array:
        """The sum over ranks; what the other ranks get back means nothing."""
        if self.communicator is None:
            return array
        source = np.ascontiguousarray(array).ravel()
        total = np.empty_like(source) if self.is_root else source
        self.agree()
        for part, target in zip(messages(source), messages(total), strict=True):
            self.communicator.Reduce(part, target if self.is_root else None)
        return total.reshape(array.shape)

    def maximum(self, values: Array) -> Array:
        """Element by element over the ranks, on every rank."""
        if self.communicator is None:
            return values
        from mpi4py import MPI

        largest = np.empty_like(values)
        self.agree()
        self.communicator.Allreduce(values, largest, MPI.MAX)
        return largest

    def running_sum(self, values: Array) -> tuple[Array, Array]:
        """Over the ranks before this one, and over all."""
        values = np.ascontiguousarray(values)
        running, total = values.copy(), values.copy()
        if self.communicator is not None:
            self.agree()
            self.communicator.Scan(values, running)
            self.communicator.Allreduce(values, total)
        return running - values, total

    def on_root(self, action: Callable[[], Value]) -> Value:
        """Do something on rank 0, and give every rank its value or its failure."""
        self.agree()  # It may change files, which must stay as they are if a rank has failed.
        value = self.together(lambda: action() if self.is_root else None)
        return self.broadcast(value)  # type: ignore[return-value]

    def in_turn(self, action: Callable[[], object]) -> None:
        """Do something on one rank after the other, until it fails on one."""
        with self.ending_together():
            self.agree()
            communicator, done = self.communicator, False
            try:
                if not (communicator and self.rank) or communicator.recv(
                    None, self.rank - 1, _TURN_TAG
                ):
                    action()
                    done = True
            finally:
                if communicator and self.rank + 1 < self.size:
                    communicator.send(done, self.rank + 1, _TURN_TAG)

    @contextmanager
    def group(self, number: int | None) -> Iterator[World]:
        """The ranks that give the same number, as a world of their own; for None, a node's."""
        if self.communicator is None:
            yield self
            return
        from mpi4py import MPI

        self.agree()
        part = MPI.Intracomm(
            self.communicator.Split_type(MPI.COMM_TYPE_SHARED, self.rank)
            if number is None
            else self.communicator.Split(number, self.rank)
        )
        try:
            with self.ending_together():
                self.part = group = World(part if part.size > 1 else None, self.name)
                yield group
        finally:
            self.part = None
            part.Free()


@cache
def current_world() -> World:
    """All the ranks of a command, for as long as it runs."""
    communicator = all_ranks()
    return World(communicator.Dup() if communicator else None)


@contextmanager
def joined(comm: MPI.Intracomm | None) -> Iterator[World]:
    """For one call of a script's, on a communicator whose messages cannot meet the script's."""
    communicator = duplicate(comm)
    try:
        yield World(communicator)
    finally:
        if communicator is not None:
            communicator.Free()
