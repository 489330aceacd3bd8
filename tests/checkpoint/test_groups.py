import json
import shutil

import pytest
from checkpoint.support import assert_same_result, job, launch, write_case

pytestmark = pytest.mark.slow

# Too wide a band for one pulse: four solves.
MANY = """
wavelength = [1.0, 2.1]
[[object]]
shape = "circle"
radius = 0.6
index = "1.5+0.1i"
[incident]
polarization = "both"
[solver]
resolution = 12
settling = 1e-3
[output]
near_field = {stride = 3}
"""


def summary(directory):
    return json.loads((directory / "summary.json").read_text())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    case = write_case(folder, MANY)
    stop = [["SIGUSR1", 2, 2, 1]]
    outcome = launch(
        folder,
        3,
        [
            job(case, folder / "chosen"),
            job(case, folder / "two", "--set", "checkpoint.every=100 ms", groups=2),
            job(case, folder / "stopped", groups=2, events=stop),
            job(case, folder / "unsettled", "--set", "solver.max_periods=3"),
            job(case, folder / "failed", groups=2, events=[["growth", 1, 1, 1]]),
        ],
    )
    assert outcome.statuses == [0, 0, 75, 3, 1], outcome.text
    assert "at a time" in outcome.text and "without bound" in outcome.text
    assert "settled to" not in outcome.text
    shutil.copytree(folder / "stopped", folder / "lost")
    shutil.rmtree(folder / "lost" / ".scratch")
    names = ("alone", "stopped", "unsettled", "lost")
    outcome = launch(folder, 1, [job(case, folder / name, "--resume") for name in names])
    assert outcome.statuses == [0] * 4, outcome.text
    return folder


@pytest.mark.parametrize("name", ["chosen", "two", "stopped", "unsettled", "lost"])
def test_results_do_not_depend_on_groups_or_stops(folder, name):
    assert_same_result(folder / name, folder / "alone")
    assert sorted(path.name for path in (folder / name).iterdir()) == sorted(
        path.name for path in (folder / "alone").iterdir()
    )


def test_groups_count_every_step(folder):
    assert summary(folder / "chosen")["cell_steps"] == summary(folder / "alone")["cell_steps"]


@pytest.mark.parametrize("name", ["stopped", "unsettled"])
def test_a_resume_repeats_no_work(folder, name):
    assert summary(folder / name)["cell_steps"] < summary(folder / "alone")["cell_steps"]
    assert summary(folder / name)["notes"] == summary(folder / "alone")["notes"]


def test_a_solve_whose_near_fields_are_lost_is_done_again(folder):
    assert "lost or damaged" in " ".join(summary(folder / "lost")["notes"])
