"""Memory runs out on some ranks, at seeded places all through a job, and never on the others."""

import os
import random
import sys
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
from solver.cases import disc, distance

import hpclbm
from hpclbm.execution import scheduler
from hpclbm.parallel.halo import Halo
from hpclbm.parallel.world import current_world

pytestmark = pytest.mark.mpi

PLACES = int(os.environ.get("HPCLBM_FAILURES", 8))
ALLOCATING = (np.empty, np.zeros, np.array, np.asarray, np.ascontiguousarray, np.arange)


def circle(**solver):
    return hpclbm.build_case(
        wavelength=1,
        object=[disc(0.2, "2+0.2i")],
        incident={"polarization": "both"},
        output={"near_field": {"stride": 4}, "theta": [0, 90]},
        solver=solver,
    )


@contextmanager
def allocations(failing=None):
    """Counts them by their line in hpclbm. `failing` is a line, and a count at which it fails."""
    seen = Counter()

    def watch(frame, event, called):
        module = frame.f_globals.get("__name__", "") if event == "c_call" else ""
        if module.startswith("hpclbm.") and any(called is each for each in ALLOCATING):
            line = module, frame.f_lineno
            seen[line] += 1
            if (line, seen[line]) == failing:
                raise MemoryError

    sys.setprofile(watch)
    try:
        yield seen
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("groups", [1, 2])
def test_all_ranks_hear_of_it_and_the_job_can_be_resumed(groups, shared_path, monkeypatch):
    monkeypatch.setattr(scheduler, "count_groups", lambda *_: groups)
    world, seeded, case = current_world(), random.Random(groups), circle(resolution=10)
    unbroken, failures = hpclbm.solve(case), 0

    def stop_and_resume(output):
        with pytest.raises(hpclbm.Stopped):
            hpclbm.solve(case, output, wall_time=1e-3)
        return hpclbm.solve(case, output, resume=True)

    with allocations() as seen:
        stop_and_resume(shared_path / "counted")
    counts = world.gather_all(seen)
    places = [(rank, line) for rank in range(world.size) for line in sorted(counts[rank])]
    for number, (rank, line) in enumerate(seeded.sample(places, min(PLACES, len(places)))):
        failing, output = (line, seeded.randint(1, counts[rank][line])), shared_path / str(number)
        try:
            with allocations(failing if rank == world.rank else None):
                result, message = stop_and_resume(output), None
        except hpclbm.RunError as error:
            message = str(error)
        assert world.gather_all(message) == [message] * world.size, failing
        if message:
            assert message.startswith("out of memory"), (failing, message)
            result, failures = hpclbm.solve(case, output, resume=True), failures + 1
        assert distance(result.intensity, unbroken.intensity) < 1e-6, failing
    assert failures >= min(PLACES, len(places)) // 2


@pytest.mark.parametrize("method", ["start", "finish"])
@pytest.mark.parametrize("steps", [{1: 20}, {0: 21, 1: 21}, {1: 20, 2: 19}, {0: 7, 2: 30}], ids=str)
def test_neighbours_are_not_left_waiting_for_a_halo(method, steps, monkeypatch):
    def fail(halo, step, original=getattr(Halo, method)):  # noqa: B008
        if step == steps.get(current_world().rank):
            raise MemoryError
        original(halo, step)

    monkeypatch.setattr(scheduler, "count_groups", lambda *_: 1)
    monkeypatch.setattr(Halo, method, fail)
    with pytest.raises(hpclbm.RunError, match="out of memory"):
        hpclbm.solve(circle(resolution=30))
