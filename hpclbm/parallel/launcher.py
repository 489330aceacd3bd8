"""What the environment says of the launcher that started this process, before MPI is loaded."""

from __future__ import annotations

import os
import re
import stat
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

# An mpiexec may run inside a step of srun, so its variables come first. Under -pmi-port it gives
# no size. SLURM_NTASKS is not one of these: a batch script sets it for a plain process too.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMI_ID", "PMIX_RANK", "SLURM_PROCID")
_OF_MPIEXEC = ("OMPI_COMM_WORLD_LOCAL_SIZE", "OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")
_LOCAL_SIZES = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
    "PMI_LOCAL_SIZE",
)


@dataclass(frozen=True)
class Launch:
    rank: int
    variable: str
    size: int
    exact: bool
    """Or else there may be more ranks than `size`."""

    def fits(self, size: int) -> bool:
        return size == self.size if self.exact else size >= self.size


def _first_set(names: tuple[str, ...]) -> tuple[str, int] | None:
    found = ((name, os.environ.get(name, "")) for name in names)
    return next(((name, int(text)) for name, text in found if text.isdigit()), None)


def find_launch() -> Launch | None:
    """None unless this process is one of several ranks, or may be."""
    size, rank = _first_set(_SIZES), _first_set(_RANKS) or ("", 0)
    if size is not None and size[0] != "MPI_LOCALNRANKS":
        launch = Launch(rank[1], *size, exact=True) if size[1] > 1 else None
    elif rank[0] not in ("", "SLURM_PROCID"):
        least = max((rank[0], rank[1] + 1), size or ("", 0), key=lambda pair: pair[1])
        launch = Launch(rank[1], *least, exact=False)
    else:
        launch = None
    return None if launch is None or _in_srun_shell() or _cut_off(launch) else launch


def launched_rank() -> int:
    """This process's rank by the launcher's word, which holds even if MPI cannot start."""
    launch = find_launch()
    return launch.rank if launch and not started_by_a_rank() else 0


def ranks_on_node() -> int:
    """All that the launcher has put here, in whatever communicators they are."""
    if found := _first_set(_LOCAL_SIZES):
        return max(found[1], 1)
    if _in_srun_shell():
        return 1
    node = (_first_set(("SLURM_NODEID",)) or ("", 0))[1]
    # Such as 4(x2),3
    listed = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "")
    for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", listed):
        if (node := node - int(nodes or 1)) < 0:
            return max(int(tasks), 1)
    return 1


def _in_srun_shell() -> bool:
    """`srun --pty bash` has a step's variables, but only its first task is left to run commands."""
    if "SLURM_PTY_PORT" not in os.environ or _first_set(_OF_MPIEXEC):
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    if task == str(os.getpid()) and not hasattr(sys, "ps1"):
        return False
    # The tasks of an srun in that shell inherit its port, but not its terminal.
    with suppress(OSError):
        return not task or os.readlink(f"/proc/{task}/fd/0").startswith("/dev/pts/")
    return True


def _cut_off(launch: Launch) -> bool:
    """Whether the socket to the launcher is closed, as Python's subprocesses find it."""
    channel = _first_set(("PMI_FD",))
    if channel is None or launch.variable != "PMI_SIZE":
        return False
    # An srun without its plugin hands all its tasks the variables of the step that it ran in.
    task = _first_set(("SLURM_PROCID",))
    if task and task[1] != launch.rank and not _first_set(_OF_MPIEXEC):
        return False
    with suppress(OSError):
        return not stat.S_ISSOCK(os.fstat(channel[1]).st_mode)
    return True


def started_by_a_rank() -> bool:
    """Whether a process above this one has the same rank, and unlike a wrapper has loaded MPI."""
    if (rank := _first_set(_RANKS)) is None:
        return False
    # A profiler that is preloaded brings the MPI library into wrappers too.
    library = rb"/mpi4py/MPI\." if os.environ.get("LD_PRELOAD") else rb"/libmpi[^/\n]*\.so"
    setting, folder = f"{rank[0]}={rank[1]}".encode(), Path(f"/proc/{os.getppid()}")
    with suppress(OSError):
        while setting in (folder / "environ").read_bytes().split(b"\0"):
            if re.search(library, (folder / "maps").read_bytes()):
                return True
            name, _, fields = (folder / "stat").read_bytes().rpartition(b")")
            # A rank may start a launcher, whose ranks are numbered afresh.
            if re.search(rb"\((hydra_|mpiexec|mpirun|orte|prte|slurmstepd)", name):
                break
            folder = folder.with_name(fields.split()[1].decode())
    return False
