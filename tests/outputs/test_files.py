"""result.h5 in other readers, and the exports."""

import re
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import xarray
from outputs.solving import solve

import hpclbm
from hpclbm import reference
from hpclbm.cli.main import main
from hpclbm.results import vtk
from hpclbm.results.near_fields import FIELD_NAMES

RADIUS, EPS = 0.25, 2 + 0.5j


@pytest.fixture(scope="module")
def sphere(tmp_path_factory):
    directory = tmp_path_factory.mktemp("sphere")
    incident = {"polarization": "both", "direction": [30, 40]}
    output = {"near_field": [{"volume": True, "stride": 2}, {"plane": "xy"}], "phi": [0]}
    solve("sphere", RADIUS, EPS, 28, directory=directory, incident=incident, output=output)
    return directory


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_xarray_finds_every_array_with_its_labels(sphere, engine):
    pytest.importorskip({"netcdf4": "netCDF4"}.get(engine, engine))
    result = hpclbm.load_result(sphere)
    keys = {"engine": engine} | ({"auto_complex": True} if engine == "netcdf4" else {})
    for group, arrays in ((None, result), ("near_field_1", result.near_fields[1])):
        with xarray.open_dataset(sphere / "result.h5", group=group, **keys) as found:
            for name in arrays:
                assert found[name].dims == arrays.axes(name)
                np.testing.assert_array_equal(found[name].values, arrays[name])


def test_a_result_is_the_same_from_memory_and_from_its_file(tmp_path):
    solved = solve("circle", 0.2, 2, 20, directory=tmp_path, output={})
    assert set(solved) == set(hpclbm.load_result(tmp_path))
    assert solved["solve"].tolist() == [0]
    assert not hasattr(solved, "mueller")


@pytest.mark.parametrize("theta", [[], [0, 181], np.nan])
def test_angles_that_a_case_refuses_are_refused_afterwards_too(sphere, theta):
    with pytest.raises(hpclbm.InputError, match="theta"):
        hpclbm.load_result(sphere).at(theta)


def test_near_fields_are_not_read_from_another_runs_file(tmp_path):
    first = solve("circle", 0.2, 2, 20, directory=tmp_path)
    with h5py.File(tmp_path / "result.h5") as file:
        assert np.array_equal(first.at(0).near_fields[0]["h_total"], file["near_field_0/h_total"])
    (tmp_path / "result.h5").replace(tmp_path / "first.h5")
    solve("circle", 0.3, 2, 20, directory=tmp_path / "second")
    (tmp_path / "second/result.h5").replace(tmp_path / "result.h5")
    with pytest.raises(hpclbm.InputError, match="replaced"):
        first.near_fields[0]["h_total"]


def test_addas_files_hold_the_lorenz_mie_values(sphere, tmp_path):
    assert main(["export", str(sphere), "--format", "adda", "-o", str(tmp_path)]) == 0
    exact = reference.Sphere([reference.Layer(2 * np.pi * RADIUS, EPS)])
    s1, s2 = exact.amplitudes(np.arange(181))
    header, row = (tmp_path / "ampl").read_text().splitlines()[:2]
    assert header == "theta s1.r s1.i s2.r s2.i s3.r s3.i s4.r s4.i"
    assert re.fullmatch(r"0\.00( -?\d\.\d{10}E[+-]\d\d){8}", row)
    amplitudes = np.loadtxt(tmp_path / "ampl", skiprows=1)[:, 1:].copy().view(complex)
    assert amplitudes == pytest.approx(np.c_[s1, s2, 0 * s1, 0 * s1], abs=0.02 * abs(s1[0]))
    mueller = np.genfromtxt(tmp_path / "mueller", names=True)
    assert len(mueller.dtype.names) == 17
    assert mueller["s34"] == pytest.approx((s2 * s1.conj()).imag, abs=0.02 * abs(s1[0]) ** 2)
    for name in ("CrossSec-X", "CrossSec-Y"):
        found = dict(line.split("\t= ") for line in (tmp_path / name).read_text().splitlines())
        sections = np.array([exact.extinction, exact.absorption]) / (2 * np.pi) ** 2
        assert list(found) == ["Cext", "Qext", "Cabs", "Qabs"]
        expected = np.outer(sections, [1, 1 / (np.pi * RADIUS**2)]).ravel()
        assert list(map(float, found.values())) == pytest.approx(expected, rel=0.02)


