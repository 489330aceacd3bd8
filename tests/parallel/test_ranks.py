"""On any ranks, threads and split, the lattice is that of one rank, bit for bit.

mpiexec -n 4 python -m mpi4py -m pytest -x --only-mpi tests/parallel/test_ranks.py
"""

from dataclasses import replace

import numpy as np
import pytest
from lattice.runs import differing, finish, problem_of, start, whole_lattice
from solver.cases import ball, distance, make_case

import hpclbm
from hpclbm.execution.job import Job
from hpclbm.execution.scheduler import UnaffordableError, solve_all
from hpclbm.lattice import lattice
from hpclbm.parallel.machine import Share
from hpclbm.parallel.world import current_world, launched_rank
from hpclbm.solver.run import Run

pytestmark = pytest.mark.mpi

# By the number of ranks: a scene, its threads, and the parts of each axis or the solver's choice.
RUNS = {
    1: [("lopsided", 2, None), ("open sphere", 2, None), ("te d3q7", 2, None)],
    2: [
        ("mirrored sphere", 1, None),
        ("mirrored sphere", 2, (1, 2, 1)),
        ("lopsided", 2, (1, 1, 2)),
        ("lopsided d3q7", 1, (2, 1, 1)),
        ("tm", 2, (2, 1, 1)),
        ("open te", 1, (1, 1, 2)),
        ("line", 1, None),
        ("metals", 1, (1, 2, 1)),
    ],
    3: [
        ("lopsided", 1, (1, 3, 1)),
        ("open sphere", 2, (1, 1, 3)),
        ("te d3q7", 1, None),
        ("line", 2, (1, 1, 3)),
    ],
    4: [
        ("lopsided d3q7", 1, (1, 2, 2)),
        ("mirrored sphere", 2, (2, 1, 2)),
        ("open sphere", 1, (2, 2, 1)),
        ("tm", 1, (2, 1, 2)),
    ],
    7: [("lopsided", 1, None), ("tm", 2, (3, 1, 2))],
}


def outcome(name, *how):
    run, split = start(problem_of(name), *how)
    solution = finish(run)
    found = whole_lattice(run, split)
    run.close()
    return found, solution, run


def test_the_lattice_and_the_far_field_are_those_of_one_rank(monkeypatch):
    monkeypatch.setattr(lattice, "_CELLS_PER_THREAD", 1)
    world = current_world()
    runs = RUNS.get(world.size, [("lopsided", 1, None), ("tm", 2, None)])
    own = {name: outcome(name)[:2] for name, *_ in runs[world.rank :: world.size]}
    alone = {name: value for each in world.gather_all(own) for name, value in each.items()}
    for name, threads, parts in runs:
        found, solution, run = outcome(name, world, threads, parts)
        expected, single = alone[name]
        assert solution.steps == single.steps, name
        assert not differing(found, expected), name
        assert bool(solution.amplitudes.size) == world.is_root, name
        assert not world.is_root or distance(solution.amplitudes, single.amplitudes) < 1e-6, name
        assert distance(solution.outflow, single.outflow) < 1e-6, name
        used = world.gather_all(run.lattice.threads if run.lattice else 0)
        assert np.count_nonzero(used) == (np.prod(parts) if parts else world.size), name
        assert max(used) == (1 if name == "line" else threads), name


def test_every_rank_gets_the_result_even_if_it_has_no_cells():
    """The slab's grid is too short to give each of four ranks a part."""
    from mpi4py import MPI

    world = current_world()
    assert world.rank == launched_rank()
    slab = {"shape": "slab", "thickness": 0.3, "eps": 2.0}
    cases = [(slab, 12, "reflection"), (ball(0.3, 2.0), 10, "intensity")][: 1 + (world.size < 7)]
    together = [hpclbm.solve(make_case(body, resolution)) for body, resolution, _ in cases]
    for found, (body, resolution, name) in zip(together, cases, strict=True):
        alone = hpclbm.solve(make_case(body, resolution), comm=MPI.COMM_SELF)
        assert found.summary["ranks"] == world.size
        assert distance(found[name], alone[name]) < 1e-6


@pytest.mark.parametrize("count", [1, 8], ids=["shared", "in groups"])
def test_all_ranks_give_up_when_one_runs_out_of_memory(count, monkeypatch):
    world, problem = current_world(), problem_of("line")
    job = Job(world, Share(1, 1, 10**11))
    problems = [replace(problem, label=f"solve {number}") for number in range(count)]
    with monkeypatch.context() as patch:
        if world.rank == world.size - 1:
            patch.setattr(Run, "_build", lambda *_: np.empty(1 << 60, np.uint8))
        with pytest.raises(UnaffordableError, match="memory ran out"):
            solve_all(job, problems, optional=True)
    assert solve_all(job, problems[:1], optional=True)[0].converged
