import math
from dataclasses import replace

import numpy as np
import pytest
from checkpoint.support import CIRCLE, write_case

import hpclbm
from hpclbm.cli.main import main
from hpclbm.execution.budget import shortage
from hpclbm.execution.checkpoints import CheckpointStore
from hpclbm.execution.job import Job
from hpclbm.execution.scheduler import UnaffordableError, solve_all
from hpclbm.parallel.machine import Share
from hpclbm.parallel.world import World
from hpclbm.planning.plan import make_plan
from hpclbm.results.directory import Directory
from hpclbm.solver.run import Run
from hpclbm.studies.level import Study


def problems(case, resolution):
    return Study(case).problems(resolution)


def obstacle(job, listed):
    return shortage(job, listed, list(map(make_plan, listed)), listed[0].options.max_time)


def try_solving(job, listed):
    try:
        solve_all(job, listed, True, listed[0].options.max_time)
    except UnaffordableError as error:
        return str(error)


@pytest.fixture
def case(tmp_path):
    return hpclbm.load_case(
        write_case(tmp_path, CIRCLE), ["solver.tolerance=1e-2", "solver.max_time=1 h"]
    )


def test_what_is_affordable_follows_from_memory_and_the_speed_so_far(case):
    job = Job(World(), Share(1, 1, 10**11))
    assert "GB" in obstacle(job, problems(case, 1e5))
    assert obstacle(job, problems(case, 1e4)) is None
    solve_all(job, problems(case, 20))
    assert obstacle(job, problems(case, 30)) is None
    assert "solver.max_time" in obstacle(job, problems(case, 1e4))


def test_the_far_fields_of_an_average_count_against_memory():
    box = {"shape": "box", "size": [0.3, 0.4, 0.5], "eps": 2}
    problem, *_ = problems(hpclbm.build_case(wavelength=1, object=[box]), 12)
    # Each far field takes 15 MB.
    many = [replace(problem, label=f"orientation {number}", degree=400) for number in range(30)]
    few, job = many[:2], Job(World(), Share(1, 1, 10**9))
    assert obstacle(job, few) is None
    assert "GB" in obstacle(job, many)
    with pytest.raises(hpclbm.InputError, match="for the far fields"):
        solve_all(job, many)


def test_time_spent_carries_across_a_resume(case, tmp_path):
    def job_in(directory):
        return Job(World(), Share(1, 1, 10**11), None, CheckpointStore(World(), directory, {}, 1e9))

    directory = Directory(tmp_path / "out", {}, resume=True, overwrite=False)
    first, second = job_in(directory), job_in(directory)
    first.store.started -= 7200
    solve_all(first, problems(case, 20))
    second.resume()
    directory.close()
    assert try_solving(second, problems(case, 20)) is None and not second.cell_steps
    assert "solver.max_time" in obstacle(second, problems(case, 21))
    patient = replace(case, solver=replace(case.solver, max_time=9000.0))
    assert obstacle(second, problems(patient, 21)) is None


def test_a_grid_that_outlasts_max_time_is_given_up_and_goes_on_later(case, tmp_path, monkeypatch):
    def job_in(directory):
        return Job(World(), Share(1, 1, 10**11), None, CheckpointStore(World(), directory, {}, 1e9))

    def take_two_hours(run, advance=Run.advance):
        first.clock.started -= 7200
        advance(run)

    directory = Directory(tmp_path / "out", {}, resume=True, overwrite=False)
    first, second = job_in(directory), job_in(directory)
    with monkeypatch.context() as patch:
        patch.setattr(Run, "advance", take_two_hours)
        assert "solver.max_time" in try_solving(first, problems(case, 20))
    assert not first.records
    second.resume()
    assert try_solving(second, problems(case, 20)) is None
    (solution,) = solve_all(second, problems(case, 20))
    directory.close()
    assert first.cell_steps > 0
    assert first.cell_steps + second.cell_steps == solution.steps * math.prod(solution.shape)


@pytest.mark.parametrize("method", ["_build", "advance"])
def test_a_grid_for_which_memory_runs_out_is_given_up(case, method, monkeypatch):
    job = Job(World(), Share(1, 1, 10**11))
    with monkeypatch.context() as patch:
        patch.setattr(Run, method, lambda *_: np.empty(1 << 60, np.uint8))
        assert try_solving(job, problems(case, 20)) == "given up: memory ran out"
        with pytest.raises(hpclbm.RunError, match="out of memory"):
            solve_all(job, problems(case, 20))
    assert "GB" in try_solving(job, problems(case, 1e5))
    assert try_solving(job, problems(case, 20)) is None


def test_plan_answers_for_a_huge_grid_on_thousands_of_ranks(tmp_path, capsys):
    case = write_case(tmp_path, CIRCLE.replace("circle", "sphere") + 'symmetry = "off"')
    assert main(["plan", str(case), "--ranks", "4096", "--set", "object.0.radius=67"]) == 0
    lines = dict(line.split(":", 1) for line in capsys.readouterr().out.splitlines())
    assert int(lines["grid"].split()[-3].replace(",", "")) > 4000**3
    assert "4,096 ranks" in lines["split"] and "idle" not in lines["split"]
    assert "GB" in lines["memory per rank"] and "TB" in lines["checkpoint"]


@pytest.mark.parametrize("options", [("--ranks", "0"), ("--set", "solver.resolution=1e7")])
def test_plan_refuses_nonsense(case, tmp_path, options):
    assert main(["plan", str(tmp_path / "case.toml"), *options]) == 2


def test_a_ladder_that_runs_out_of_memory_returns_its_best(monkeypatch):
    def build_twice(run, *arguments, build=Run._build):
        built.append(run.plan.cell)
        return build(run, *arguments) if len(built) < 3 else np.empty(1 << 60, np.uint8)

    built = []
    monkeypatch.setattr(Run, "_build", build_twice)
    circle = {"shape": "circle", "radius": 0.4, "eps": 2}
    result = hpclbm.solve(hpclbm.build_case(wavelength=1, object=[circle]))
    assert not result.converged and np.isfinite(result["error_estimate"]).all()
    assert "memory ran out" in result.summary["notes"][-1]
