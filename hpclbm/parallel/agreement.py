"""How a failure on one rank reaches the others, wherever they are.

Every collective call begins with the same small sum over the ranks, after it has allocated what it
needs. A rank that fails adds to the next such sum that it has failed, and then all ranks raise.
"""

from __future__ import annotations

import gc
import itertools
import math
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from hpclbm.errors import InputError, OutOfMemoryError, RunError

if TYPE_CHECKING:
    from mpi4py import MPI

Value = TypeVar("Value")

_COUNTED = 16
_PATIENCE = 10.0  # seconds
_SERIALS = itertools.count()


def patience(rank: int) -> float:
    """Seconds until a rank says that it waits. Low ranks speak first, as thousands may wait."""
    return _PATIENCE * (1 + math.log2(1 + rank))


def wait_aloud(arrived: Callable[[], bool], rank: int, message: str) -> None:
    began, said = time.monotonic(), False
    while not arrived():
        waited = time.monotonic() - began
        if waited > patience(rank) and not said:
            print(f"hpclbm: {message}", file=sys.stderr, flush=True)
            said = True
        time.sleep(min(waited / 100, 1e-3))


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__context__


def _forget(error: BaseException) -> None:
    for each in _chain(error):
        vars(each).pop("known_to", None)


class Count:
    """A sum over the ranks that travels while they work."""

    def __init__(self, ranks: Ranks, values: Sequence[int], failed: bool = False) -> None:
        self.ranks, self.length = ranks, len(values)
        self.own = np.array([failed, *values] + [0] * (_COUNTED - len(values)), np.int64)
        self.total, communicator = self.own.copy(), ranks.communicator
        self.request = communicator.Iallreduce(self.own, self.total) if communicator else None
        ranks.travelling = self

    def arrived(self) -> bool:
        return self.request is None or self.request.Test()

    def wait(self) -> list[int]:
        if self.ranks.part is not None:
            self.ranks.part.agree()
        if self.request is not None:
            self.request.Wait()
        self.ranks.travelling = None
        if self.total[0]:
            raise self.ranks.first_failure(None)
        return [int(value) for value in self.total[1 : 1 + self.length]]


class Ranks:
    def __init__(self, communicator: MPI.Intracomm | None = None, name: int | None = None) -> None:
        self.communicator = communicator
        self.rank = communicator.rank if communicator else 0
        self.size = communicator.size if communicator else 1
        self.name = self.rank if name is None else name
        """For messages: this process's rank among all of the job's."""
        self.part: Ranks | None = None
        """The group that this rank is in. It agrees first, as its ranks may be waiting there."""
        self.travelling: Count | None = None
        self.answer_neighbours: Callable[[], None] = lambda: None
        """What a rank that has failed must keep doing, so that the others get to the next sum."""
        self._serial = next(_SERIALS)

    def count(self, values: Sequence[int]) -> Count:
        if self.part is not None:
            self.part.agree()
        return Count(self, values)

    def agree(self) -> None:
        """Raise if any rank has failed. It comes directly before every other collective call."""
        if self.communicator is not None:
            self.count(()).wait()

    @contextmanager
    def ending_together(self) -> Iterator[None]:
        """A failure on any rank, anywhere in the block, is raised on all."""
        try:
            yield
            self.agree()
        except GeneratorExit:
            raise
        except BaseException as error:
            shared = self._share(error)
            if shared is error:
                raise
            raise shared from None

    def together(self, action: Callable[[], Value]) -> Value:
        with self.ending_together():
            return action()

    def attempt(self, action: Callable[[], object]) -> BaseException | None:
        """The same failure on all ranks, or None. Use this to go on after one, and not `except`:
        a rank may have failed before it came to the `try` in which the others hear of it."""
        self.agree()
        try:
            self.together(action)
        except BaseException as error:
            failure = error
        else:
            return None
        _forget(failure)
        if isinstance(failure, OutOfMemoryError):
            # The frames hold what had been allocated.
            failure.__traceback__ = failure.__context__ = None
            gc.collect()
        return failure

    def _share(self, error: BaseException) -> BaseException:
        # Cleaning up after a failure that all have heard of may fail too.
        for earlier in _chain(error):
            if vars(earlier).get("known_to") == self._serial:
                return earlier
        if self.part is not None:
            error = self.part._share(error)
        if isinstance(error, MemoryError):
            error = OutOfMemoryError()
        if self.communicator is None:
            return error
        if not isinstance(error, InputError | RunError | KeyboardInterrupt | SystemExit):
            trace = "".join(traceback.format_exception(error)).rstrip()
            error = RunError(f"rank {self.name} failed: {trace}")
        self.answer_neighbours()
        if not (self.travelling and self._finds_failure(self.travelling, error)):
            self._finds_failure(Count(self, (), failed=True), error)
        return self.first_failure(error)

    def _finds_failure(self, count: Count, error: BaseException) -> bool:
        def arrived() -> bool:
            self.answer_neighbours()
            return count.arrived()

        reason = str(error) or type(error).__name__
        wait_aloud(arrived, self.name, f"rank {self.name} waits to tell the others: {reason}")
        self.travelling = None
        return bool(count.total[0])

    def first_failure(self, own: BaseException | None) -> BaseException:
        """That of the lowest rank, once a sum has shown that there is one."""
        assert self.communicator is not None
        from mpi4py import MPI

        first = np.array([self.size if own is None else self.rank])
        self.communicator.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
        found: BaseException = self.communicator.bcast(own, int(first[0]))
        found = own if own is not None and first[0] == self.rank else found
        vars(found)["known_to"] = self._serial
        return found
