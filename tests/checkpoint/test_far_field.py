"""Saving before the far field, and stopping in the middle of it."""

import errno
import os
import signal

import h5py
import pytest
from checkpoint.support import assert_same_result
from solver.cases import disc, make_case

import hpclbm
from hpclbm.execution import checkpoints as store
from hpclbm.monitors.transform import Transform
from hpclbm.planning import surface
from hpclbm.results import checkpoint_writing
from hpclbm.results.directory import checkpoints
from hpclbm.solver.run import Run


def spectrum(**solver):
    top = {"wavelength": {"start": 1.0, "stop": 1.3, "count": 12}}
    return make_case(disc(0.6, 2.0), 12, polarization="tm", top=top, **solver)


@pytest.fixture(scope="module")
def unbroken():
    return hpclbm.solve(spectrum())


@pytest.fixture
def batches(monkeypatch):
    """Of the far field, which are made short: the bands that were done before each."""

    def advance(transform, advance=Transform.advance):
        begun.append(transform.done)
        advance(transform)

    begun = []
    monkeypatch.setattr(surface, "_DIRECT_DIRECTIONS", 16)
    monkeypatch.setattr(surface, "_TASK_DIRECTIONS", 1)
    monkeypatch.setattr(Transform, "advance", advance)
    return begun


def stop_in_the_far_field(case, directory, monkeypatch):
    def advance(run, advance=Run.advance):
        advance(run)
        if run.transform and run.transform.done == 3:
            os.kill(os.getpid(), signal.SIGUSR1)

    with monkeypatch.context() as patch, pytest.raises(hpclbm.Stopped):
        patch.setattr(Run, "advance", advance)
        hpclbm.solve(case, directory, threads=1)


def test_a_signal_stops_the_far_field_which_goes_on_later(tmp_path, batches, unbroken, monkeypatch):
    stop_in_the_far_field(spectrum(), tmp_path, monkeypatch)
    assert batches == [0, 1, 2]
    result = hpclbm.solve(spectrum(), tmp_path, resume=True, threads=1)
    assert len(batches) > 4 and batches == list(range(len(batches)))
    assert result.summary["cell_steps"] == 0
    assert_same_result(result, unbroken)


def test_a_far_field_in_other_bands_is_begun_again(tmp_path, batches, unbroken, monkeypatch):
    stop_in_the_far_field(spectrum(), tmp_path, monkeypatch)
    monkeypatch.setattr(surface, "_DIRECT_DIRECTIONS", 64)
    assert_same_result(hpclbm.solve(spectrum(), tmp_path, resume=True), unbroken)


def test_a_far_field_is_dropped_if_the_run_may_step_on(tmp_path, batches, unbroken, monkeypatch):
    stop_in_the_far_field(spectrum(max_periods=6), tmp_path, monkeypatch)
    result = hpclbm.solve(spectrum(), tmp_path, resume=True)
    assert result.summary["cell_steps"] > 0
    assert_same_result(result, unbroken)


def last_for_an_hour(phase, monkeypatch):
    def advance(run, advance=Run.advance):
        run.seconds = 3600.0
        advance(run)

    def begin(self, *arguments, begin=store.CheckpointStore.__init__):
        begin(self, *arguments)
        self.saved_at -= 600

    monkeypatch.setattr(store.CheckpointStore, "__init__", begin)
    if phase == "stepping":
        monkeypatch.setattr(Run, "advance", advance)
    elif phase == "far field":
        monkeypatch.setattr(surface, "_SECONDS_A_DIRECTION", 3600)


@pytest.mark.parametrize("phase", ["stepping", "far field", "neither"])
def test_a_checkpoint_comes_first_if_a_phase_is_long(phase, tmp_path, unbroken, monkeypatch):
    def look(transform, advance=Transform.advance):
        for path in checkpoints(tmp_path):
            with h5py.File(path, locking=False) as file:
                settled.append(bool(file["run/converged"][()]))
        advance(transform)

    settled = []
    last_for_an_hour(phase, monkeypatch)
    monkeypatch.setattr(Transform, "advance", look)
    assert_same_result(hpclbm.solve(spectrum(), tmp_path), unbroken)
    assert settled == [True] * (phase != "neither")


def test_a_disk_too_small_for_that_checkpoint_costs_no_result(tmp_path, unbroken, monkeypatch):
    def reserve(path, size, reserve=checkpoint_writing._reserve):
        if not refused:
            refused.append(path)
            raise OSError(errno.ENOSPC, "")
        return reserve(path, size)

    refused = []
    last_for_an_hour("far field", monkeypatch)
    monkeypatch.setattr(checkpoint_writing, "_reserve", reserve)
    result = hpclbm.solve(spectrum(), tmp_path)
    assert_same_result(result, unbroken)
    assert "before the far field" in result.summary["notes"][0]
