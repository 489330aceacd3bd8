"""File systems without locks, without syncs of folders, or with cached lookups."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from checkpoint.support import (
    assert_same_result,
    command,
    environment,
    job,
    launch,
    launcher,
    write_case,
)

import hpclbm
from hpclbm.parallel.world import World
from hpclbm.results.checkpoint_reading import verify
from hpclbm.results.directory import checkpoints

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="preloads a library")

CASE = """
wavelength = 1.0
[[object]]
shape = "circle"
radius = 0.6
index = "1.5+0.1i"
[incident]
polarization = "both"
[solver]
resolution = 12
[output]
near_field = {stride = 3}
"""
# Rank 1 looks for a result before there is one, and has read the first when the second replaces it.
SOLVE_TWICE = """
import sys, numpy, hpclbm
case, output = sys.argv[1:]
try:
    open(f"{output}/result.h5")
except FileNotFoundError:
    pass
for periods in (2, 1000):
    chosen = hpclbm.load_case(case, f"solver.max_periods={periods}")
    found = hpclbm.solve(chosen, output, overwrite=True).near_fields[0]["e_total"]
    numpy.testing.assert_allclose(found, hpclbm.solve(chosen).near_fields[0]["e_total"], atol=1e-5)
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "network_file_system.so"
    source = Path(__file__).with_name("network_file_system.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", path, source, "-ldl"], check=True)
    return path


@pytest.fixture
def case(tmp_path, library, monkeypatch):
    """From now on, processes that start find the folder of this file faulty."""
    monkeypatch.setenv("LD_PRELOAD", str(library))
    monkeypatch.setenv("FAULTY_FOLDER", str(tmp_path))
    return write_case(tmp_path, CASE)


def run(*words):
    options = {"capture_output": True, "text": True, "timeout": 240, "stdin": subprocess.DEVNULL}
    return subprocess.run(words, env=environment(), **options)


@pytest.mark.parametrize(
    ("number", "ranks"),
    [(errno.ENOLCK, 1), (524, 2), pytest.param(errno.EOPNOTSUPP, 1, marks=pytest.mark.slow)],
)
def test_all_works_without_locks_or_syncs_of_folders(case, number, ranks, tmp_path, monkeypatch):
    monkeypatch.setenv("FLOCK_ERRNO", str(number))
    monkeypatch.setenv("SYNC_ERRNO", str(errno.EINVAL))
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    plain = run(sys.executable, "-c", f"import h5py; h5py.File('{tmp_path}/plain.h5', 'w')")
    assert f"errno = {number}" in plain.stderr

    out = tmp_path / "out"
    options = ["--wall-time", "1 ms"], [], [], ["--set", "output.theta=[10, 20]"]
    jobs = [job(case, out, "--resume", *more, groups=1) for more in options]
    outcome = launch(tmp_path, ranks, jobs)
    assert outcome.statuses == [75, 0, 0, 0] and "resumed" in outcome.text, outcome.text
    assert_same_result(out, hpclbm.solve(hpclbm.load_case(case, "output.theta=[10, 20]")))
    exported = run(*command("export", out, "--format", "vtk"))
    assert exported.returncode == 0 and os.path.getsize(exported.stdout.split()[0]), exported.stderr


@pytest.mark.parametrize("groups", [1, 2])
def test_no_node_writes_into_an_earlier_checkpoint(case, groups, tmp_path, monkeypatch):
    monkeypatch.setenv("REMEMBER", "always")
    out, stop = tmp_path / "out", [["SIGUSR1", 0, 3, 0]]
    saving = job(case, out, "--set", "checkpoint.every=1 ms", groups=groups, events=stop)
    outcome = launch(tmp_path, 2 * groups, [saving])
    assert outcome.statuses == [75], outcome.text
    assert len(checkpoints(out)) >= 2
    for path in checkpoints(out):
        verify(path, World())
    assert_same_result(
        hpclbm.solve(hpclbm.load_case(case), out, resume=True), hpclbm.solve(hpclbm.load_case(case))
    )


def test_jobs_that_follow_each_other_see_each_others_files(case, tmp_path, monkeypatch):
    """The lock, the first checkpoint and the scratch folder come back under their old names."""
    monkeypatch.setenv("REMEMBER", "until-listed")
    out, jobs = tmp_path / "out", []
    for radius, groups in [(0.5, 1), (0.7, 2), (0.6, 2)]:
        chosen = "--set", f"object.0.radius={radius}"
        stop = [["SIGUSR1", 0, 3, 0]]
        jobs.append(job(case, out, *chosen, "--overwrite", groups=groups, events=stop, slowly=True))
        jobs.append(job(case, out, *chosen, "--resume", groups=groups))
    outcome = launch(tmp_path, 2, jobs)
    assert outcome.statuses == [75, 0] * 3 and "damaged" not in outcome.text, outcome.text
    assert_same_result(out, hpclbm.solve(hpclbm.load_case(case)))


def test_every_rank_reads_the_newest_result(case, tmp_path, monkeypatch):
    monkeypatch.setenv("REMEMBER", "until-listed")
    done = run(*launcher(2), sys.executable, "-P", "-c", SOLVE_TWICE, case, tmp_path / "out")
    assert done.returncode == 0, done.stderr
