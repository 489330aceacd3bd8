"""A case from start to finish: ranks and threads, the output directory, the solves, the files."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpclbm.case import Case, first_difference
from hpclbm.case.entry import parse_duration
from hpclbm.errors import InputError, OutOfMemoryError, Stopped
from hpclbm.execution.checkpoints import CheckpointStore
from hpclbm.execution.job import Job, Observer
from hpclbm.execution.stopping import Stopping, reason
from hpclbm.parallel.joining import SWEEP
from hpclbm.parallel.machine import find_share
from hpclbm.parallel.world import World, current_world, joined
from hpclbm.results.directory import Directory
from hpclbm.results.files import load_result
from hpclbm.results.result import Result
from hpclbm.studies.answer import answer

if TYPE_CHECKING:
    from hpclbm.parallel.joining import Communicator


def solve(
    case: Case,
    output: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    wall_time: float | str | None = None,
    comm: Communicator | None = None,
) -> Result:
    """Solve a case and, if `output` names a directory, write its files and checkpoints there.

    With a directory, SIGUSR1, SIGTERM, Ctrl-C or the end of `wall_time` (seconds from this call, or
    a text such as "2 h") save the run and raise `Stopped`; `resume` goes on from there.

    All ranks of `comm`, an mpi4py communicator, call this with the same case, and all get the
    result or the same exception. By default they are all that the launcher has started.
    """
    stopping = Stopping()
    with nullcontext() if output is None else stopping.listening(), joined(comm) as world:
        return run_job(case, output, threads, overwrite, resume, wall_time, stopping, world=world)


def run_job(
    case: Case,
    output: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    wall_time: float | str | None = None,
    stopping: Stopping | None = None,
    observer: Observer | None = None,
    shares_result: bool = True,
    world: World | None = None,
) -> Result:
    """The caller makes `stopping` listen, as early as it can. Without `shares_result`, the result
    serves only to report on a run: its patterns are on rank 0, and its near fields in `output`."""
    world, stopping = world or current_world(), stopping or Stopping()
    with world.ending_together(), _one_thread_for_matrices():
        _check_arguments(case, threads, output, resume or bool(wall_time))
        stopping.wall_time = _seconds(wall_time)
        _refuse_differences(world, case, output, resume, overwrite)
        share = find_share(world, threads)
        if output is None:
            with closing(Job(world, share, observer)) as job:
                return _answer(case, job, None)
        with _held(world, Path(output), case, resume, overwrite) as directory:
            if world.on_root(lambda: directory is not None and directory.confirm_finished()):
                if observer and world.is_root:
                    observer.say("this run has already finished")
                result = load_result(output)
            else:
                store = CheckpointStore(world, directory, case.resolved(), case.checkpoint.every)
                job = Job(world, share, observer, store, stopping)
                job.shares_result = shares_result
                if resume:
                    job.resume()
                result = _answer(case, job, Path(output))
                # Its near fields were streamed from scratch files, which are about to go.
                result = load_result(output) if shares_result and result.near_fields else result
        # A script's next case must not begin as if there had been no signal.
        if any(heard := world.count(stopping.signals()).wait()):
            raise Stopped(f"stopped {reason(heard)}, with the result written to {output}")
        return result


def _answer(case: Case, job: Job, output: Path | None) -> Result:
    """If memory runs out after a ladder's last grid is solved, the ones before it give it."""
    world, share, results = job.world, job.share, []
    crowded = (share.threads, share.cores) if share.threads > share.cores else None
    if crowded := world.first(crowded):
        wanted, cores = crowded
        job.note(
            f"{wanted} threads are pinned to {cores} core{'s' * (cores > 1)} and will wait "
            "on each other; use fewer, or give each rank more cores (mpirun --bind-to none "
            "or --map-by slot:PE=N, srun --cpus-per-task=N)"
        )

    def answer_and_write() -> None:
        with job.stopping.breakable():
            result = answer(case, job, output)
            directory = job.store.directory if job.store else None
            world.on_root(lambda: directory.write(result) if directory else None)
        results.append(result)

    while failure := world.attempt(answer_and_write):
        if not (isinstance(failure, OutOfMemoryError) and job.drop_last_grid()):
            raise failure
    return results[-1]


@contextmanager
def _held(
    world: World, path: Path, case: Case, resume: bool, overwrite: bool
) -> Iterator[Directory | None]:
    """The directory on rank 0, and None on the others."""
    directory = Directory(path, case.resolved(), resume, overwrite) if world.is_root else None
    with nullcontext() if directory is None else closing(directory):
        yield directory


def _check_arguments(case: Case, threads: int | None, output: object, saves: bool) -> None:
    if not isinstance(case, Case):
        raise InputError(
            f"case: got a {type(case).__name__}; make one with load_case or build_case"
        )
    if threads is not None and not (isinstance(threads, Integral) and 1 <= threads <= 4096):
        raise InputError(f"--threads: {threads} is not a count of threads; give 1 to 4096")
    if not isinstance(output, str | os.PathLike | None):
        raise InputError(f"output: got a {type(output).__name__}; give the path of a directory")
    if saves and output is None:
        raise InputError("output: resume and wall_time need a directory for checkpoints; give one")


def _refuse_differences(
    world: World, case: Case, output: str | os.PathLike[str] | None, resume: bool, overwrite: bool
) -> None:
    if world.size == 1:
        return
    place = None if output is None else os.path.abspath(output)
    own: dict[str, Any] = {"case": case.resolved()}
    own["arguments"] = {"output": place, "resume": bool(resume), "overwrite": bool(overwrite)}
    for kind, first in world.broadcast(own).items():
        if difference := first_difference(first, own[kind]):
            key, there, here = difference
            raise InputError(
                f"{key}: it is {there!s:.200} on rank 0 and {here!s:.200} on rank {world.rank}, "
                f"but ranks that solve together need the same {kind}; {SWEEP}"
            )


def _seconds(wall_time: float | str | None) -> float | None:
    if wall_time is None:
        return None
    try:
        return parse_duration(f"{wall_time} s" if isinstance(wall_time, Real) else str(wall_time))
    except InputError as error:
        raise InputError(f"--wall-time: {error}") from None


def _one_thread_for_matrices() -> AbstractContextManager[object]:
    """BLAS threads spin after each small product, on the cores that the kernel needs."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits
