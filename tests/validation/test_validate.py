"""`hpclbm validate`, and the paper's cases as it builds them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hpclbm.cli.main import main
from hpclbm.errors import RunError
from hpclbm.validation.paper import TRIALS, choose
from hpclbm.validation.scatterers import ScattererTrial
from hpclbm.validation.trial import Method


def table(text):
    lines = [line.strip("|").split("|") for line in text.splitlines() if line.startswith("| ")]
    heading, *rows = ([cell.strip() for cell in line] for line in lines)
    rows = [row for row in rows if row != heading and not row[0].startswith("-")]
    return [dict(zip(heading, row, strict=True)) for row in rows]


@pytest.fixture
def validate(tmp_path, capsys):
    def run(*words):
        status = main(["validate", "-o", str(tmp_path / "out"), "--threads=1", *words])
        return status, capsys.readouterr()

    return run


def test_a_quick_subset_meets_its_limits_and_writes_its_files(validate, tmp_path):
    status, printed = validate("--quick", "Hexagon-TM", "interface", "circle-1")
    rows = table(printed.out)
    assert status == 0
    assert [(row["Case"], row["Measure"], row["Paper"]) for row in rows] == [
        ("interface-eps", "reflection", "1.0e-2"),
        ("interface-eps", "transmission", "1.0e-2"),
        ("circle-1", "Lorenz-Mie", "7.8e-4"),
        ("hexagon-tm-1", "boundary integral", "2.7e-3"),
        ("hexagon-tm-1", "DMF", "2.7e-3"),
    ]
    assert all(0 < float(row["Error"]) < float(row["Limit"]) for row in rows)
    assert table((tmp_path / "out/validation.md").read_text()) == rows
    pictures = {path.name for path in (tmp_path / "out").glob("*.png")}
    assert pictures == {f"{name}_transverse.png" for name in ["errors", *(r["Case"] for r in rows)]}


def test_two_ranks_print_the_table_of_one(validate, tmp_path):
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if launcher is None:
        pytest.skip("no mpiexec")
    words = ["conductor-1", "--quick", "--lattice=d3q7"]
    command = [sys.executable, "-m", "hpclbm", "validate", "--threads=1", "-o", tmp_path, *words]
    yielding = dict(os.environ, MPIR_CVAR_ENABLE_HEAVY_YIELD="1")
    output = subprocess.check_output([launcher, "-n", "2", *command], env=yielding, timeout=120)
    (shared,), (alone,) = table(output.decode()), table(validate(*words)[1].out)
    assert float(shared["Error"]) == pytest.approx(float(alone["Error"]), rel=0.1)
    assert shared["Largest grid"] == alone["Largest grid"] and shared["Verdict"] == "ok"
    assert (tmp_path / "conductor-1_d3q7.png").exists()


def test_a_coarse_grid_misses(validate):
    status, printed = validate("circle-1", "--set", "solver.resolution=10", "--verbose")
    assert "resolution 10: " in printed.err and "resolution 10: " not in printed.out
    assert status == 1 and "MISSED: circle-1 (transverse)" in printed.out
    assert [row["Verdict"] for row in table(printed.out)] == ["MISS"]


def test_a_sphere_is_scored_in_each_plane_and_backwards():
    (trial,) = choose(["sphere-2"])
    exact = np.array([[4.0, 1.0], [8.0, 1.0], [2.0, 1.0]])
    found = exact + np.array([[0.0, 0.0], [0.0, 0.2], [0.002, 0.002]])
    scores = trial._scores(found, {"exact": exact})
    assert [score.error for score in scores] == pytest.approx([0, 0.025 / 2**0.5, 1e-3, 0.2])
    assert [scores[number].met for number in (0, 1, 3)] == [True, False, False]


def test_the_preset_has_no_limit_but_says_when_it_has_not_settled(validate):
    words = ["--set=solver.resolution=12", "--set=solver.max_periods=6"]
    status, printed = validate("circle-1", "--preset=paper", *words)
    (row,) = table(printed.out)
    assert (status, row["Limit"], row["Verdict"]) == (3, "", "NOT converged")
    assert "on d3q7" in printed.out and "max_periods = 6" in printed.out
    assert "--resume" not in printed.out


def test_a_breakdown_is_a_miss_and_the_suite_goes_on(validate, monkeypatch):
    def break_down(self, case):
        raise RunError("the fields grew")

    monkeypatch.setattr(Method, "solve", break_down)
    status, printed = validate("circle-1", "pulse", "--lattice=both", "--preset=paper")
    assert status == 1 and "- pulse: the fields grew" in printed.out
    assert [row["Verdict"] for row in table(printed.out)] == ["MISS"] * 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["cube"], "'cube' is not a case of the suite; choose from interface-eps"),
        (["--quick", "sphere-2"], "'sphere-2' is not a case of --quick"),
        (["--lattice=d3q19"], "--lattice"),
        (["--set", "object.radius=2"], "give a solver key"),
        (["--set", "solver.lattice=d3q7"], "use --lattice"),
        (["--set", "solver.max_periods=many"], "solver.max_periods"),
        (["--threads=0"], "--threads"),
        (["-o", __file__], "cannot write there"),
    ],
)
def test_bad_input_is_refused_before_any_case(validate, words, message):
    status, printed = validate(*words)
    assert status == 2 and message in printed.err and not printed.out


def test_a_name_picks_its_case_and_not_a_longer_one():
    names = [trial.name for trial in choose(["sphere", "circle-1", "sphere-1"])]
    assert names == ["circle-1", "sphere-0.1", "sphere-1", "sphere-2"]
    assert len(choose([], preset=True)) == 9


def test_the_cases_add_up_to_the_papers_hours_and_one_rule_sets_them():
    scatterers = [trial for trial in TRIALS if isinstance(trial, ScattererTrial)]
    hours = sum(trial.paper_hours for trial in scatterers if "-te-" not in trial.name)
    assert len(scatterers) == 18 and hours == pytest.approx(94.4)
    for trial in scatterers:
        assert trial.limit <= min(trial.paper.errors)
        solver = trial.cases(Method())[0].solver
        assert solver == type(solver)(tolerance=trial.limit / 2)


@pytest.mark.parametrize(
    ("name", "resolution", "side"), [("conductor-0.1", 500, 2), ("sphere-2", 70.5, 6)]
)
def test_the_papers_grids(name, resolution, side):
    (trial,) = choose([name])
    ours = trial.cases(Method(paper_resolution=True))[0].solver
    assert (ours.resolution, ours.domain, ours.boundary) == (resolution, None, "pml")
    paper = trial.cases(Method("d3q7", preset=True))[0].solver
    assert (paper.resolution, paper.domain[0], paper.boundary) == (resolution, side, "extrapolate")
