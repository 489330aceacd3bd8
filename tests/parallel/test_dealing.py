"""Sums among some ranks, and the far field on all."""

import numpy as np
import pytest
from farfield.surfaces import monitor_of, random_requests, transformed
from parallel.test_launch import launch
from solver.cases import disc, make_case

from hpclbm.errors import RunError
from hpclbm.execution import scheduler
from hpclbm.execution.job import Job
from hpclbm.monitors.transform import Transform
from hpclbm.parallel import dealing, messages
from hpclbm.parallel.machine import Share
from hpclbm.parallel.world import current_world
from hpclbm.planning import surface
from hpclbm.studies.answer import answer


def test_on_five_ranks(tmp_path):
    options = ["-x", "-q", "-p", "pytest_mpi", "-p", "no:cacheprovider", "--only-mpi"]
    status, text = launch(5, tmp_path, "-m", "mpi4py", "-m", "pytest", *options, __file__)
    assert status == 0 and text.count(" passed") == 5, text


@pytest.mark.mpi
def test_sums_among_some_ranks_reach_rank_0(monkeypatch):
    monkeypatch.setattr(dealing, "_SUMMED_AT_ONCE", 4)
    world, everyone = current_world(), np.arange(current_world().size)
    sets = [everyone, everyone[1::2], everyone[-1:], everyone[:1], everyone[2:]]
    own = [ranks for ranks in sets if world.is_root or world.rank in ranks]
    totals = dealing.sum_among(
        world, lambda: [(ranks, np.arange(10.0) * 2**world.rank) for ranks in own]
    )
    for ranks, total in zip(sets, totals, strict=True) if world.is_root else ():
        assert np.array_equal(total, np.arange(10.0) * sum(2**rank for rank in {0, *ranks}))


@pytest.mark.mpi
def test_every_rank_takes_bands_and_no_bit_changes(monkeypatch):
    def work(transform, items, work=Transform._work):
        taken.extend(items)
        return work(transform, items)

    monkeypatch.setattr(surface, "_DIRECT_ORDER", 8)
    monkeypatch.setattr(surface, "_TASK_DIRECTIONS", 1)
    monkeypatch.setattr(messages, "_MESSAGE_BYTES", 10_000)
    world, taken, alone = current_world(), [], monitor_of()
    requests = random_requests(alone, [2, 0]) * world.is_root
    expected = transformed(alone, requests)
    monkeypatch.setattr(Transform, "_work", work)
    found = transformed(monitor_of(world=world), requests)
    assert taken and all(len(item.by_face) <= 2 for item in taken)
    assert np.array_equal(found.stored, expected.stored) and found.stored.any() == world.is_root


@pytest.mark.mpi
def test_a_task_that_finds_no_memory_fails_on_all_ranks():
    world = current_world()
    sizes = ([1] * (world.size - 1) + [1 << 60]) * world.is_root
    with pytest.raises(RunError, match="out of memory"):
        dealing.deal(world, sizes, lambda size: np.empty(size, np.uint8))
    assert dealing.deal(world, sizes[:-1], str) == ["1"] * (world.size - 1) * world.is_root


@pytest.mark.mpi
@pytest.mark.parametrize("groups", [1, 2])
def test_for_a_command_only_rank_0_holds_patterns(groups, monkeypatch):
    monkeypatch.setattr(scheduler, "count_groups", lambda *_: groups)
    world, case = current_world(), make_case(disc(0.3, 2.0), 12, polarization="both")
    job = Job(world, Share(1, 1, 10**10))
    job.shares_result = False
    result = answer(case, job)
    assert ("pattern" in result) == world.is_root and result["c_ext"].all()
    held = [bool(record.solution.amplitudes.size) for record in job.records.values()]
    assert held == [world.is_root] * 2
    job.shares_result = True
    assert answer(case, job)["pattern"].any()
