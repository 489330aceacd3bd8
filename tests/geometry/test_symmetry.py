import numpy as np

from hpclbm.geometry import Box, Circle, Polygon, Prism, Sphere, euler_rotation, is_invariant

MIRROR_X, MIRROR_Y = np.diag([-1, 1, 1]), np.diag([1, -1, 1])
ORIGIN = (0, 0, 0)


def test_axes_and_mirrors_of_a_prism():
    point = (1, 2, 3)
    scene = [Prism(6, 1, 2, center=point)], ["ice"]
    turns = [a for a in range(0, 360, 15) if is_invariant(*scene, euler_rotation(a), point)]
    assert turns == list(range(0, 360, 60))
    assert is_invariant(*scene, MIRROR_X, point)
    assert not is_invariant(*scene, MIRROR_X, ORIGIN)


def test_plane_shapes():
    triangle = [Polygon.regular(3, 1)], [0]
    assert is_invariant(*triangle, MIRROR_Y, ORIGIN)
    assert not is_invariant(*triangle, MIRROR_X, ORIGIN)
    assert not is_invariant([Circle(1)], [0], euler_rotation(0, 90), ORIGIN)


def test_materials_must_match():
    pair = [Sphere(1, center=(x, 0, 0)) for x in (-2, 2)]
    assert is_invariant(pair, "aa", MIRROR_X, ORIGIN)
    assert not is_invariant(pair, "ab", MIRROR_X, ORIGIN)
    assert not is_invariant([*pair, Sphere(1, center=(2, 0, 0))], "aab", MIRROR_X, ORIGIN)


def test_covering_order_counts_only_where_shapes_overlap():
    left, right = (Sphere(1, center=(x, 0, 0)) for x in (-2, 2))
    assert not is_invariant([left, Box((3, 1, 1)), right], "aba", MIRROR_X, ORIGIN)
    assert is_invariant([left, right, Box((3, 1, 1))], "aab", MIRROR_X, ORIGIN)
    assert is_invariant([left, Box((3, 1, 1)), right], "aaa", MIRROR_X, ORIGIN)
    assert is_invariant([left, Sphere(1), right], "aba", MIRROR_X, ORIGIN)


def test_a_lattice_of_coated_spheres():
    places = np.random.default_rng(0).permutation(np.indices((6, 6, 6)).reshape(3, -1).T)
    shapes = [Sphere(radius, center=place) for place in places for radius in (0.5, 0.3)]
    labels = ["coat", "core"] * len(places)
    middle = (2.5, 2.5, 2.5)
    assert is_invariant(shapes, labels, euler_rotation(90), middle)
    shapes[:2], labels[:2] = shapes[1::-1], labels[1::-1]
    assert not is_invariant(shapes, labels, euler_rotation(90), middle)
