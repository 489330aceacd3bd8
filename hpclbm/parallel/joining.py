"""Starting MPI, or taking it as a script has started it, and meeting the other ranks."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING

from hpclbm.errors import InputError, RunError
from hpclbm.parallel.agreement import patience, wait_aloud
from hpclbm.parallel.launcher import find_launch, launched_rank, started_by_a_rank

if TYPE_CHECKING:
    from mpi4py import MPI

    Communicator = MPI.Intracomm

SWEEP = (
    "to solve on fewer ranks, or a case for each, pass their communicator, such as "
    "comm=MPI.COMM_SELF"
)
_ALARM = """
import select, sys
if not select.select([0], [], [], float(sys.argv[1]))[0]:
    print(sys.argv[2], file=sys.stderr)
"""


def mpi_is_loaded() -> bool:
    return "mpi4py.MPI" in sys.modules


def _mpi_is_running() -> bool:
    module = sys.modules.get("mpi4py.MPI")
    return bool(module and module.Is_initialized() and not module.Is_finalized())


def all_ranks(aloud: bool = False) -> MPI.Intracomm | None:
    """None for a process that is alone."""
    launch = find_launch()
    if not (launch or _mpi_is_running()) or started_by_a_rank():
        return None
    try:
        starting = aloud and launch and not mpi_is_loaded()
        with _saying_if_slow(launched_rank()) if starting else nullcontext():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise RunError(
            f"started by a launcher, but no MPI library could be loaded ({_first_line(error)}); "
            "load your site's MPI module, or install the extra: pip install '.[mpich]'"
        ) from None
    if not _mpi_is_running():
        raise RunError(
            "started by a launcher, but MPI is not running; call solve after MPI.Init() and "
            "before MPI.Finalize()"
        )
    if launch and not launch.fits(MPI.COMM_WORLD.size):
        raise RunError(
            f"the launcher started {launch.size} ranks ({launch.variable}), but the MPI library "
            f"({mpi_library()}) sees {MPI.COMM_WORLD.size}; use that library's own mpiexec, or "
            "srun --mpi=pmix for Open MPI and srun --mpi=pmi2 for MPICH"
        )
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def duplicate(comm: MPI.Intracomm | None) -> MPI.Intracomm | None:
    """Of a script's communicator, or of all ranks. None if it has only this one."""
    comm = all_ranks(aloud=True) if comm is None else _checked(comm)
    if comm is None or comm.size == 1:
        return None
    from mpi4py import MPI

    wait_aloud(comm.Ibarrier().Test, comm.rank, _waiting(comm.rank))
    # A subclass, such as that of pkl5, sends objects in other ways.
    return MPI.Intracomm(comm).Dup()


def _checked(comm: MPI.Intracomm) -> MPI.Intracomm:
    module = sys.modules.get("mpi4py.MPI")
    is_communicator = module is not None and isinstance(comm, module.Comm)
    if not is_communicator:
        raise InputError(
            f"comm: got a {type(comm).__name__}; give an mpi4py communicator, such as MPI.COMM_SELF"
        )
    if not _mpi_is_running():
        raise InputError(
            "comm: MPI is not running; call solve after MPI.Init() and before MPI.Finalize()"
        )
    if not comm:
        raise InputError(
            "comm: it is COMM_NULL, or has been freed; call solve only on a communicator's members"
        )
    if comm.Is_inter():
        raise InputError("comm: it is an intercommunicator; give one of its groups, or its Merge()")
    return comm


def _waiting(rank: int) -> str:
    return f"rank {rank} is waiting for the other ranks to call solve, as all must; {SWEEP}"


@contextmanager
def _saying_if_slow(rank: int) -> Iterator[None]:
    """From another process, since no Python runs in this one while MPI waits to start."""
    import subprocess

    words = [sys.executable, "-I", "-S", "-c", _ALARM, str(patience(rank))]
    with ExitStack() as stack:
        with suppress(OSError):
            message = f"hpclbm: {_waiting(rank)}"
            stack.enter_context(subprocess.Popen([*words, message], stdin=subprocess.PIPE))
        yield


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
    if launched_rank() != 0 and not (_mpi_is_running() and _world_size() > 1):
        time.sleep(1.0)


def _world_size() -> int:
    from mpi4py import MPI

    return MPI.COMM_WORLD.size
