"""Starts the tests that need several ranks, so that plain pytest runs them too."""

import subprocess
import sys
from pathlib import Path

import pytest
from checkpoint.support import environment, finish, launcher

SCRIPT = """
import hpclbm
from hpclbm.parallel.world import current_world
from hpclbm.solver.run import Run

def fail_on_one(*arguments):
    if current_world().rank == 1:
        raise ZeroDivisionError("a fault on one rank")

case = hpclbm.build_case(wavelength=1, object=[dict(shape="circle", radius=1, eps=2)],
                         solver=dict(resolution=12))
{fault}
hpclbm.solve(case)
"""


def launch(ranks, folder, *arguments):
    """The exit status, and all that was printed."""
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [*launcher(ranks), sys.executable, "-P", *arguments],
            env=environment() | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    return finish(process), (folder / "log").read_text()


@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 7])
def test_on_ranks(ranks, tmp_path):
    # Under `-m mpi4py`, a rank that fails ends the others, which would wait for it.
    options = ["-x", "-q", "-p", "pytest_mpi", "-p", "no:cacheprovider", "--only-mpi"]
    tests = Path(__file__).with_name("test_ranks.py")
    status, text = launch(ranks, tmp_path, "-m", "mpi4py", "-m", "pytest", *options, tests)
    assert status == 0, text
    assert text.count(" passed") == ranks, text


@pytest.mark.parametrize(
    "fault",
    [
        "fail_on_one()",
        "Run._refuse_growth = lambda *a, go=Run._refuse_growth: fail_on_one() or go(*a)",
    ],
    ids=["in the script", "in a step"],
)
def test_an_exception_on_one_rank_ends_the_job(fault, tmp_path):
    status, text = launch(2, tmp_path, "-c", SCRIPT.format(fault=fault))
    assert status != 0
    assert "rank 1 failed" in text
    assert "a fault on one rank" in text
