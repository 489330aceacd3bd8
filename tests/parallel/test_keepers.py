"""An average's far fields, of which each rank keeps and works on its share."""

import json
import math
import shutil
from functools import partial

import numpy as np
import pytest
from checkpoint import support
from parallel.test_launch import launch

import hpclbm
from hpclbm.errors import OutOfMemoryError
from hpclbm.execution import scheduler
from hpclbm.execution.job import Job
from hpclbm.execution.memory import kept_bytes
from hpclbm.execution.worker import Worker
from hpclbm.parallel.keepers import Keepers, listed
from hpclbm.parallel.machine import Share
from hpclbm.parallel.world import World, current_world
from hpclbm.results.checkpoint_reading import read_header
from hpclbm.results.directory import checkpoints
from hpclbm.sources import source_kind
from hpclbm.studies import modes
from hpclbm.studies.far_field import FarField, Modes, combine
from hpclbm.studies.gauge import read
from hpclbm.studies.level import Study

AVERAGE = """
wavelength = 1.0
[[object]]
shape = "ellipsoid"
radii = [0.12, 0.12, 0.16]
index = "1.3+0.1i"
[orientation]
average = true
order = 3
[solver]
tolerance = 0.1
"""


def load(folder, *changes):
    return hpclbm.load_case(support.write_case(folder, AVERAGE), list(changes))


def resonant(case, count, grid, own):
    """Random patterns. Odd orientations have a sharp mode, and one that the finest grid loses."""
    random, shape = np.random.default_rng(0), (5, 8, 3)
    amplitudes, patterns = random.normal(size=(2, count, 2, *shape, 2)) @ [1, 1j]
    found = {}
    for number in set(own) & set(range(1, count, 2)):
        chosen = np.arange(2 if grid < 2 else 1)
        detunings = np.array([2e-3 + 1e-5 * number + 4e-3 / 2**grid + 1e-3j, 0.03 + 1e-4j])[chosen]
        found[number, 1] = Modes(detunings, 1e-5 + 0 * chosen, patterns[number] / 100, chosen, 1.0)
    return FarField(
        amplitudes[own, None] * (1 + 0.1 / 2**grid),
        np.ones((len(own), 1, 2)),
        source_kind(case).solved(case),
        np.ones(1),
        np.zeros((len(own), 3)),
        np.arange(1.0, count + 1)[own],
        modes=[found],
        first=own.start,
    )


def readings(case, grids):
    moved, resonances = modes.follow(grids, modes.Conditions([4e-3, 2e-3, 1e-3], np.inf, 0.0))
    assert moved[0] is not grids[0] and {poles[0].grids for poles in resonances} == {0, 3}
    rivals = [f for poles in resonances for f, _ in modes.rivals(moved[-1], grids, poles, False)]
    found = [read(case, each) for each in (*moved, *rivals)]
    planes = [np.r_[each.planes.ravel(), each.scalars["c_abs"]] for each in found]
    return np.r_[np.ravel(planes), moved[0].products(moved).ravel()]


def test_on_three_ranks(tmp_path):
    options = ["-x", "-q", "-p", "pytest_mpi", "-p", "no:cacheprovider", "--only-mpi"]
    status, text = launch(3, tmp_path, "-m", "mpi4py", "-m", "pytest", *options, __file__)
    assert status == 0 and text.count(" passed") == 3, text


@pytest.mark.mpi
@pytest.mark.parametrize("count", [2, 7])
def test_modes_are_followed_where_they_lie_and_then_let_go(count, tmp_path):
    case, keepers = load(tmp_path), Keepers(current_world(), count)
    whole = [resonant(case, count, grid, range(count)) for grid in range(3)]
    grids = [keepers.keep(partial(resonant, case, count, grid, keepers.own)) for grid in range(3)]
    found = keepers.on_root(lambda: readings(case, grids))
    np.testing.assert_allclose(found, readings(case, whole), rtol=1e-11)
    assert len(keepers._parts) == 3 * bool(keepers.own and keepers.world.rank)


@listed
def exhaust(far_field):
    return [np.empty(bool(far_field.first) << 60, np.uint8)]


