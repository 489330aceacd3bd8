"""A case from start to finish: ranks and threads, the output directory, the solves, the files."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from hpclbm.case import Case
from hpclbm.errors import InputError
from hpclbm.parallel.machine import find_share
from hpclbm.parallel.world import current_world
from hpclbm.results.directory import prepare_directory
from hpclbm.results.files import write_result
from hpclbm.results.result import Result
from hpclbm.solver.runner import Observer, Runner
from hpclbm.studies.answer import answer


def solve(
    case: Case,
    output: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    overwrite: bool = False,
) -> Result:
    """Solve a case and, if `output` names a directory, write its files there.

    Under a launcher every rank calls this and every rank gets the result.
    """
    return run_job(case, output, threads=threads, overwrite=overwrite)


def run_job(
    case: Case,
    output: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    overwrite: bool = False,
    observer: Observer | None = None,
) -> Result:
    world = current_world()
    with world.ending_together(), _one_thread_for_matrices():
        world.together(lambda: _check_arguments(case, threads))
        runner = Runner(world, find_share(world, threads), observer)
        for wanted, cores in set(world.gather_all((runner.share.threads, runner.share.cores))):
            if wanted > cores:
                runner.note(
                    f"{wanted} threads are pinned to {cores} core{'s' * (cores > 1)} and will wait "
                    "on each other; use fewer, or give each rank more cores (mpirun --bind-to none "
                    "or --map-by slot:PE=N, srun --cpus-per-task=N)"
                )
        directory = None if output is None else Path(output)
        if directory is not None:
            world.on_root(lambda: prepare_directory(directory, case.resolved(), overwrite))
        result = answer(case, runner)
        if directory is not None:
            world.on_root(lambda: write_result(result, directory))
        return result


def _check_arguments(case: Case, threads: int | None) -> None:
    if not isinstance(case, Case):
        raise InputError(
            f"case: got a {type(case).__name__}; make one with load_case or build_case"
        )
    if threads is not None and not 1 <= threads <= 4096:
        raise InputError(f"--threads: {threads} is not a count of threads; give 1 to 4096")


def _one_thread_for_matrices() -> AbstractContextManager[object]:
    """BLAS threads spin after each small product, on the cores that the kernel needs."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits
