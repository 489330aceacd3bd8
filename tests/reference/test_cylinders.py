from pathlib import Path

import numpy as np
import pytest

from hpclbm.reference import (
    BoundaryIntegral,
    Circle,
    DiscretizedMie,
    Ellipse,
    Layer,
    Medium,
    Polygon,
    normalised_rms,
)

THETA = np.arange(181.0)
ICE, CONDUCTOR = Medium(1.721), Medium(conductor=True)
L_SHAPE = np.array([(0, 0), (6, 0), (6, 2), (2, 2), (2, 5), (0, 5)])
both_polarizations = pytest.mark.parametrize("polarization", ["tm", "te"])


def hexagon(radius):
    return Polygon.regular(6, 2 * np.pi * radius, 30)


def difference(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


@both_polarizations
@pytest.mark.parametrize(
    ("size", "medium"),
    [
        (0.01, Medium(2)),
        (2 * np.pi, Medium(20)),
        (2 * np.pi, Medium(-11.7 + 1.3j)),
        (3, Medium(2 + 0.3j, 1.5 + 0.2j)),
        (3, Medium(-2, -1.5)),
        (1e-3, CONDUCTOR),
        (3.8317059702075125, CONDUCTOR),  # a cavity resonance of both polarizations
    ],
)
def test_boundary_integral_matches_lorenz_mie(size, medium, polarization):
    found = BoundaryIntegral(Ellipse((size, size)), medium, polarization)
    exact = Circle([Layer(size, medium.eps, medium.mu, medium.conductor)], polarization)
    assert difference(found.amplitude(THETA), exact.amplitude(THETA)) < 1e-9
    assert found.absorption == pytest.approx(exact.absorption, rel=1e-9)


@pytest.mark.parametrize(
    ("polarization", "radius"), [("tm", 0.1), ("te", 0.1), ("tm", 1), ("te", 1), ("te", 10)]
)
def test_boundary_integral_matches_tabulated_hexagons(polarization, radius):
    path = Path(__file__).parents[3] / "shared/reference/hexagon.csv"
    if not path.exists():
        pytest.skip("the table of hexagons is absent")
    names, *rows = (line.split(",") for line in path.read_text().splitlines() if line[0] != "#")
    table = dict(zip(names, np.array(rows, float).T, strict=True))
    found = BoundaryIntegral(hexagon(radius), ICE, polarization).intensity(table["theta"])
    assert normalised_rms(found, table[f"{polarization}_{radius}"]) < 5e-6


@pytest.mark.parametrize(
    ("polarization", "radius", "limit"),
    [("tm", 0.1, 5e-6), ("te", 0.1, 1e-4), ("tm", 1, 5e-6), ("te", 1, 2e-5)],
)
def test_boundary_integral_matches_hexagons_on_many_rays(polarization, radius, limit):
    """The limits are the error of the rays, which in TE resolve the corners' fields slowly."""
    found = BoundaryIntegral(hexagon(radius), ICE, polarization)
    lines = DiscretizedMie(hexagon(radius), ICE, polarization, rays=3600, terms=50)
    assert normalised_rms(found.intensity(THETA), lines.intensity(THETA)) < limit


@pytest.mark.parametrize(("polarization", "radius"), [("tm", 0.1), ("te", 1), ("te", 10)])
def test_a_faint_hexagon_scatters_its_fourier_transform(polarization, radius):
    """Born's limit, in closed form for the three rhombi that make up a hexagon."""
    theta, corners = np.radians(THETA), np.radians([30, 150, 270])
    sides = 2 * np.pi * radius * np.array([np.cos(corners), np.sin(corners)])
    phases = np.column_stack([1 - np.cos(theta), -np.sin(theta)]) @ sides
    along = np.exp(0.5j * phases) * np.sinc(phases / (2 * np.pi))
    transform = (along * np.roll(along, 1, axis=1)).sum(axis=1) * np.linalg.det(sides[:, :2])
    expected = -0.25j * transform * (np.cos(theta) if polarization == "te" else 1)
    contrast = 2e-4 / max(radius, 1)
    above, below = (
        BoundaryIntegral(hexagon(radius), Medium(1 + each), polarization).amplitude(THETA)
        for each in (contrast, -contrast)
    )
    assert difference((above - below) / (2 * contrast), expected) < 5e-6


@both_polarizations
@pytest.mark.parametrize("medium", [Medium(4), CONDUCTOR])
def test_concave_polygon_conserves_energy_and_is_reciprocal(medium, polarization):
    upright = BoundaryIntegral(Polygon(L_SHAPE), medium, polarization)
    assert upright.scattering == pytest.approx(4 * upright.amplitude(0).real, rel=1e-5)
    # Light sent back along −y leaves along −x: turn the body so that −y becomes +x.
    turned = BoundaryIntegral(Polygon((L_SHAPE @ [[0, 1], [-1, 0]])[::-1]), medium, polarization)
    assert turned.amplitude(270) == pytest.approx(upright.amplitude(90), rel=1e-4)


def test_small_conducting_square_is_the_circle_of_its_capacity():
    side, capacity = 1e-3, 0.5901702995  # Γ(¼)² / 4π^(3/2)
    square = BoundaryIntegral(Polygon.regular(4, side / np.sqrt(2)), CONDUCTOR)
    circle = Circle([Layer(capacity * side, conductor=True)])
    assert square.amplitude(90) == pytest.approx(circle.amplitude(90), rel=1e-5)


def test_error_estimate_bounds_the_error():
    outline, medium = Polygon.regular(3, 3, 10), Medium(6 + 1j)
    rough, fine = (BoundaryIntegral(outline, medium, "te", each) for each in (1e-2, 1e-6))
    assert fine.error_estimate < 1e-6
    assert difference(rough.amplitude(THETA), fine.amplitude(THETA)) < rough.error_estimate


@both_polarizations
def test_discretized_mie_converges_to_lorenz_mie_at_second_order(polarization):
    size, medium = 2 * np.pi, Medium(2 + 0.1j, 1.2)
    exact = Circle([Layer(size, medium.eps, medium.mu)], polarization).amplitude(THETA)
    coarse, fine = (
        DiscretizedMie(Ellipse((size, size)), medium, polarization, rays=rays, terms=40)
        for rays in (720, 2880)
    )
    errors = [difference(each.amplitude(THETA), exact) for each in (coarse, fine)]
    assert errors[1] < 1e-4
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.01)


