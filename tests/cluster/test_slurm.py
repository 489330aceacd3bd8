import shutil
import subprocess
import time
from pathlib import Path

import pytest
from checkpoint.support import CIRCLE, assert_same_result, environment, write_case

import hpclbm
from hpclbm.results.directory import checkpoints
from hpclbm.results.exact import exact_intensity, pattern_error

JOBS = Path(__file__).parents[2] / "jobs"
# Rounding keeps a ringing circle from ever settling this far.
ENDLESS = CIRCLE.replace("eps = 2.0", "eps = 9.0") + "settling = 1e-16\nmax_periods = 1000000000\n"


def call(*words, folder=None, check=True):
    options = {"capture_output": True, "text": True, "timeout": 120, "check": check}
    return subprocess.run(list(map(str, words)), cwd=folder, env=environment(), **options)


def wait_until(condition, folder):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, logs(folder)
        time.sleep(0.2)


def logs(folder):
    return "".join(path.read_text() for path in sorted(folder.glob("slurm-*.out")))


@pytest.fixture
def submit(tmp_path):
    shutil.copy(JOBS / "sphere.toml", tmp_path)
    submitted = []

    def submit(template, *arguments, options=()):
        words = "sbatch", "--parsable", *options, JOBS / template, *arguments
        submitted.append(call(*words, folder=tmp_path).stdout.strip())
        return submitted[-1]

    yield submit
    call("scancel", *submitted, check=False)


def ending(job, folder):
    """The state and exit status of the job, or of each of its tasks."""
    wait_until(lambda: not call("squeue", "--noheader", "--job", job).stdout, folder)
    words = "squeue", "--noheader", "--states=all", "--array", "--job", job
    rows = call(*words, "--Format=State,exit_code").stdout.splitlines()
    return [(state, int(status) >> 8) for state, status in map(str.split, rows)]


def error_of(directory, case):
    return pattern_error(hpclbm.load_result(directory).intensity, exact_intensity(case))


def test_slurm_listens_on_loopback_only():
    sockets = call("ss", "-Hltn", "( sport = 6817 or sport = 6818 )").stdout.splitlines()
    assert [line.split()[3].startswith("127.") for line in sockets] == [True, True]


@pytest.mark.parametrize(
    ("template", "ranks", "threads"), [("threaded.slurm", 1, 4), ("hybrid.slurm", 2, 2)]
)
def test_a_template_completes(submit, tmp_path, template, ranks, threads):
    assert ending(submit(template), tmp_path) == [("COMPLETED", 0)], logs(tmp_path)
    summary = hpclbm.load_result(tmp_path / "out").summary
    assert (summary["ranks"], summary["threads"]) == (ranks, threads)
    assert error_of(tmp_path / "out", hpclbm.load_case(JOBS / "sphere.toml")) < 3e-3


def test_the_array_solves_each_value(submit, tmp_path):
    case, radii = write_case(tmp_path, CIRCLE, "a case"), [0.3, 0.5, 0.7]
    job = submit("sweep.slurm", case, "a sweep", "object.0.radius", *radii)
    assert ending(job, tmp_path) == [("COMPLETED", 0)] * 3, logs(tmp_path)
    for number, radius in enumerate(radii):
        solved = hpclbm.load_case(case, f"object.0.radius={radius}")
        assert error_of(tmp_path / "a sweep" / str(number), solved) < 1e-2


def test_the_long_job_requeues_itself_and_completes(submit, tmp_path):
    """The circle must take some seconds on a fast core, or it ends before the signal comes."""
    case = write_case(
        tmp_path,
        CIRCLE.replace("radius = 1.0", "radius = 22.0").replace("eps = 2.0", 'eps = "2+0.01i"'),
    )
    job = submit("long.slurm", case, "out")
    wait_until((tmp_path / "out" / ".lock").exists, tmp_path)
    call("scancel", "--signal=USR1", job)
    assert ending(job, tmp_path) == [("COMPLETED", 0)], logs(tmp_path)
    for words in ("stopped on SIGUSR1", "requeueing", "resumed from"):
        assert words in logs(tmp_path)
    assert_same_result(tmp_path / "out", hpclbm.solve(hpclbm.load_case(case), threads=1))


def test_the_time_limit_warns_the_templates_in_time(submit, tmp_path):
    """With so short a limit, the warning is due at SLURM's first look at each job."""
    case, small = write_case(tmp_path, ENDLESS), ("--time=1", "--cpus-per-task=1")
    threaded = submit("threaded.slurm", case, "threaded", options=small)
    long = submit("long.slurm", case, "long", options=small)
    assert ending(threaded, tmp_path) == [("FAILED", 75)], logs(tmp_path)
    assert checkpoints(tmp_path / "threaded")
    wait_until(lambda: logs(tmp_path).count("resumed from") >= 2, tmp_path)
    call("scancel", long)
    assert ending(long, tmp_path)[0][0] == "CANCELLED"
    assert logs(tmp_path).count("requeueing") >= 2
    assert "TIME LIMIT" not in logs(tmp_path)


def test_srun_without_the_right_protocol_is_an_error(tmp_path):
    words = "srun", "--mpi=none", "--ntasks=2", "hpclbm", "run", JOBS / "sphere.toml", "-o", "out"
    done = call(*words, folder=tmp_path, check=False)
    assert done.returncode != 0 and "srun" in done.stderr
    assert not (tmp_path / "out").exists()
