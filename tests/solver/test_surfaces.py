"""Surfaces of high contrast, where an error of first order would show."""

import math

import numpy as np
import pytest
from solver.cases import LATTICES, ball, disc, distance, first_problem, make_case, solve

import hpclbm
from hpclbm.planning.contents import make_contents
from hpclbm.planning.plan import make_plan
from hpclbm.results.exact import exact_intensity, exact_layers, pattern_error


def error(body, cells, **keys):
    case = make_case(body, cells / body["radius"], settling=1e-5, **keys)
    return pattern_error(hpclbm.solve(case, threads=1).intensity, exact_intensity(case))


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize(
    "body", [disc(0.25, 10 + 0.4j), disc(0.3, -12 + 3j)], ids=["dense", "metal"]
)
def test_the_order_stays_second(body, lattice):
    coarse, fine = (error(body, cells, polarization="te", lattice=lattice) for cells in (16, 64))
    assert math.log(coarse / fine, 4) > 1.8


@pytest.mark.parametrize(("lattice", "resolution"), [("transverse", 150), ("d3q7", 700)])
def test_a_metal_of_low_loss_absorbs_what_it_should(lattice, resolution):
    case = make_case(disc(0.08, -9 + 0.3j), resolution, polarization="te", lattice=lattice)
    exact = hpclbm.reference.Circle(exact_layers(case, 1.0), "te").absorption / (2 * math.pi)
    assert hpclbm.solve(case, threads=1)["c_abs"].item() == pytest.approx(exact, rel=0.015)


def test_a_small_body_has_no_floor_under_its_error():
    assert error(disc(0.08, 1.3), 60, polarization="tm") < 5e-5


def test_blending_keeps_each_volume_and_does_not_depend_on_the_box():
    film = {
        "shape": "box",
        "size": [0.5, 0.4, 0.02],
        "center": [0, 0.05, 0.3],
        "rotation": [0, 10, 0],
    }
    problem = first_problem([ball(0.2, -5 + 1j), film | {"eps": 2}], 30, symmetry="off")
    plan = make_plan(problem)
    paint, shape = make_contents(problem, plan).paint, np.array(plan.grid.shape)
    whole = paint(0 * shape, shape)
    assert whole.slopes is not None
    pure = np.delete(whole.labels.ravel(), whole.cut)
    volumes = (np.bincount(pure, minlength=3) + whole.fractions.sum(axis=0)) * plan.cell**3
    np.testing.assert_allclose(volumes[1:], [4 / 3 * math.pi * 0.2**3, 0.5 * 0.4 * 0.02], rtol=0.02)

    half = shape[0] // 2
    parts = [paint(0 * shape, np.r_[half, shape[1:]]), paint(np.r_[half, 0, 0], shape)]
    for name in ("fractions", "normals", "slopes"):
        joined = np.concatenate([getattr(part, name) for part in parts])
        assert np.array_equal(joined, getattr(whole, name)), name


@pytest.mark.parametrize("eps", [1e-5, -1e-5])
def test_an_eps_near_zero_keeps_its_accuracy(eps):
    assert error(disc(0.15, eps + 1e-6j), 10, polarization="te", max_periods=60) < 4e-3


@pytest.mark.parametrize("eps", [9.0, -7 + 1j])
def test_overlapping_twins_keep_the_mirror_between_them(eps):
    twins = [ball(0.1, eps, center=[x, 0, 0]) for x in (-0.07, 0.07)]
    halved, whole = (solve(twins, 30, symmetry=each, settling=1e-5) for each in ("auto", "off"))
    assert distance(halved.intensity, whole.intensity) < 1e-4


def test_a_metal_cube_scatters_alike_wherever_its_faces_fall():
    cube = {"shape": "box", "size": [0.1] * 3, "eps": -14 + 1.5j}
    found = [solve(cube, resolution)["c_sca"].item() for resolution in (100, 110, 120)]
    assert max(found) < 1.2 * min(found)
