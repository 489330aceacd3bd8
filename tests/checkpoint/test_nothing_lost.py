"""A signal, a fault or a lack of memory on one of two ranks, in each phase of a job."""

import json
import math

import pytest
from checkpoint.support import assert_same_result, job, launch, write_case

import hpclbm
from hpclbm.execution.job import Job
from hpclbm.results.checkpoint_reading import read_header
from hpclbm.results.directory import checkpoints
from hpclbm.solver.run import Run

LADDER = """
wavelength = 1.0
[[object]]
shape = "circle"
radius = 0.2
index = "1.3+0.1i"
[incident]
polarization = "tm"
[solver]
tolerance = 0.05
"""
# A rank, a function, its calls before, and the grids that are solved by then.
PHASES = {
    "loading": (1, "hpclbm.case.load_case", 0, 0),
    "planning": (0, "hpclbm.execution.scheduler.make_plan", 2, 2),
    "painting": (1, "hpclbm.solver.run.make_contents", 2, 2),
    "post-processing": (0, "hpclbm.studies.ladder.error_bars", 0, 3),
    "writing": (0, "hpclbm.results.files.write_variables", 0, 3),
}
LONG = "signal in a long phase"
VERIFYING = [LONG, 1, "hpclbm.results.checkpoint_reading.stored_checksums", 0]


def summary(directory):
    return json.loads((directory / "summary.json").read_text())


def saved(directory):
    return max((len(read_header(path)["finished"]) for path in checkpoints(directory)), default=0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phases")
    jobs = {"unbroken": None, "late": ["SIGUSR1", *PHASES["writing"][:3]]}
    for what in (LONG, "no memory"):
        jobs |= {f"{what}, {phase}": [what, *place[:3]] for phase, place in PHASES.items()}
    jobs["exception"] = ["exception", *PHASES["post-processing"][:3]]
    case = write_case(folder, LADDER)
    listed = [job(case, folder / name, during=during) for name, during in jobs.items()]
    listed.append(job(case, folder / "stepping", events=[["no memory", 1, 1, 2]]))
    listed.append(job(case, folder / "exception", "--resume", during=VERIFYING))
    outcome = launch(folder, 2, listed)
    assert outcome.statuses == [0, 75, *[75] * 5, 1, *[3] * 4, 1, 3, 75], outcome.text
    assert len(summary(folder / "unbroken")["solves"]) == 3
    return folder


def check_resume(folder, name, grids):
    unbroken = summary(folder / "unbroken")
    result = hpclbm.solve(hpclbm.load_case(folder / "case.toml"), folder / name, resume=True)
    assert_same_result(result, folder / "unbroken")
    left = [each["steps"] * math.prod(each["shape"]) for each in unbroken["solves"][grids:]]
    assert result.summary["cell_steps"] == sum(left)


@pytest.mark.parametrize("phase", PHASES)
def test_a_signal_breaks_off_any_phase_and_no_step_is_repeated(folder, phase):
    check_resume(folder, f"{LONG}, {phase}", PHASES[phase][3])


def test_a_signal_too_late_to_stop_anything_leaves_the_result(folder):
    assert_same_result(folder / "late", folder / "unbroken")


def test_solves_outlast_a_fault_and_a_signal_while_they_are_verified(folder):
    check_resume(folder, "exception", 3)


@pytest.mark.parametrize("phase", [*list(PHASES)[1:], "stepping"])
def test_a_ladder_without_memory_ends_with_the_grids_before(folder, phase):
    name = f"no memory, {phase}" if phase in PHASES else phase
    found = summary(folder / name)
    assert len(found["solves"]) == 2 and not found["converged"]
    assert len(found["notes"]) == 1 and "memory ran out" in found["notes"][0]
    check_resume(folder, name, PHASES[phase][3] if phase in PHASES else 2)


@pytest.mark.parametrize("worth", [True, False])
def test_within_a_grid_a_solve_is_saved_once_that_is_worth_it(worth, tmp_path, monkeypatch):
    """A kill would find what is there during the second solve; a failure saves it in any case."""

    def look(run, advance=Run.advance):
        if run.problem.source.polarization == 1:
            seen.append(saved(tmp_path / "out"))
            raise MemoryError
        advance(run)

    seen, changes = [], ["incident.polarization=both", "solver.resolution=12"]
    case = write_case(tmp_path, LADDER.replace("tolerance = 0.05", ""))
    monkeypatch.setattr(Job, "worth_keeping", worth)
    monkeypatch.setattr(Run, "advance", look)
    with pytest.raises(hpclbm.RunError, match="out of memory"):
        hpclbm.solve(hpclbm.load_case(case, changes), tmp_path / "out")
    assert (seen, saved(tmp_path / "out")) == ([int(worth)], 1)
