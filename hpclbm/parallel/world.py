"""The ranks that work together. Without a launcher there is one, and MPI is never loaded."""

from __future__ import annotations

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hpclbm.arrays import Array
from hpclbm.errors import InputError, RunError

if TYPE_CHECKING:
    from mpi4py import MPI

Value = TypeVar("Value")

# SLURM_NTASKS is not one of these: a batch script sets it for a plain process too.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_MESSAGE_BYTES = 1 << 28


class OutOfMemoryError(RunError):
    """A rank's MemoryError, as a failure that the others can share."""

    def __init__(
        self, message: str = "out of memory; lower solver.resolution, or use more nodes"
    ) -> None:
        super().__init__(message)


class Count:
    """A sum over the ranks that travels while they work."""

    def __init__(self, communicator: MPI.Intracomm | None, values: list[int]) -> None:
        self.own, self.total = np.array(values, np.int64), np.array(values, np.int64)
        self.request = communicator.Iallreduce(self.own, self.total) if communicator else None

    def arrived(self) -> bool:
        return self.request is None or self.request.Test()

    def wait(self) -> list[int]:
        if self.request is not None:
            self.request.Wait()
        return [int(value) for value in self.total]


class World:
    def __init__(self, communicator: MPI.Intracomm | None = None) -> None:
        self.communicator = communicator
        self.rank = communicator.rank if communicator else 0
        self.size = communicator.size if communicator else 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def broadcast(self, value: Value) -> Value:
        if self.communicator is None:
            return value
        shared: Value = _large(self.communicator).bcast(value)
        return shared

    def gather_all(self, value: Value) -> list[Value]:
        return [value] if self.communicator is None else _large(self.communicator).allgather(value)

    def gather(self, value: Value) -> list[Value]:
        """Empty on every rank but 0."""
        return (
            [value] if self.communicator is None else _large(self.communicator).gather(value) or []
        )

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
        count = _MESSAGE_BYTES // source.itemsize
        for start in range(0, source.size, count):
            part = slice(start, start + count)
            self.communicator.Reduce(source[part], total[part] if self.is_root else None)
        return total.reshape(array.shape)

    def maximum(self, values: Array) -> Array:
        """Element by element over the ranks, on every rank."""
        if self.communicator is None:
            return values
        from mpi4py import MPI

        largest = np.empty_like(values)
        self.communicator.Allreduce(values, largest, MPI.MAX)
        return largest

    def count(self, values: list[int]) -> Count:
        return Count(self.communicator, values)

    def together(self, action: Callable[[], Value]) -> Value:
        """Do something on every rank; an InputError or RunError on any is raised on all."""
        failure: InputError | RunError | None = None
        try:
            value = action()
        except (InputError, RunError) as error:
            failure = error
        except MemoryError:
            failure = OutOfMemoryError()
        self.share_failure(failure)
        return value

    def share_failure(self, failure: InputError | RunError | None) -> None:
        """Raise on every rank the first failure that any has."""
        if self.maximum(np.array([int(failure is not None)]))[0]:
            found = next(each for each in self.gather_all(failure) if each is not None)
            found.on_all_ranks = True
            raise found from None

    def on_root(self, action: Callable[[], Value]) -> Value:
        """Do something on rank 0, and give every rank its value or its failure."""
        value = self.together(lambda: action() if self.is_root else None)
        return self.broadcast(value)  # type: ignore[return-value]

    @contextmanager
    def group(self, number: int) -> Iterator[World]:
        """The ranks that give the same number, as a world of their own."""
        if self.communicator is None:
            yield self
            return
        from mpi4py import MPI

        part = MPI.Intracomm(self.communicator.Split(number, self.rank))
        try:
            yield World(part if part.size > 1 else None)
        except BaseException as error:
            # Freeing is collective, and a rank that fails alone must not wait for the others.
            if getattr(error, "on_all_ranks", False):
                part.Free()
            raise
        part.Free()

    @contextmanager
    def ending_together(self) -> Iterator[None]:
        """End the whole job on a failure that the other ranks would otherwise wait on for ever."""
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not getattr(error, "on_all_ranks", False):
                self.abort(error)
            raise

    def abort(self, error: BaseException) -> None:
        if isinstance(error, InputError | RunError | MemoryError | KeyboardInterrupt):
            reason = str(error) or type(error).__name__
        else:
            reason = "".join(traceback.format_exception(error))
        print(f"hpclbm: rank {self.rank} failed, which ends the job: {reason}", file=sys.stderr)
        sys.stderr.flush()
        if self.communicator is not None:
            self.communicator.Abort(2 if isinstance(error, InputError) else 1)


def _large(communicator: MPI.Intracomm) -> MPI.Intracomm:
    """A view of the communicator whose objects may exceed 2 GiB."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(communicator)


def _first_set(names: tuple[str, ...]) -> tuple[str, int] | None:
    found = ((name, os.environ.get(name, "")) for name in names)
    return next(((name, int(text)) for name, text in found if text.isdigit()), None)


def mpi_is_loaded() -> bool:
    return "mpi4py.MPI" in sys.modules


def launched_rank() -> int:
    """This process's rank by the launcher's word, which holds even if MPI cannot start."""
    return (_first_set(_RANK_VARIABLES) or ("", 0))[1]


@cache
def current_world() -> World:
    launched = _first_set(_SIZE_VARIABLES)
    alone = launched[1] == 1 if launched else "PMIX_RANK" not in os.environ
    if alone and not mpi_is_loaded():
        return World()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise RunError(
            f"started by a launcher, but no MPI library could be loaded ({_first_line(error)}); "
            "load your site's MPI module, or install the extra: pip install '.[mpich]'"
        ) from None
    if launched and launched[1] != MPI.COMM_WORLD.size:
        raise RunError(
            f"the launcher started {launched[1]} ranks ({launched[0]}), but the MPI library "
            f"({mpi_library()}) sees {MPI.COMM_WORLD.size}; use that library's own mpiexec, or "
            "srun --mpi=pmix for Open MPI and srun --mpi=pmi2 for MPICH"
        )
    if MPI.COMM_WORLD.size == 1:
        return World()
    world = World(MPI.COMM_WORLD.Dup())
    _abort_on_uncaught_exceptions(world)
    return world


def _abort_on_uncaught_exceptions(world: World) -> None:
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not getattr(error, "on_all_ranks", False):
            world.abort(error)
        if world.is_root:
            previous(kind, error, trace)

    sys.excepthook = hook


def mpi_library() -> str | None:
    """The name and version of the MPI library that would be used, without starting it."""
    import mpi4py

    if not mpi_is_loaded():
        mpi4py.rc.initialize = False
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return " ".join(_first_line(MPI.Get_library_version()).split(",")[0].split())


def _first_line(text: object) -> str:
    return str(text).strip("\0 \n").partition("\n")[0]


def wait_for_root() -> None:
    """Give rank 0 time to print an error: a launcher ends the job at the first rank that fails."""
    if launched_rank() != 0 and not current_world.cache_info().currsize:
        time.sleep(1.0)