@both_polarizations
@pytest.mark.parametrize("matching", ["green", "projection", "least_squares"])
@pytest.mark.parametrize("outline", [hexagon(1), Ellipse((5, 4), 25)], ids=["hexagon", "ellipse"])
def test_discretized_mie_agrees_with_the_boundary_integral(outline, matching, polarization):
    theta = np.arange(360)
    found = DiscretizedMie(outline, ICE, polarization, rays=1200, terms=90, matching=matching)
    exact = BoundaryIntegral(outline, ICE, polarization)
    assert normalised_rms(found.intensity(theta), exact.intensity(theta)) < 3e-4


def test_positive_rotation_turns_the_body_towards_positive_angles():
    # A conducting strip at 45° is a mirror that sends light from +x to +y.
    mirror = BoundaryIntegral(Ellipse((10, 1), 45), CONDUCTOR)
    assert mirror.intensity(90) > 20 * mirror.intensity(270)


@pytest.mark.parametrize(
    ("attempt", "named"),
    [
        (lambda: Polygon([(0, 0), (1, 1), (2, 2)]), "area"),
        (lambda: Polygon([(0, 0), (3, 2), (3, 0), (0, 1)]), "cross"),
        (lambda: Polygon([(0, 0), (1, np.nan), (0, 1)]), "finite"),
        (lambda: Ellipse((1, 0)), "radii"),
        (lambda: BoundaryIntegral(hexagon(100), ICE), "limit"),
        (lambda: BoundaryIntegral(hexagon(1), Medium()), "nothing scatters"),
        (lambda: DiscretizedMie(Polygon(L_SHAPE), ICE, rays=99, terms=9), "in view"),
        (lambda: DiscretizedMie(hexagon(1), CONDUCTOR, rays=99, terms=9), "conductor"),
        (lambda: DiscretizedMie(hexagon(1), ICE, rays=9, terms=99), "fewer than rays"),
        (lambda: DiscretizedMie(hexagon(0.01), ICE, rays=600, terms=400), "overflow"),
    ],
)
def test_what_cannot_be_solved_is_refused(attempt, named):
    with pytest.raises(ValueError, match=named):
        attempt()
