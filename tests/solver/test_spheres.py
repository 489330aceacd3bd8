"""The paper's two spheres, against Lorenz-Mie with no fitted scale."""

import pytest
from solver.cases import LATTICES, K, ball, disc, layers_of, solve, sphere_error

from hpclbm.reference import Sphere


@pytest.mark.parametrize(
    ("radius", "resolution", "lattice", "limit"),
    [
        (1.0, 30, "transverse", 1e-3),
        (1.0, 30, "d3q7", 1.5e-3),
        (0.1, 140, "transverse", 1e-3),
        (0.1, 140, "d3q7", 3e-3),
    ],
)
def test_the_pattern_in_both_planes(radius, resolution, lattice, limit, record_property):
    body = ball(radius, 2.0)
    result = solve(body, resolution, lattice=lattice)
    record_property("error", error := sphere_error(result, Sphere(layers_of([body]))))
    assert error < limit
    assert abs(result["c_abs"]) < 1e-3 * result["c_ext"]


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("body", [ball(0.3, 2.0), disc(0.21, 2.0, mu=1.5)], ids=["3D", "2D"])
def test_a_lossless_body_absorbs_nothing_even_on_a_coarse_grid(body, lattice):
    """The lattice conserves energy exactly, whatever its error in the pattern."""
    result = solve(body, 14, polarization="both", lattice=lattice)
    assert abs(result["c_abs"] / result["c_ext"]).max() < 1e-3


@pytest.mark.parametrize("lattice", LATTICES)
def test_single_precision_is_enough(lattice):
    body = ball(0.3, 2 + 0.1j)
    single, double = (
        solve(body, 14, lattice=lattice, precision=precision).intensity
        for precision in ("single", "double")
    )
    assert 0 < abs(single - double).max() < 1e-4 * double.max()


@pytest.mark.parametrize(
    ("body", "resolution"),
    [(ball(0.3, 1.0001), 30), (ball(0.005, 2.25), 1200)],
    ids=["weak", "small"],
)
def test_the_extinction_of_a_faint_body(body, resolution):
    """Its forward amplitude is nearly imaginary, so rounding rivals the real part."""
    exact = Sphere(layers_of([body])).extinction / K**2
    assert solve(body, resolution)["c_ext"].item() == pytest.approx(exact, rel=0.01)
