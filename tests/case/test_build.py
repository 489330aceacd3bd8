import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from hpclbm.case import NearField, Solver, build_case, first_difference
from hpclbm.case.entry import parse_duration
from hpclbm.errors import InputError

SPHERE = {"shape": "sphere", "radius": 1, "eps": 2}
CIRCLE = {"shape": "circle", "radius": 1, "eps": 2}


def case(body=SPHERE, **keys):
    return build_case(**{"wavelength": 1, "object": [body]} | keys)


@pytest.mark.parametrize(
    ("body", "dimensions", "polarization", "phi"),
    [
        (SPHERE, 3, "x", (0, 90)),
        (CIRCLE, 2, "tm", (0,)),
        ({"shape": "halfspace", "mu": 2}, 1, "y", ()),
    ],
)
def test_defaults(body, dimensions, polarization, phi):
    built = case(body)
    assert (built.dimensions, built.incident.polarization) == (dimensions, polarization)
    assert built.output.phi == phi
    assert built.output.theta == (tuple(range(181)) if phi else ())
    assert (built.unit, built.metres_per_unit, built.host_index) == (None, None, 1)
    assert (built.solver, built.checkpoint.every) == (Solver(), 900)


@pytest.mark.parametrize(
    ("keys", "volume"),
    [
        ({"shape": "slab", "thickness": 2}, 2),
        ({"shape": "ellipse", "radii": [1, 2], "rotation": 30}, 2 * np.pi),
        ({"shape": "polygon", "sides": 4, "radius": 2}, 8),
        ({"shape": "polygon", "vertices": np.array([[0, 0], [2, 0], [0, 3]])}, 3),
        ({"shape": "ellipsoid", "radii": [1, 2, 3]}, 8 * np.pi),
        ({"shape": "box", "size": [1, 2, 3], "rotation": [10, 20, 30]}, 6),
        ({"shape": "cylinder", "radius": 2, "length": 3}, 12 * np.pi),
        ({"shape": "prism", "sides": 4, "radius": 2, "length": 3}, 24),
    ],
)
def test_shapes_get_their_sizes(keys, volume):
    assert case(keys | {"eps": 2}).objects[0].shape.volume == pytest.approx(volume)


def test_shape_and_material_turn_together():
    box = {"shape": "box", "size": [2, 4, 6], "center": [1, 0, 0], "rotation": [90, 90, 0]}
    body = case(box | {"eps": [2, 4, 6]}).objects[0]
    np.testing.assert_allclose(body.shape.bounds(), [[-1, -3, -1], [3, 3, 1]], atol=1e-12)
    np.testing.assert_allclose(body.material.permittivity(1), np.diag([4, 6, 2]))


def test_lengths_take_the_unit_of_the_wavelength():
    built = case(SPHERE | {"radius": "0.07 µm", "center": [0, 0, "1e-6 m"]}, wavelength="532 nm")
    assert (built.wavelengths, built.unit, built.metres_per_unit) == ((532,), "nm", 1e-9)
    np.testing.assert_array_equal(built.objects[0].shape.bounds()[1], [70, 70, 1070])
    radar = case(SPHERE | {"radius": "5 cm"}, wavelength=None, frequency=["1 GHz", "2000 MHz"])
    assert (radar.wavelengths, radar.unit) == ((0.149896229, 0.299792458), "m")


@pytest.mark.parametrize(
    "wavelength",
    [
        {"start": 0.1, "stop": 0.4, "count": 4},
        {"start": 0.4, "stop": 0.1, "step": 0.1},
        {"start": 0.1, "stop": 0.45, "step": 0.1},
        np.array([0.4, 0.3, 0.2, 0.1, 0.1]),
    ],
)
def test_ranges_and_lists_agree(wavelength):
    assert case(wavelength=wavelength).wavelengths == (0.1, 0.2, 0.3, 0.4)


