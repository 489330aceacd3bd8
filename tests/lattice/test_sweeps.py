"""However the kernel goes through the grid, it leaves the same lattice."""

import numpy as np
import pytest
from lattice.runs import SCENES, differing, problem_of, start, step, whole_lattice
from solver.cases import distance, slow

from hpclbm import InputError
from hpclbm.lattice._kernel import vector_paths
from hpclbm.lattice.lattice import Blocking

BLOCKINGS = [Blocking(2, 2), Blocking(5, 3), Blocking(12, 4), Blocking(7, 100), Blocking(40, 2)]


def sweep(problem, blocking=None, threads=1):
    """The lattice, and the sums from its surface, in the middle of the pulse."""
    run, split = start(problem)
    run.lattice.blocking, run.lattice.threads = blocking or run.lattice.blocking, threads
    run._batch = run.plan.pulse.end // run.plan.interval * 2 // 3
    run.advance()
    sums = run.state()["sums"]
    assert sums.any()
    return whole_lattice(run, split) | {"sums": sums.tobytes()}


@pytest.mark.parametrize("name", SCENES)
def test_blocks_of_steps_and_threads_change_no_bit(name):
    problem = problem_of(name)
    plain = sweep(problem, Blocking())
    assert not differing(sweep(problem), plain)
    for number, blocking in enumerate(BLOCKINGS):
        assert not differing(sweep(problem, blocking, 1 + number % 3), plain), blocking


@pytest.mark.skipif(len(vector_paths()) < 2, reason="this processor has one vector path")
@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize(("precision", "limit"), [("single", 1e-4), slow("double", 1e-12)])
def test_the_vector_paths_agree_to_rounding(name, precision, limit, monkeypatch):
    problem, links = problem_of(name, precision=precision), []
    for path in vector_paths():
        monkeypatch.setenv("HPCLBM_VECTOR_PATH", path)
        run, _ = start(problem)
        step(run, 0, run.plan.pulse.end // 2)
        links.append(run.lattice.links)
    assert max(distance(each, links[-1]) for each in links[:-1]) < limit


def test_an_unknown_vector_path_is_refused(monkeypatch):
    monkeypatch.setenv("HPCLBM_VECTOR_PATH", "abacus")
    with pytest.raises(InputError, match=f"HPCLBM_VECTOR_PATH.*{vector_paths()[0]}"):
        start(problem_of("line"))


def test_the_kernel_gives_subnormal_numbers_back():
    step(start(problem_of("tm"))[0], 0, 10)
    assert np.finfo(float).smallest_normal / np.float64(4) > 0
