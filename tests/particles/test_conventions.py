"""What docs/conventions.md says."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from solver.cases import K, ball, disc, distance, layers_of, make_case, solve, sphere_error

import hpclbm
from hpclbm.reference import Circle, Sphere

BODY = ball(0.25, 2.25 + 0.6j)
EXACT = Sphere(layers_of([BODY]))
PRESSURE = (EXACT.extinction - EXACT.asymmetry * EXACT.scattering) / K**2
SLANTED = {
    "shape": "ellipsoid",
    "radii": [0.3, 0.15, 0.2],
    "eps": 2.5 + 0.4j,
    "rotation": [20, 50, 0],
}
ANGLES = {"output": {"theta": [0, 40, 90, 150, 180], "phi": [0, 70, 200]}}


@pytest.fixture(scope="module")
def slanted():
    return solve(SLANTED, 14, polarization="both", top=ANGLES)


@pytest.mark.parametrize(
    ("light", "stokes"),
    [
        ("right", lambda phi: [1, 0, 0, 1]),
        ("left", lambda phi: [1, 0, 0, -1]),
        (
            25,
            lambda phi: [
                1,
                np.cos(2 * (phi - math.radians(25))),
                np.sin(2 * (phi - math.radians(25))),
                0,
            ],
        ),
    ],
    ids=["right", "left", "linear"],
)
def test_the_mueller_matrix_gives_any_polarization(slanted, light, stokes):
    result = solve(SLANTED, 14, polarization=light, top=ANGLES)
    for number, phi in enumerate(np.radians(result.phi)):
        expected = slanted.mueller[0, number, :, 0] @ stokes(phi)
        assert distance(result.intensity[0, 0, number], expected) < 1e-9
    assert abs(slanted.mueller[..., 0, 3]).max() > 1e-3 * slanted.mueller.max()


@pytest.mark.parametrize(("light", "spin"), [("left", 1), ("right", -1)])
def test_force_and_torque_are_in_the_lab_and_about_its_origin(light, spin):
    beam, center = np.array([2, -1, -2]) / 3, np.array([0.05, 0.2, -0.1])
    result = solve(BODY | {"center": center}, 24, polarization=light, direction=beam)
    torque = spin * EXACT.absorption / K**2 * beam + K * np.cross(center, PRESSURE * beam)
    assert distance(result["force"][0, 0], PRESSURE * beam) < 0.01
    assert distance(result["torque"][0, 0], torque) < 0.01


def test_turning_light_and_particle_together_changes_nothing_in_the_beam(slanted):
    beam = Rotation.from_euler("ZY", [115, 62], degrees=True)
    turned = beam * Rotation.from_euler("ZYZ", SLANTED["rotation"], degrees=True)
    body = SLANTED | {"rotation": turned.as_euler("ZYZ", degrees=True)}
    result = solve(body, 14, polarization="both", direction=[62, 115], top=ANGLES)
    assert distance(result.amplitude, slanted.amplitude) < 1e-4
    for name in ("force", "torque"):
        assert distance(result[name][0], beam.apply(slanted[name][0])) < 1e-3


def test_amplitudes_in_2d_have_their_phase_about_the_origin():
    body, direction = disc(0.4, 2 + 0.2j, center=[0.3, -0.45]), 40
    top = {"output": {"theta": np.arange(0, 360, 15)}}
    result = solve(body, 50, polarization="both", direction=direction, top=top)
    leaving = np.radians(result.theta + direction)
    change = np.exp(1j * math.radians(direction)) - np.exp(1j * leaving)
    phase = np.exp(1j * K * (change.conj() * complex(*body["center"])).real)
    for element, polarization in enumerate(("tm", "te")):
        exact = Circle(layers_of([body]), polarization)
        expected = math.sqrt(2 / math.pi) * exact.amplitude(result.theta) * phase
        assert distance(result.amplitude[0, 0, :, element], expected) < 5e-3
        push = (exact.extinction - exact.asymmetry * exact.scattering) / K
        force = push * np.array(
            [math.cos(math.radians(direction)), math.sin(math.radians(direction)), 0]
        )
        assert distance(result["force"][0, element], force) < 5e-3
        assert (
            distance(result["torque"][0, element], K * np.cross([*body["center"], 0], force)) < 5e-3
        )
        assert result["c_back"][0, element] == pytest.approx(exact.backscatter / K, rel=0.03)


@pytest.mark.parametrize("eps", [2.5 + 0.3j, 1.0], ids=["bead", "bubble"])
def test_a_host_sets_the_wavenumber_and_the_contrast(eps):
    body, host = ball(0.25, eps), 1.33
    result, exact = solve(body, 32, top={"host_index": host}), Sphere(layers_of([body], K, host))
    assert sphere_error(result, exact) < 5e-3
    assert result["c_ext"].item() == pytest.approx(exact.extinction / (K * host) ** 2, rel=0.01)


def test_radar_cross_sections_are_over_a_square_metre():
    exact = Sphere(layers_of([ball(0.3, material="pec")])).backscatter / K**2 * 0.03**2
    for wave in ({"wavelength": "30 mm"}, {"frequency": f"{299792458 / 0.03} Hz"}):
        body = ball("0.9 cm", material="pec")
        result = hpclbm.solve(hpclbm.build_case(object=[body], solver={"resolution": 24}, **wave))
        assert result["rcs_dbsm"].item() == pytest.approx(10 * math.log10(exact), abs=0.3)
    assert "rcs_dbsm" not in solve(BODY, 12)


def test_new_angles_need_no_new_solve(tmp_path, slanted):
    other = {"output": {"theta": [10], "phi": [0]}}
    hpclbm.solve(make_case(SLANTED, 14, polarization="both", top=other), tmp_path)
    result = hpclbm.load_result(tmp_path).at(**ANGLES["output"])
    for name in ("intensity", "amplitude", "mueller"):
        assert distance(result[name], slanted[name]) < 1e-9
