"""Threads outside the kernel."""

import threading

import numpy as np
import pytest
from lattice.runs import problem_of, start

from hpclbm.lattice import medium
from hpclbm.monitors import far_field, ringdown
from hpclbm.parallel.threads import in_threads


def test_threads_work_side_by_side_and_stay_near_their_reader():
    def meet(item):
        together.wait(60)
        return item

    together, items = threading.Barrier(3), iter(range(9))
    assert list(in_threads(meet, range(6), 3)) == list(range(6))
    assert next(in_threads(str, items, 3)) == "0" and next(items) == 4


@pytest.mark.parametrize("name", ["lopsided", "metals"])
def test_threads_that_paint_project_and_extrapolate_change_no_bit(name, monkeypatch):
    monkeypatch.setattr(medium, "_CELLS_AT_ONCE", 1500)
    monkeypatch.setattr(far_field, "_LINKS_A_THREAD", 1)
    monkeypatch.setattr(far_field, "_SUMS_AT_ONCE", 1)
    monkeypatch.setattr(ringdown, "_VALUES_AT_ONCE", 200)
    monkeypatch.setattr("hpclbm.parallel.threads._RUNS_AT_ONCE", 2)
    found = []
    for threads in (1, 3):
        run, _ = start(problem_of(name), threads=threads)
        assert medium.painting_threads(run.plan.grid.cells, threads) == threads
        while not run.settling.watched:
            run.advance()
        painted = run.lattice.medium
        found.append([painted.segments, painted.coefficients, run.far_field.phasors(run.samples)])
    assert found[0][2].any() and all(map(np.array_equal, *found))
