"""Analytic shapes against dense samples of their surfaces, made without the package."""

import pickle

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from hpclbm.errors import InputError
from hpclbm.geometry import (
    Box,
    Capsule,
    Circle,
    Cylinder,
    Ellipse,
    Ellipsoid,
    Halfspace,
    Polygon,
    Prism,
    Slab,
    Sphere,
    euler_rotation,
)

FLAT = {"center": (0.3, -0.2, 0), "rotation": euler_rotation(25)}
TILTED = {"center": (0.3, -0.2, 0.1), "rotation": euler_rotation(25, 40, -70)}
ELL = [(0, 0), (1.5, 0), (1.5, 0.3), (0.4, 0.3), (0.4, 1), (0, 1)]
TURNS = np.linspace(0, 2 * np.pi, 300, endpoint=False)
FLOWER = ((1 + 0.3 * np.cos(5 * TURNS)) * [np.cos(TURNS), np.sin(TURNS)]).T


def in_pentagon(x, y):
    normals = np.radians(36 + 72 * np.arange(5))[:, None]
    return (x * np.cos(normals) + y * np.sin(normals)).max(axis=0) < 0.9 * np.cos(np.pi / 5)


def in_outline(corners):
    from matplotlib.path import Path

    return lambda x, y, z: Path(corners).contains_points(np.column_stack([x, y]))


def within(radius, *heights):
    """Near a core, given the heights over its faces."""
    return (np.maximum(heights, 0) ** 2).sum(axis=0) < radius**2


CASES = {
    "circle": (Circle(0.8, **FLAT), lambda x, y, z: x * x + y * y < 0.64),
    "ellipse": (Ellipse((1.2, 0.3), **FLAT), lambda x, y, z: (x / 1.2) ** 2 + (y / 0.3) ** 2 < 1),
    "ell": (Polygon(ELL[::-1], **FLAT), in_outline(ELL)),
    "flower": (Polygon(FLOWER, **FLAT), in_outline(FLOWER)),
    "pentagon": (Polygon.regular(5, 0.9, **FLAT), lambda x, y, z: in_pentagon(x, y)),
    "sphere": (Sphere(0.8, **TILTED), lambda x, y, z: x * x + y * y + z * z < 0.64),
    "ellipsoid": (
        Ellipsoid((0.4, 1.2, 0.7), **TILTED),
        lambda x, y, z: (x / 0.4) ** 2 + (y / 1.2) ** 2 + (z / 0.7) ** 2 < 1,
    ),
    "box": (
        Box((1, 2, 0.6), **TILTED),
        lambda x, y, z: (abs(x) < 0.5) & (abs(y) < 1) & (abs(z) < 0.3),
    ),
    "cylinder": (
        Cylinder(0.5, 1.8, **TILTED),
        lambda x, y, z: (x * x + y * y < 0.25) & (abs(z) < 0.9),
    ),
    "prism": (Prism(5, 0.9, 0.8, **TILTED), lambda x, y, z: in_pentagon(x, y) & (abs(z) < 0.4)),
    "capsule": (
        Capsule(0.6, 2.4, **TILTED),
        lambda x, y, z: x * x + y * y + np.maximum(abs(z) - 0.6, 0) ** 2 < 0.36,
    ),
    "rounded box": (
        Box((1, 2, 1.4), 0.3, **TILTED),
        lambda x, y, z: within(0.3, abs(x) - 0.2, abs(y) - 0.7, abs(z) - 0.4),
    ),
    "rounded cylinder": (
        Cylinder(0.9, 1.2, 0.4, **TILTED),
        lambda x, y, z: within(0.4, np.hypot(x, y) - 0.5, abs(z) - 0.2),
    ),
    "rounded prism": (
        Prism(4, 1.2, 1, 0.25, **TILTED),
        lambda x, y, z: within(
            0.25, *(abs(np.array([x + y, x - y])) - 1.2) / 2**0.5 + 0.25, abs(z) - 0.25
        ),
    ),
}
every_case = pytest.mark.parametrize("name", CASES)


def scatter(shape, count, seed=0):
    points = np.random.default_rng(seed).uniform(-2, 2, (count, 3))
    points[:, shape.dimensions :] = 0
    return points


def is_inside(name, points):
    shape, test = CASES[name]
    return test(*((points - shape.center) @ shape.rotation).T)