def test_wavelengths_that_differ_by_rounding_are_repeats():
    assert case(wavelength=[2, 3 * 0.1, 0.3, 1 / 3]).wavelengths == (0.3, 1 / 3, 2)


def test_incidence():
    def incident(body=SPHERE, **keys):
        return case(body, incident=keys).incident

    assert incident(direction=[0, -2, 2]) == incident(direction=[45, -90])
    assert incident(direction=[0, -2, 2]).direction == (45, 270)
    assert incident(direction=[-0.0, 0, -1]).direction == (180, 0)
    assert incident(CIRCLE, direction=30).direction == (30, 0)
    assert incident(polarization=30).polarization == 30
    assert incident(polarization="Left").polarization == "left"


def test_explicit_keys_win_over_the_preset():
    solver = case(solver={"preset": "paper", "boundary": "pml", "domain": 4}).solver
    assert (solver.lattice, solver.boundary, solver.surfaces) == ("d3q7", "pml", "staircase")
    assert (solver.dispersion_correction, solver.domain) == (False, (4, 4, 4))


def test_near_fields():
    def requests(body, value):
        return case(body, output={"near_field": value}).output.near_field

    assert requests(SPHERE, True) == (NearField("xz"),)
    assert requests(SPHERE, False) == ()
    assert requests(CIRCLE, True) == requests(CIRCLE, [{}]) == (NearField(volume=True),)
    assert requests(SPHERE, [{"plane": "xy", "offset": -1}, {"volume": True, "stride": 2}]) == (
        NearField("xy", -1),
        NearField(volume=True, stride=2),
    )


def test_equivalent_spellings_resolve_alike():
    plain = case(SPHERE | {"eps": 1.21}, solver={"resolution": 30}).resolved()
    spelt = case(
        {"Shape": "Sphere", "radius": np.float32(1), "index": 1.1 + 0j, "rotation": [360, 0, 0]},
        wavelength=[np.int64(1)],
        solver={"resolution": np.array(30.0), "lattice": "transverse"},
        output={"theta": np.arange(181), "phi": {"start": 0, "stop": 90, "count": 2}},
        checkpoint={"every": "900 s"},
    ).resolved()
    assert json.dumps(spelt) == json.dumps(plain)
    assert json.loads(json.dumps(plain)) == plain


def test_differences_name_their_key_and_follow_replaced_fields():
    built = case()

    def against(other, ignore=()):
        return first_difference(built.resolved(), other.resolved(), ignore)

    longer = replace(built, solver=replace(built.solver, max_periods=5000))
    assert against(longer) == ("solver.max_periods", 2000, 5000)
    assert against(longer, ["solver.max_periods"]) is None
    assert against(case(output={"theta": 5}), ["output"]) is None
    assert against(replace(built, wavelengths=(np.float64(2),))) == ("wavelength", [1], [2])
    assert against(case(SPHERE | {"radius": 2})) == ("object.0.radius", 1, 2)
    assert against(case(SPHERE | {"eps": 2 + 1j})) == ("object.0.eps", 2, "2.0+1.0i")
    assert against(case(object=[SPHERE] * 2)) == ("object", "1 given", "2 given")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("15 min", 900),
        ("0.5s", 0.5),
        ("1H 30M", 5400),
        ("30:00", 1800),
        ("2:00:05", 7205),
        ("1-12", 129_600),
        ("1-12:30", 131_400),
        ("1-12:00:01", 129_601),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["30", "", "-5 s", "0 s", "5 parsecs", "1e999 s", "1:2:3:4"])
def test_bad_durations(text):
    with pytest.raises(InputError, match="15 min"):
        parse_duration(text)


def test_a_simple_case_imports_nothing_heavy():
    script = (
        "import sys; from hpclbm.case import build_case;"
        f"build_case(wavelength=1, object=[{SPHERE}]);"
        "print(*{'scipy', 'yaml', 'trimesh', 'h5py', 'difflib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
