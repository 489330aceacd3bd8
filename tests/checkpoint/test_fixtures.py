"""Files of format 1 open whole, and give the right answer."""

import gzip
import shutil
from pathlib import Path

import numpy as np

import hpclbm
from hpclbm.parallel.world import World
from hpclbm.results.checkpoint_reading import read_header, verify
from hpclbm.results.exact import exact_intensity, pattern_error

FOLDER = Path(__file__).parents[1] / "fixtures" / "format_1"
CASE = hpclbm.load_case(FOLDER / "case.toml")


def test_the_result_opens():
    result = hpclbm.load_result(FOLDER / "finished")
    assert result.converged and result.polarization.size == 2
    for name in result:
        assert result[name].ndim == len(result.axes(name))
    assert pattern_error(result.intensity, exact_intensity(CASE)) < 5e-3
    np.testing.assert_allclose(result.at(result.theta[::3]).intensity, result.intensity[..., ::3])


def test_the_result_counts_as_finished(tmp_path):
    directory = shutil.copytree(FOLDER / "finished", tmp_path / "out")
    found = hpclbm.solve(CASE, directory, resume=True)
    assert found.summary == hpclbm.load_result(FOLDER / "finished").summary


def test_the_checkpoint_resumes(tmp_path):
    (packed,) = (FOLDER / "stopped").iterdir()
    path = tmp_path / packed.stem
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    verify(path, World())
    header = read_header(path)
    assert len(header["finished"]) == 1

    result = hpclbm.solve(CASE, tmp_path, resume=True)
    assert result.converged and pattern_error(result.intensity, exact_intensity(CASE)) < 5e-3
    last = result.summary["solves"][-1]
    remaining = np.prod(last["shape"]) * (last["steps"] - header["solve"]["steps"])
    assert result.summary["cell_steps"] == remaining, "what the checkpoint holds was solved again"