def surface_samples(name):
    points = scatter(CASES[name][0], 200_000 if CASES[name][0].dimensions == 3 else 20_000, 1)
    inside = is_inside(name, points)
    inner = np.resize(points[inside], (min(30_000, len(points) // 4), 3))
    outer = points[~inside][: len(inner)]
    for _ in range(22):
        middle = (inner + outer) / 2
        within = is_inside(name, middle)[:, None]
        inner, outer = np.where(within, middle, inner), np.where(within, outer, middle)
    return inner, inside.mean()


@every_case
def test_distance_bounds_and_volume(name):
    shape = CASES[name][0]
    surface, filled = surface_samples(name)
    points = scatter(shape, 500)
    distance = shape.distance(points)
    sampled = KDTree(surface).query(points)[0]
    assert np.array_equal(distance < 0, is_inside(name, points))
    assert np.abs(shape.distance(surface)).max() < 2e-6
    assert (np.abs(distance) <= sampled + 2e-6).all()
    assert np.median(sampled - np.abs(distance)) < 0.01

    low, high = shape.bounds()
    for slack in (surface.min(axis=0) - low, high - surface.max(axis=0)):
        assert (slack >= 0).all() and (slack < 0.1).all()
    for point in (points[0], shape.center):
        slack = shape.bounding_radius(point) - np.linalg.norm(surface - point, axis=1).max()
        assert -1e-12 < slack < 0.1
    assert shape.volume == pytest.approx(filled * 4**shape.dimensions, rel=0.06)


@every_case
def test_a_point_does_not_depend_on_its_batch(name):
    shape = CASES[name][0]
    points = scatter(shape, 20_000)
    whole = shape.distance(points)
    assert np.array_equal(whole[7::13], shape.distance(points[7::13]))
    assert [float(shape.distance(point)) for point in points[:20]] == whole[:20].tolist()


@every_case
def test_transformed_is_the_image(name):
    shape = CASES[name][0]
    turn = euler_rotation(50, 20 * (shape.dimensions == 3), 10) @ np.diag([1, -1, 1])
    image = shape.transformed(2.5 * turn, (1, 2, 3))
    points = scatter(shape, 300)
    moved = image.distance(2.5 * points @ turn.T + (1, 2, 3))
    assert moved == pytest.approx(2.5 * shape.distance(points), abs=1e-12)
    assert image.volume == pytest.approx(shape.volume * 2.5**shape.dimensions)
    assert image.transformed(turn.T / 2.5, -turn.T @ (1, 2, 3) / 2.5).coincides(shape)
    assert not shape.transformed(np.eye(3), (1e-7, 0, 0)).coincides(shape)
    assert not shape.transformed(np.eye(3) * (1 + 1e-7)).coincides(shape)
    assert pickle.loads(pickle.dumps(shape)).coincides(shape)
    assert [other for other in CASES if CASES[other][0].coincides(shape)] == [name]


@pytest.mark.parametrize("radii", [(1, 2, 3), (1, 1, 50), (40, 40, 1), (2, 2, 2)])
def test_ellipsoid_distance_is_exact_along_normals(radii):
    rays = np.vstack([np.random.default_rng(2).normal(size=(300, 3)), np.eye(3)])
    feet = rays / np.linalg.norm(rays, axis=1)[:, None] * radii
    normals = feet / np.square(radii)
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    shape = Ellipsoid(radii)
    for height in (-0.9 * min(radii) ** 2 / max(radii), 0, 1e-6, 0.3, 100):
        assert shape.distance(feet + height * normals) == pytest.approx(height, abs=1e-10)
    assert shape.distance((0, 0, 0)) == pytest.approx(-min(radii))


def test_layers():
    halfspace, slab = Halfspace(center=(2, 5, 5)), Slab(1, center=(2, 0, 0))
    points = [[1, 7, 7], [2.25, 0, 0]]
    assert halfspace.distance(points).tolist() == [1, -0.25]
    assert slab.distance(points).tolist() == [0.5, -0.25]
    assert np.array(halfspace.bounds()).tolist() == [[2, 0, 0], [np.inf, 0, 0]]
    assert slab.bounding_radius((0, 9, 9)) == 2.5
    mirrored = halfspace.transformed(np.diag([-1, 1, 1]), (4, 0, 0))
    assert np.array(mirrored.bounds())[:, 0].tolist() == [-np.inf, 2]
    assert not mirrored.coincides(halfspace)
    assert slab.transformed(np.diag([-1, 1, 1]), (4, 0, 0)).coincides(slab)


def test_euler_angles():
    expected = Rotation.from_euler("ZYZ", [25, 140, -470], degrees=True).as_matrix()
    assert euler_rotation(25, 140, -470) == pytest.approx(expected, abs=1e-14)
    assert euler_rotation(90, 270, -180).tolist() == [[0, 1, 0], [0, 0, -1], [-1, 0, 0]]


def test_one_set_described_in_two_ways():
    assert Sphere(2).coincides(Ellipsoid((2, 2, 2), rotation=TILTED["rotation"]))
    assert Box((1, 2, 3)).coincides(Box((2, 1, 3), rotation=euler_rotation(90)))
    assert Box((2, 2, 3)).coincides(Prism(4, 2**0.5, 3, rotation=euler_rotation(45)))
    assert Cylinder(1, 2).coincides(Cylinder(1, 2, rotation=euler_rotation(33, 180)))
    assert Polygon(ELL).coincides(Polygon([(0.7, 0), *ELL[1:], ELL[0], (0.7, 0)]))


def test_thinnest():
    assert Prism(6, 1, 5).thinnest == pytest.approx(3**0.5)
    assert Polygon.regular(6, 1).thinnest == pytest.approx(3**0.5)
    assert Polygon(ELL).thinnest == pytest.approx(0.3)
    assert 0.1 < Polygon.regular(3, 1).thinnest <= 1.5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Sphere(-1), "radius"),
        (lambda: Sphere(1, center=(0, np.nan, 0)), "center"),
        (lambda: Box((1, 2)), "size"),
        (lambda: Prism(2, 1, 1), "sides"),
        (lambda: Circle(1, rotation=euler_rotation(0, 30)), "rotation"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses"),
        (lambda: Polygon([(0, 0), (2, 0), (2, 1), (1, 0), (0, 1)]), "touches"),
        (lambda: Polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
        (lambda: Polygon([(1, 1)] * 3), "no area"),
        (lambda: Polygon([(0, 0), (1,), (2, 2)]), "pairs"),
        (lambda: Polygon(np.zeros((10_001, 2))), "10000"),
    ],
)
def test_bad_shapes_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_shapes_are_immutable():
    with pytest.raises(AttributeError):
        Cylinder(1, 2).radius = 2
    with pytest.raises(ValueError, match="read-only"):
        Sphere(1).center[0] = 1
