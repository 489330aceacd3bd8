"""Rounded edges and capsules; test_shapes.py checks their distances and bounds."""

import math

import numpy as np
import pytest

from hpclbm import build_case, solve
from hpclbm.errors import InputError
from hpclbm.geometry import Box, Capsule, Cylinder, Polygon, Prism, Sphere, euler_rotation
from hpclbm.geometry.point_group import Part, find_point_group

TILT = euler_rotation(25, 40, -70)
POINTS = np.random.default_rng(0).uniform(-2, 2, (500, 3))
BALLS = [
    Box((2, 2, 2), 1, rotation=TILT),
    Cylinder(1, 2, 1, rotation=TILT),
    Capsule(1, 2, rotation=TILT),
    Prism(3, 2, 2, 1, rotation=TILT),
]


def case(**keys):
    return build_case(wavelength=4, object=[{"index": 1.5, **keys}], solver={"resolution": 16})


def point_group(shape):
    return find_point_group([Part(shape, 0)], lambda turn: shape.transformed(turn).coincides(shape))


@pytest.mark.parametrize("shape", BALLS)
def test_the_largest_rounding_can_leave_a_sphere(shape):
    assert shape.distance(POINTS) == pytest.approx(Sphere(1).distance(POINTS), abs=1e-12)
    assert (shape.volume, shape.thinnest) == pytest.approx((4 * math.pi / 3, 2))
    assert point_group(shape).spherical


@pytest.mark.parametrize(
    "shape", [Box((1, 2, 1.4), 0.3), Cylinder(0.9, 1.2, 0.5), Prism(3, 1, 1, 0.3), Capsule(0.5, 2)]
)
def test_the_volume_is_that_within_the_surface(shape):
    step = 0.04
    points = (np.indices((54, 54, 54)).reshape(3, -1).T - 26.3) * step @ TILT
    points = np.concatenate([points, points + 54 * step * TILT[0], points - 54 * step * TILT[0]])
    filled = np.clip(0.5 - shape.distance(points) / step, 0, 1).sum() * step**3
    assert shape.volume == pytest.approx(filled, rel=2e-3)


def test_rounding_keeps_the_point_group():
    for make, order in (
        (lambda rounding: Box((1, 2, 3), rounding, rotation=TILT), 8),
        (lambda rounding: Prism(6, 2, 1, rounding, rotation=TILT), 24),
        (lambda rounding: Cylinder(2, 1, rounding, rotation=TILT), math.inf),
    ):
        groups = [point_group(make(rounding)) for rounding in (0, 0.2, 0.5)]
        assert [(group.order, group.spherical) for group in groups] == [(order, False)] * 3
        assert not make(0.2).coincides(make(0.21))


def test_edge_radius():
    shapes = [Box((1, 1, 1)), Polygon.regular(3, 1), Cylinder(1, 3, 0.2), Capsule(1, 3), Sphere(1)]
    doubled = [shape.transformed(2 * np.eye(3)) for shape in shapes]
    assert [shape.edge_radius for shape in doubled] == [0, 0, 0.4, math.inf, math.inf]
    assert [shape.has_edges for shape in shapes] == [True, True, False, False, False]


def test_no_rounding_is_the_sharp_case():
    sharp = case(shape="box", size=[1, 2, 3]).resolved()
    assert case(shape="box", size=[1, 2, 3], rounding=0).resolved() == sharp
    assert case(shape="box", size=[1, 2, 3], rounding=0.1).resolved() != sharp
    assert "rounding" not in sharp["object"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": "box", "size": [1, 2, 3], "rounding": 0.6}, "rounding: 0.6 .* 0 to 0.5,"),
        ({"shape": "box", "size": [1, 2, 3], "rounding": -0.1}, "rounding: -0.1"),
        ({"shape": "cylinder", "radius": 1, "length": 9, "rounding": 1.1}, "0 to 1,"),
        ({"shape": "prism", "sides": 3, "radius": 1, "length": 9, "rounding": 0.6}, "0 to 0.5,"),
        ({"shape": "capsule", "radius": 1, "length": 1.5}, "tip to tip, which is at least 2"),
        ({"shape": "sphere", "radius": 1, "rounding": 0.1}, "unknown key for the shape sphere"),
    ],
)
def test_what_does_not_fit_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        case(**keys)


def test_a_short_capsule_and_a_fully_rounded_cube_scatter_as_the_sphere():
    sphere = solve(case(shape="sphere", radius=1))
    for keys in (
        {"shape": "capsule", "radius": 1, "length": 2},
        {"shape": "box", "size": [2, 2, 2], "rounding": 1},
    ):
        assert solve(case(**keys))["q_ext"] == pytest.approx(sphere["q_ext"], rel=1e-5)
