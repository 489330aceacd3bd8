import errno
import fcntl
import itertools
import os
import signal
import subprocess
import time
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from checkpoint.support import (
    CIRCLE,
    assert_same_result,
    command,
    contents,
    environment,
    finish,
    write_case,
)

import hpclbm
from hpclbm.cli.main import main
from hpclbm.results.directory import checkpoints
from hpclbm.results.lock import Lock

ENDLESS = "--set", "solver.settling=1e-16", "--set", "solver.max_periods=1000000000"


@pytest.fixture
def run(tmp_path, capsys):
    """Gives the exit status and all that was printed."""
    case = write_case(tmp_path, CIRCLE)

    def run(*options, output=tmp_path / "out"):
        status = main(["run", str(case), "-o", str(output), "--threads", "1", *options])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def stopped(run, out):
    assert run("--wall-time", "1 ms")[0] == 75
    return contents(out)


def test_a_finished_run_is_left_alone(run, out):
    assert run("--resume")[0] == 0
    stamps = {path: path.stat().st_mtime_ns for path in out.iterdir()}
    status, text = run("--resume")
    assert status == 0 and "already finished" in text
    assert stamps == {path: path.stat().st_mtime_ns for path in out.iterdir()}
    assert run("--resume", "--set", "output.theta=[10, 20]")[0] == 0
    assert hpclbm.load_result(out).theta.tolist() == [10, 20]


def test_another_case_is_refused_by_its_key(run, out, stopped):
    status, text = run("--resume", "--set", "object.0.radius=1.1")
    assert status == 2 and "object.0.radius is 1.0 there and 1.1 here" in text
    assert contents(out) == stopped


def test_a_checkpoint_is_discarded_only_on_request_and_for_a_sound_case(run, out, stopped):
    status, text = run()
    assert status == 2 and "--resume" in text
    assert run("--overwrite", "--set", "solver.resolution=2")[0] == 2
    assert run("--overwrite", "--set", "solver.resolution=1e6")[0] == 2
    assert contents(out) == stopped
    assert run("--overwrite", "--set", "object.0.radius=0.5", "--wall-time", "1ms")[0] == 75
    assert run("--resume", "--set", "object.0.radius=0.5")[0] == 0


def test_angles_and_the_limit_may_change(run, out, stopped, tmp_path):
    angles = "--set", "output.theta=[0, 45, 170]"
    assert run("--resume", "--set", "solver.max_periods=9")[0] == 3
    assert checkpoints(out) and not hpclbm.load_result(out).converged
    assert run("--resume", "--set", "solver.max_periods=9")[0] == 3
    assert hpclbm.load_result(out).summary["cell_steps"] == 0
    assert run("--resume", *angles)[0] == 0
    assert not checkpoints(out)
    run(*angles, output=tmp_path / "unbroken")
    assert_same_result(out, tmp_path / "unbroken")


def test_a_newer_format_is_refused_and_kept(run, out, stopped):
    with h5py.File(checkpoints(out)[0], "r+") as file:
        file.attrs["format_version"] = 99
    status, text = run("--resume")
    assert status == 2 and "upgrade" in text and checkpoints(out)


def test_a_lattice_of_another_version_is_not_trusted(run, out, stopped, monkeypatch):
    from hpclbm.solver.run import Run

    monkeypatch.setattr(Run, "_signature", lambda _: np.ones(2))
    status, text = run("--resume")
    assert status == 0 and "starts afresh" in text and "resumed" not in text


@pytest.mark.parametrize(
    "options", [("--set", "solver.resolution=2"), ("--wall-time", "30"), ("--threads", "0")]
)
def test_bad_input_leaves_no_directory(run, out, options):
    assert run(*options, output=out / "deeper")[0] == 2
    assert not out.exists()


def test_a_second_job_is_refused_and_the_first_stops_cleanly(run, out, tmp_path, monkeypatch):
    monkeypatch.setattr("hpclbm.results.lock._PATIENCE", 0.1)
    words = command("run", tmp_path / "case.toml", "-o", out, *ENDLESS)
    first = subprocess.Popen([*words, "--set", "checkpoint.every=50 ms"], env=environment())
    try:
        while len(checkpoints(out)) < 2 and first.poll() is None:
            time.sleep(0.01)
        status, text = run("--overwrite")
    finally:
        first.send_signal(signal.SIGTERM)
    assert finish(first) == 75
    assert status == 2 and f"another job is running there (process {first.pid}" in text
    assert len(checkpoints(out)) == len(list(out.iterdir())) == 2


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524, None])
def no_locks(request, out, monkeypatch):
    """None stands for locks that hold on one node only, with each job on another."""

    def flock(*_):
        if request.param:
            raise OSError(request.param, "")

    monkeypatch.setattr(fcntl, "flock", flock)
    if request.param is None:
        monkeypatch.setattr("socket.gethostname", map(str, itertools.count()).__next__)
    out.mkdir()


def test_without_locks_a_running_job_keeps_its_directory(out, no_locks, monkeypatch):
    """The later job's clock goes on only when the earlier one has touched the file."""
    monkeypatch.setattr("hpclbm.results.lock._TOUCH_EVERY", 0.01)
    earlier, seconds = Lock(out), [0]

    def sleep(_):
        stamp, deadline = earlier.path.stat().st_mtime_ns, time.monotonic() + 30
        while earlier.path.stat().st_mtime_ns == stamp:
            assert time.monotonic() < deadline
            time.sleep(0.005)
        seconds[0] += 1

    clock = SimpleNamespace(monotonic=lambda: seconds[0], sleep=sleep)
    monkeypatch.setattr("hpclbm.results.lock.time", clock)
    with pytest.raises(hpclbm.InputError, match="another job is running"):
        Lock(out)
    earlier.claim.check()
    earlier.release()


def test_without_locks_a_silent_job_is_taken_over(out, no_locks, monkeypatch):
    monkeypatch.setattr("hpclbm.results.lock._TOUCH_EVERY", 1000)
    monkeypatch.setattr("hpclbm.results.lock._PATIENCE", 0.05)
    earlier, later = Lock(out), Lock(out)
    with pytest.raises(hpclbm.RunError, match="taken over"):
        earlier.claim.check()
    earlier.release()
    later.claim.check()
    later.release()
    assert not os.listdir(out)


def test_python_stops_and_resumes(tmp_path, out):
    case, handler = hpclbm.load_case(write_case(tmp_path, CIRCLE)), signal.getsignal(signal.SIGINT)
    with pytest.raises(hpclbm.Stopped, match="wall time") as stop:
        hpclbm.solve(case, out, wall_time=1e-3, threads=1)
    assert stop.value.code == 75 and signal.getsignal(signal.SIGINT) is handler
    resumed = hpclbm.solve(case, out, resume=True, threads=1)
    assert_same_result(resumed, hpclbm.solve(case, threads=1))
    with pytest.raises(hpclbm.InputError, match="need a directory"):
        hpclbm.solve(case, resume=True)


def test_a_launcher_that_mpi_does_not_see_is_an_error(tmp_path, out):
    words = command("run", write_case(tmp_path, CIRCLE), "-o", out)
    launched = environment() | {"SLURM_STEP_NUM_TASKS": "3"}
    done = subprocess.run(words, env=launched, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "the launcher started 3 ranks" in done.stderr
    assert not out.exists()
