import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from checkpoint.faults import check_kills
from checkpoint.restarts import RESTARTS, check_resume, run_unbroken, stop_on_four
from checkpoint.support import environment, lattice_bytes, launcher

pytestmark = pytest.mark.usefixtures("stack")


@pytest.fixture(scope="module")
def folder(stack, tmp_path_factory):
    folder = tmp_path_factory.mktemp("builds")
    run_unbroken(folder)
    stop_on_four(folder, "mpio")
    stop_on_four(folder, "serial", serial=True)
    return folder


@pytest.mark.parametrize("serial", [False, True])
def test_each_build_is_what_it_is_taken_for(serial):
    words = [sys.executable, "-c", "import h5py; print(h5py.get_config().mpi)"]
    assert subprocess.check_output(words, env=environment(serial), text=True) == f"{not serial}\n"


def test_both_builds_write_the_same_lattice(folder):
    for name in (restart.name for restart in RESTARTS):
        assert lattice_bytes(folder / "mpio" / name) == lattice_bytes(folder / "serial" / name)


@pytest.mark.parametrize(("ranks", "threads"), [(3, 1), (1, 1), (2, 2)])
@pytest.mark.parametrize("writer", ["mpio", "serial"])
def test_either_build_resumes_the_other(folder, writer, ranks, threads):
    check_resume(folder, writer, ranks, threads, serial=writer == "mpio")


def test_a_rank_killed_in_a_collective_write_loses_nothing():
    check_kills(20)


def test_a_rank_writes_over_two_gigabytes(tmp_path):
    script, path = Path(__file__).with_name("large_write.py"), tmp_path / "large.h5"
    words = [*launcher(2), sys.executable, script, path]
    subprocess.run(words, env=environment(), stdin=subprocess.DEVNULL, check=True, timeout=240)
    with h5py.File(path) as file:
        assert file["large"].size > 1 << 31
        assert file["large"][-2:, -1].tolist() == [1, 2]
    path.unlink()
