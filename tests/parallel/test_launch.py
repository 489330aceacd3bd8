"""Starts the tests that need several ranks, so that plain pytest runs them too."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from checkpoint.support import MPIEXEC, environment, finish, launcher
from solver.cases import slow


def launch(ranks, folder, *arguments, options=()):
    """The exit status, and all that was printed."""
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [*launcher(ranks), *options, sys.executable, "-P", *arguments],
            env=environment() | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    return finish(process), (folder / "log").read_text()


@pytest.mark.parametrize(
    ("name", "ranks"), [*(("ranks", n) for n in (1, 2, 3, 4, 7)), ("guest", 4), slow("failures", 3)]
)
def test_on_ranks(name, ranks, tmp_path):
    # Under `-m mpi4py`, a rank that fails ends the others, which would wait for it.
    options = ["-x", "-q", "-p", "pytest_mpi", "-p", "no:cacheprovider", "--only-mpi"]
    tests = Path(__file__).with_name(f"test_{name}.py")
    status, text = launch(ranks, tmp_path, "-m", "mpi4py", "-m", "pytest", *options, tests)
    assert status == 0, text
    assert text.count(" passed") == ranks, text


def test_a_rank_says_that_it_waits_even_while_mpi_starts(tmp_path):
    script = f"""
import time, pathlib, hpclbm
from hpclbm.parallel import agreement, world
agreement._PATIENCE = 0.01
log = pathlib.Path({str(tmp_path / "log")!r})
while world.launched_rank() and "waiting" not in log.read_text():
    time.sleep(0.01)
slab = dict(shape="slab", thickness=0.3, eps=2)
hpclbm.solve(hpclbm.build_case(wavelength=1, object=[slab], solver=dict(resolution=12)))
"""
    status, text = launch(2, tmp_path, "-c", script)
    assert status == 0, text
    assert "rank 0 is waiting for the other ranks to call solve" in text


def test_a_ranks_subprocess_runs_alone(tmp_path):
    """The shell inherits the rank's socket to the launcher, and Python's subprocess does not."""
    script = """
import os, subprocess, sys
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1:
    subprocess.run([sys.executable, "-P", "-m", "hpclbm", "info"], check=True)
    assert os.system(f"{sys.executable} -P -m hpclbm info; exit $?") == 0
MPI.COMM_WORLD.Barrier()
"""
    status, text = launch(2, tmp_path, "-c", script)
    assert status == 0, text
    assert re.findall(r"ranks: +(\d+)", text) == ["1", "1"]


def test_ranks_behind_a_wrapper_work_together(tmp_path):
    wrapper = "sh", "-c", '"$@"; exit $?', "-"
    _, text = launch(2, tmp_path, "-m", "hpclbm", "info", options=wrapper)
    assert re.findall(r"ranks: +(\d+)", text) == ["2"], text


def test_ranks_that_reach_their_launcher_by_a_port_work_together(tmp_path):
    if "HYDRA" not in subprocess.check_output([MPIEXEC, "--version"], text=True):
        pytest.skip("only MPICH's launcher has the option")
    _, text = launch(2, tmp_path, "-m", "hpclbm", "info", options=["-pmi-port"])
    assert re.findall(r"ranks: +(\d+)", text) == ["2"], text
