"""Near fields against exact ones, and against themselves under what must not change them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from outputs.exact_fields import circle_fields, sphere_fields
from outputs.solving import field_error, make_case, solve

import hpclbm
from hpclbm.errors import Stopped
from hpclbm.monitors import near_field
from hpclbm.results.near_fields import FIELD_NAMES

LATTICES = pytest.mark.parametrize("lattice", ["transverse", "d3q7"])
BOTH = {"polarization": "both"}


def assert_same_fields(found, expected, tolerance):
    assert len(found.near_fields) == len(expected.near_fields) > 0
    for ours, theirs in zip(found.near_fields, expected.near_fields, strict=True):
        for name in (*FIELD_NAMES, "x", "y", "z", "object"):
            np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=tolerance)


@pytest.mark.parametrize("index", [1.5 + 0.2j, None])
def test_the_exact_fields_meet_the_boundary_conditions(index):
    for normal, series in (
        (np.array([0.6, 0.8, 0]), lambda points: circle_fields(points, 2, index, "te")),
        (np.array([0.6, 0.8, 0]), lambda points: circle_fields(points, 2, index, "tm")),
        (np.array([0.36, 0.48, 0.8]), lambda points: sphere_fields(points, 2, index, (0.6, 0.8j))),
    ):
        fields = series(np.outer([2 - 1e-9, 2 + 1e-9], normal))
        jump = np.abs(np.cross(fields[:, 1] - fields[:, 0], normal)).max(axis=1)
        assert jump[0] < 1e-6
        assert (jump[1] < 1e-6) if index else (jump[1] > 0.01)


@LATTICES
def test_a_circle_converges_to_the_exact_field(lattice):
    solver = {"lattice": lattice, "layer_cells": 16}
    coarse, fine = (
        field_error(solve("circle", 0.3, 2, cells, solver=solver, incident=BOTH), 2)
        for cells in (20, 40)
    )
    assert fine < min(6e-3, coarse / 2)


def test_a_lossy_circle_off_centre_in_a_host_and_oblique_light():
    incident = BOTH | {"direction": 30}
    result = solve("circle", 0.4, 3 + 1j, 50, center=[0.3, 0.2], incident=incident, host_index=1.3)
    assert field_error(result, 3 + 1j) < 1e-2


def test_every_wavelength_of_several_pulses_lies_on_the_same_nodes():
    result = solve("circle", 0.3, 2, 40, wavelength=[1, 1.1, 1.2, 1.3, 1.5, 3.5])
    assert 1 < len(result.summary["solves"]) < 6
    assert field_error(result, 2) < 1e-2


@LATTICES
def test_a_sphere_in_oblique_circular_light(lattice):
    requests = [{"volume": True, "stride": 3}, {"plane": "xy", "offset": 0.2}, {"plane": "yz"}]
    result = solve(
        "sphere", 0.4, 2, 20,
        center=[0.1, 0.2, 0.3],
        solver={"lattice": lattice},
        incident={"polarization": "left", "direction": [40, 70]},
        output={"near_field": requests},
    )  # fmt: skip
    assert field_error(result, 2) < 2e-2
    volume, across, along = result.near_fields
    assert np.diff(volume["y"]) == pytest.approx(3 / 20)
    assert across["z"] == pytest.approx([0.2], abs=0.5 / 20)
    assert along["e_total"].shape[2] == 1


@LATTICES
@pytest.mark.parametrize("body", [{"shape": "halfspace"}, {"shape": "slab", "thickness": 0.6}])
def test_one_dimension_has_fresnels_fields(lattice, body):
    case = hpclbm.build_case(
        wavelength=1,
        object=[body | {"eps": 4, "center": [0.25]}],
        solver={"resolution": 80, "lattice": lattice, "domain": 2},
        output={"near_field": True},
    )
    (fields,) = hpclbm.solve(case, threads=1).near_fields
    x, depth = fields["x"], body.get("thickness")
    face, echo = 0.25 - (depth or 0) / 2, np.exp(8j * np.pi * depth) / 3 if depth else 0
    reflection = (echo - 1 / 3) / (1 - echo / 3)
    before = x < face - 0.02
    reflected = reflection * np.exp(2j * np.pi * (2 * face - x[before]))
    assert fields["e_scattered"][0, 0, before, 0, 0, 1] == pytest.approx(reflected, abs=5e-3)
    assert fields["h_scattered"][0, 0, before, 0, 0, 2] == pytest.approx(-reflected, abs=5e-3)
    behind = np.abs(fields["e_total"][0, 0, x > face + (depth or 0) + 0.02, 0, 0, 1])
    assert len(behind)
    assert behind == pytest.approx(np.sqrt(1 - abs(reflection) ** 2) if depth else 2 / 3, abs=5e-3)


@LATTICES
def test_no_ripple_shows_inside_a_metal(lattice):
    eps, requests = -6 + 2j, [{}, {"stride": 3}]
    keys = {"incident": {"polarization": "te"}, "output": {"near_field": requests}}
    whole, sparse = solve("circle", 0.1, eps, 120, solver={"lattice": lattice}, **keys).near_fields
    deep = np.linalg.norm(whole.points, axis=-1) < 0.1 - 3 / 120
    exact = circle_fields(2 * np.pi * whole.points[deep], 0.2 * np.pi, np.sqrt(eps), "te")[0]
    assert np.linalg.norm(whole["e_total"][0, 0][deep] - exact) < 0.03 * np.linalg.norm(exact)
    shared = np.ix_(*(np.isin(whole[axis], sparse[axis]) for axis in "xyz"))
    for name in FIELD_NAMES:
        np.testing.assert_allclose(sparse[name][0, 0], whole[name][0, 0][shared], atol=1e-6)


def test_a_conductor_holds_no_field():
    result = solve("circle", 0.3, None, 60, incident=BOTH)
    assert field_error(result, None) < 0.1
    (fields,) = result.near_fields
    deep = (fields["object"] == 0) & (fields["distance"] > 1 / 60)
    assert deep.sum() > 800
    for name in "eh":
        assert not fields[f"{name}_total"][0][:, deep].any()
        assert np.linalg.norm(fields[f"{name}_scattered"][0][:, deep], axis=-1) == pytest.approx(1)


def test_mirror_planes_and_slabs_change_nothing(monkeypatch, tmp_path):
    requests = [{"volume": True, "stride": 2}, {"plane": "yz", "offset": -0.07, "margin": 0}]
    keys = {"incident": {"polarization": 30}, "output": {"near_field": requests}}
    solver = {"settling": 1e-5}
    whole = solve("sphere", 0.25, -1 + 2j, 14, solver=solver | {"symmetry": "off"}, **keys)
    monkeypatch.setattr(near_field, "NODES_AT_ONCE", 100)
    folded = solve("sphere", 0.25, -1 + 2j, 14, solver=solver, directory=tmp_path, **keys)
    assert folded.summary["cells"] < whole.summary["cells"] / 3
    assert_same_fields(folded, whole, 1e-4)
    assert 0.25 <= folded.near_fields[1]["z"].max() < 0.25 + 1 / 14


def test_the_end_of_a_long_ring_down_is_foretold():
    quick = solve("circle", 0.3, 6, 40, solver={"settling": 1e-3})
    patient = solve("circle", 0.3, 6, 40, solver={"settling": 1e-7, "precision": "double"})
    assert quick.summary["solves"][0]["periods"] < patient.summary["solves"][0]["periods"] / 1.5
    assert_same_fields(quick, patient, 5e-3)


def test_a_run_may_stop_after_every_batch(tmp_path):
    case = make_case("circle", 0.2, 2, 16, output={"near_field": True, "energy": True})
    unbroken, resumed, stops = hpclbm.solve(case, threads=1), None, 0
    while resumed is None:
        try:
            resumed = hpclbm.solve(case, tmp_path, threads=1, resume=True, wall_time=1e-3)
        except Stopped:
            stops += 1
    # Beyond the far field's checks, so also while the near field's sum was being ended.
    assert stops > np.isfinite(unbroken["settling_change"]).sum() + 1
    assert_same_fields(resumed, unbroken, 1e-6)
    np.testing.assert_allclose(resumed["energy"], unbroken["energy"], rtol=1e-9)


def test_three_ranks_give_the_fields_and_energy_of_one(tmp_path):
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if launcher is None:
        pytest.skip("no mpiexec")
    case = tmp_path / "case.toml"
    case.write_text(
        'wavelength = 1\nobject = [{shape = "sphere", radius = 0.25, eps = 2},\n'
        '  {shape = "sphere", radius = 0.12, material = "pec"}]\nsolver.resolution = 16\n'
        'output = {energy = true, near_field = [{volume = true, stride = 3}, {plane = "yz"}]}\n'
    )
    command = [sys.executable, "-m", "hpclbm", "run", case, "-o", tmp_path / "out", "--threads=1"]
    # Three ranks may share two cores.
    yielding = dict(os.environ, MPIR_CVAR_ENABLE_HEAVY_YIELD="1")
    subprocess.run([launcher, "-n", "3", *command], env=yielding, check=True, timeout=120)
    found, alone = (
        hpclbm.load_result(tmp_path / "out"),
        hpclbm.solve(hpclbm.load_case(case), threads=1),
    )
    assert found.summary["ranks"] == 3
    assert_same_fields(found, alone, 1e-5)
    np.testing.assert_allclose(found["energy"], alone["energy"], rtol=1e-9)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"output": {"near_field": {"offset": 5}}}, r"near_field.offset.*outside.*margin"),
        ({"orientation": {"average": True}}, r"near_field.*orientation average"),
    ],
)
def test_what_cannot_be_shown_is_refused(tables, words):
    with pytest.raises(hpclbm.InputError, match=words):
        hpclbm.solve(make_case("sphere", 0.3, 2, 16, **tables))
