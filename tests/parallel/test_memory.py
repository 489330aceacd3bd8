"""What each rank holds, and the check of it node by node."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from solver.cases import ball, first_problem

from hpclbm.execution.memory import Budget
from hpclbm.monitors.far_field import FarFieldMonitor
from hpclbm.parallel.machine import Node, Share
from hpclbm.planning.census import choose_split, take_census
from hpclbm.planning.partition import FAR_FIELDS, partition_grid

VOLUME = """
wavelength = {start = 1, stop = 1.8, count = 200}
[[object]]
shape = "sphere"
radius = 1.5
index = 1.4
[incident]
polarization = "x"
[[output.near_field]]
volume = true
[solver]
resolution = 24
"""


def spectrum(radius, count=40):
    band = {"wavelength": {"start": 1, "stop": 1.4, "count": count}}
    return first_problem(ball(radius, 2.0), 25, polarization="x", symmetry="off", top=band)


@pytest.fixture(scope="module")
def wide():
    problem = spectrum(20)
    return problem, partition_grid(problem, 512)


def test_only_the_ranks_on_a_face_have_a_part_in_it_and_none_keeps_it(wide):
    problem, partition = wide
    split, parts = choose_split(take_census(problem.scene, partition.plan), 512, (8, 8, 8)), set()
    for rank in range(1, split.ranks, 7):
        block, world = split.block(rank), SimpleNamespace(rank=rank, is_root=False)
        tracemalloc.start()
        monitor = FarFieldMonitor(problem, partition.plan, block, world, split, 1)
        held = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert held < monitor.box.size / 10
        touched = {
            number // 2
            for number, tap in enumerate(monitor.box.taps)
            if np.all(np.maximum(tap.low, block.low) < np.minimum(tap.high, block.high))
        }
        assert set(monitor._faces) == touched
        parts.add(len(touched))
    assert {0, 1, 2} <= parts


def test_more_wavelengths_cost_rank_0_alone():
    few, many = (partition_grid(spectrum(20, count), 512) for count in (40, 400))
    grown = many.uses[FAR_FIELDS] - few.uses[FAR_FIELDS]
    assert grown[0] > 1e10
    assert many.uses[FAR_FIELDS][1:].max() < 2 * few.uses[FAR_FIELDS][1:].max() < 1e8


def test_the_ranks_on_a_node_pool_its_memory(wide):
    def refusal(memory, each=10**12, first=None):
        nodes = [Node(tuple(range(n, n + 16)), memory, each) for n in range(0, 512, 16)]
        nodes[0] = Node(nodes[0].ranks, first or memory, each)
        budget = Budget(Share(1, 1, memory // 16, tuple(nodes)), 512, {})
        return budget.refusal(problem, partition.plan, budget.uses(partition))

    problem, partition = wide
    needs = partition.rank_bytes.reshape(-1, 16).sum(axis=1)
    ample, scant = int(1.15 * needs[0]), int(1.15 * needs[1:].max())
    assert partition.rank_bytes[0] > ample / 16 and needs.mean() < scant < needs[0]
    assert refusal(ample) is None
    assert "on rank 0's node" in refusal(scant)
    assert "on rank 0's node" in refusal(int(1.05 * needs[0])), "it keeps no headroom"
    assert refusal(scant, first=ample) is None
    assert "on rank 0, with" in (limited := refusal(ample, each=ample // 16))
    assert "for the far fields" in limited