def test_addas_plane_is_yz_with_y_parallel(tmp_path):
    case = hpclbm.build_case(
        wavelength=[1, 1.25],
        object=[{"shape": "ellipsoid", "radii": [0.1, 0.25, 0.1], "eps": 2}],
        incident={"polarization": "both"},
        solver={"resolution": 20},
        output={"theta": [0, 0.125, 90]},
    )
    result = hpclbm.solve(case, tmp_path, threads=1)
    assert main(["export", str(tmp_path), "--format", "adda"]) == 0
    table = np.loadtxt(tmp_path / "wavelength_1.25/ampl", skiprows=1)
    assert table[:, 0].tolist() == [0, 0.125, 90]
    s1, s2 = table[:, 1:5].copy().view(complex).T
    # The long axis answers more strongly, but not along itself.
    assert abs(s2[0]) > 1.1 * abs(s1[0]) and abs(s2[2]) < 0.2 * abs(s1[2])
    text = (tmp_path / "wavelength_1.25/CrossSec-Y").read_text().split()
    assert float(text[2]) == pytest.approx(result["c_ext"][1, 1])
    assert float(text[2]) / float(text[5]) == pytest.approx(np.pi * 0.0025 ** (2 / 3))


def read_image(path):
    """The points and the arrays of a VTK image file."""
    text, _, data = path.read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    image = ElementTree.fromstring(text + b"</VTKFile>")[0]
    extent, origin, spacing, direction = (
        np.array(image.get(name).split(), float)
        for name in ("WholeExtent", "Origin", "Spacing", "Direction")
    )
    shape = extent[1::2].astype(int) + 1
    arrays = {}
    for array in image.find("Piece/PointData"):
        start = int(array.get("offset")) + 8
        size = int(np.frombuffer(data[start - 8 : start], np.uint64)[0])
        values = np.frombuffer(data[start : start + size], array.get("type").lower())
        arrays[array.get("Name")] = values.reshape(*shape[::-1], -1).swapaxes(0, 2)
    steps = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return origin + steps @ direction.reshape(3, 3).T, arrays


def test_vtk_files_put_the_fields_at_their_places_in_the_lab(sphere, tmp_path, monkeypatch):
    monkeypatch.setattr(vtk, "_NODES_AT_ONCE", 200)
    assert main(["export", str(sphere / "result.h5"), "--format", "vtk", "-o", str(tmp_path)]) == 0
    for number, fields in enumerate(hpclbm.load_result(sphere).near_fields):
        points, arrays = read_image(tmp_path / f"near_field_{number}_y.vti")
        np.testing.assert_allclose(points, fields.points, atol=1e-12)
        for name in FIELD_NAMES:
            found = arrays[f"{name}_real"] + 1j * arrays[f"{name}_imag"]
            assert np.array_equal(found, fields[name][0, 1])
        depth = np.linalg.norm(points, axis=-1) - RADIUS
        assert np.array_equal(
            (arrays["object"][..., 0] == 0)[abs(depth) > 1e-9], (depth < 0)[abs(depth) > 1e-9]
        )


def test_what_a_result_cannot_give_is_named(tmp_path, capsys):
    solve("circle", 0.2, 2, 20, directory=tmp_path / "flat", output={})
    for words, message in (
        (["export", "flat", "--format", "adda"], "this case is 2D"),
        (["export", "flat", "--format", "vtk"], "output.near_field = true"),
        (["export", "nowhere", "--format", "vtk"], "no such result"),
        (["plot", "flat/summary.json"], "not a result"),
        (["plot", "flat", "--wavelength", "2"], "was not solved"),
        (["plot", "flat", "-o", str(tmp_path / "flat/summary.json")], "cannot write there"),
    ):
        assert main([words[0], str(tmp_path / words[1]), *words[2:]]) == 2
        assert message in capsys.readouterr().err
    solve("sphere", 0.2, 2, 16, directory=tmp_path / "x", output={})
    assert main(["export", str(tmp_path / "x"), "--format", "adda"]) == 0
    assert "mueller, ampl, CrossSec-Y: left out" in capsys.readouterr().err
    assert (tmp_path / "x/CrossSec-X").exists()