@pytest.mark.mpi
def test_a_keeper_without_memory_fails_on_all_ranks_and_they_go_on(tmp_path):
    world, keepers = current_world(), Keepers(current_world(), 2)
    kept = keepers.keep(partial(resonant, load(tmp_path), 2, 0, keepers.own))
    assert isinstance(world.attempt(lambda: keepers.lead(lambda: exhaust(kept))), OutOfMemoryError)
    products = keepers.on_root(lambda: kept.products([kept, combine([kept], np.array([2]))]))
    assert products[1, 1] == pytest.approx(4 * products[0, 0])


@pytest.mark.mpi
@pytest.mark.parametrize("groups", [1, 3])
def test_no_rank_holds_more_than_its_share(groups, tmp_path, monkeypatch):
    def report(worker, report=Worker.report):
        in_hand.append(sum(bool(r.solution.amplitudes.size) for r in worker._records.values()))
        report(worker)

    monkeypatch.setattr(scheduler, "count_groups", lambda *_: groups)
    monkeypatch.setattr(Worker, "report", report)
    world, in_hand = current_world(), []
    job, problems = Job(world, Share(1, 1, 10**10)), Study(load(tmp_path)).problems(8)
    solutions = scheduler.solve_all(job, problems)
    held = [p.orientation for p, s in zip(problems, solutions, strict=True) if s.amplitudes.size]
    assert held == [world.rank] * 2 and max(in_hand) <= 2


def summary(directory):
    return json.loads((directory / "summary.json").read_text())


@pytest.mark.slow
def test_a_ladder_is_the_same_on_any_ranks_and_through_a_checkpoint(tmp_path):
    case, job = support.write_case(tmp_path, AVERAGE), support.job
    alone = hpclbm.solve(hpclbm.load_case(case), tmp_path / "alone")
    stop = [["SIGUSR1", 1, 1, 3]]
    jobs = [job(case, tmp_path / "three"), job(case, tmp_path / "two", groups=3, events=stop)]
    outcome = support.launch(tmp_path, 3, jobs)
    assert outcome.statuses == [0, 75], outcome.text
    finished = max(
        (read_header(p).get("finished", {}) for p in checkpoints(tmp_path / "two")), key=len
    )
    saved = sum(
        math.prod(r["solution"]["shape"]) * r["solution"]["steps"] for r in finished.values()
    )
    assert len(finished) > 6
    shutil.copytree(tmp_path / "two", tmp_path / "one")
    hpclbm.solve(hpclbm.load_case(case), tmp_path / "one", resume=True)
    outcome = support.launch(tmp_path, 2, [job(case, tmp_path / "two", "--resume")])
    assert outcome.statuses == [0], outcome.text
    for name in ("one", "two"):
        assert 0 < summary(tmp_path / name)["cell_steps"] <= alone.summary["cell_steps"] - saved
    for name in ("one", "two", "three"):
        found = hpclbm.load_result(tmp_path / name)
        support.assert_same_result(found, alone)
        for key in ("c_ext", "c_ext_error", "g", "error_estimate", "observed_order"):
            np.testing.assert_allclose(found[key], alone[key], rtol=1e-6)


def test_the_budget_deals_far_fields_as_the_ranks_do(tmp_path):
    problems = Study(load(tmp_path, "orientation.order=12")).problems(8, 1e-3)
    (whole,) = kept_bytes(problems, {}, True)
    np.testing.assert_allclose(kept_bytes(problems, {}, True, 4), whole / 4)
    keepers = np.flatnonzero(kept_bytes(problems, {}, True, 48))
    assert keepers.tolist() == list(range(0, 48, 4))


def test_too_many_far_fields_are_refused_before_the_solves_are_planned(tmp_path, monkeypatch):
    def count(problem, make_plan=scheduler.make_plan):
        planned.append(problem)
        return make_plan(problem)

    monkeypatch.setattr(scheduler, "make_plan", count)
    planned, problems = [], Study(load(tmp_path, "orientation.order=100")).problems(8)
    with pytest.raises(hpclbm.InputError, match="for the far fields"):
        scheduler.solve_all(Job(World(), Share(1, 1, 4 * 10**6)), problems)
    assert len(planned) == 1
