"""What each rank holds, and the check of it node by node."""

import re
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from checkpoint.support import write_case
from solver.cases import ball, first_problem, make_case

import hpclbm
from hpclbm.cli import plan
from hpclbm.cli.main import main
from hpclbm.execution.memory import Budget
from hpclbm.monitors.far_field import FarFieldMonitor
from hpclbm.parallel import machine
from hpclbm.parallel.machine import Node, Share, find_share
from hpclbm.parallel.world import World
from hpclbm.planning.census import choose_split, take_census
from hpclbm.planning.partition import FAR_FIELDS, partition_grid
from hpclbm.solver.run import Run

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


def test_rank_0_learns_who_shares_a_node():
    world = World()
    world.gather = lambda _: [("a", 5, 20), ("b", 7, 9), ("a", 5, 8)]
    assert find_share(world).nodes == (Node((0, 2), 10, 8), Node((1,), 7, 9))


def test_near_fields_that_would_fill_the_machine_are_named(tmp_path, monkeypatch, capsys):
    case = str(write_case(tmp_path, VOLUME))
    monkeypatch.setattr(plan, "bytes_per_second", lambda *_: 1e9)
    assert main(["plan", case]) == 0
    lines = dict(line.split(":", 1) for line in capsys.readouterr().out.splitlines())
    assert lines["of which"].split(",")[0].endswith("for the near fields")
    needed, unit = lines["memory in all"].split()
    assert unit == "GB"

    monkeypatch.setattr(machine, "node_memory", lambda: int(1.03e9 * float(needed)))
    assert main(["plan", case]) == 0
    planned = capsys.readouterr().out
    monkeypatch.setattr(Run, "__init__", lambda *_: pytest.fail("it was not refused at once"))
    assert main(["run", case, "-o", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert "output.near_field" in message and "for the near fields" in message
    assert message[message.index("output.near_field") :].strip() in planned


def test_near_fields_that_a_result_would_hold_count_too(monkeypatch):
    monkeypatch.setattr(machine, "node_memory", lambda: 10**9)
    monkeypatch.setattr(Run, "__init__", lambda *_: pytest.fail("it was not refused at once"))
    top = {"wavelength": {"start": 1, "stop": 1.8, "count": 20}}
    top["output"] = {"near_field": {"volume": True}}
    with pytest.raises(hpclbm.InputError, match="give an output directory"):
        hpclbm.solve(make_case(ball(1.5, 2.0), 24, polarization="x", top=top))


def test_the_plan_of_a_huge_spectrum_leaves_the_surface_to_rank_0(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(plan, "bytes_per_second", lambda *_: 1e9)
    text = VOLUME.replace("[[output.near_field]]\nvolume = true\n", "") + 'symmetry = "off"'
    options = ["--ranks", "6000", "--set", "object.0.radius=50"]
    assert main(["plan", str(write_case(tmp_path, text)), *options]) == 0
    lines = dict(line.split(":", 1) for line in capsys.readouterr().out.splitlines())
    assert re.fullmatch(r" *\S+ GB \(rank 0; the others up to \S+ MB\)", lines["memory per rank"])
    assert lines["from Python"].endswith("GB")
