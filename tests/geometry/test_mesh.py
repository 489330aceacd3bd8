"""Meshes against analytic shapes and against unions of lattice cells."""

import pickle

import numpy as np
import pytest
import trimesh

from hpclbm.errors import InputError
from hpclbm.geometry import Box, Mesh, Prism, Sphere, Voxels, euler_rotation, is_invariant

POINTS = np.random.default_rng(0).uniform(-2, 2, (3000, 3))
TILT = euler_rotation(25, 40, -70)
CUBE = trimesh.creation.box().triangles


def box(size, center=(0, 0, 0)):
    return CUBE * size + center


def ball(radius, center=(0, 0, 0), subdivisions=3):
    return trimesh.creation.icosphere(subdivisions).triangles * radius + center


def mesh(*bodies, shuffle=False, **keywords):
    """Loose triangles, as in an STL file, each wound at random."""
    random = np.random.default_rng(1)
    triangles = np.concatenate(bodies)
    flipped = random.random(len(triangles)) < 0.5
    triangles[flipped] = triangles[flipped, ::-1]
    vertices = (random.permutation(triangles) if shuffle else triangles).reshape(-1, 3)
    return Mesh(vertices, np.arange(len(vertices)).reshape(-1, 3), **keywords)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_a_box_at_any_scale(unit):
    pose = {"center": (0.1, 0.2, 0.3), "rotation": TILT}
    shape, exact = mesh(box((1, 2, 0.2)) * unit, scale=1 / unit, **pose), Box((1, 2, 0.2), **pose)
    assert shape.distance(POINTS) == pytest.approx(exact.distance(POINTS), abs=1e-12)
    assert np.array(shape.bounds()) == pytest.approx(np.array(exact.bounds()))
    assert shape.bounding_radius((1, 1, 1)) == pytest.approx(exact.bounding_radius((1, 1, 1)))
    assert (shape.volume, shape.thinnest) == pytest.approx((0.4, 0.2))


def test_a_sphere_converges_at_second_order():
    exact = Sphere(1).distance(POINTS)
    coarse, fine = (mesh(ball(1, subdivisions=level)) for level in (2, 4))
    errors = [np.abs(shape.distance(POINTS) - exact).max() for shape in (coarse, fine)]
    assert errors[0] / errors[1] > 14 and errors[1] < 2e-3
    assert fine.thinnest == pytest.approx(2, rel=0.01)


def test_images_and_copies():
    shape = mesh(ball(1, (0.5, 0, 0), 1))
    turn = TILT @ np.diag([1, -1, 1])
    image = pickle.loads(pickle.dumps(shape.transformed(3 * turn, (1, 2, 3))))
    whole = shape.distance(POINTS)
    assert image.distance(3 * POINTS @ turn.T + (1, 2, 3)) == pytest.approx(3 * whole)
    assert np.array_equal(shape.distance(POINTS[::-7]), whole[::-7])
    assert image.fingerprint == shape.fingerprint != mesh(ball(1, (0.6, 0, 0), 1)).fingerprint


def test_nested_shells_alternate():
    shape = mesh(box(3), box(2), box(1), shuffle=True)
    outer, middle, inner = (Box([edge] * 3).distance(POINTS) for edge in (3, 2, 1))
    assert shape.distance(POINTS) == pytest.approx(np.minimum(np.maximum(outer, -middle), inner))
    assert shape.volume == pytest.approx(27 - 8 + 1)


def test_overlapping_spheres_are_united():
    bodies = ball(1, (-0.5, 0, 0)), ball(1, (0.5, 0.01, 0))
    shape = mesh(*bodies, shuffle=True)
    separate = np.min([mesh(body).distance(POINTS) for body in bodies], axis=0)
    assert np.maximum(shape.distance(POINTS), 0) == pytest.approx(np.maximum(separate, 0), abs=1e-5)
    # The waist lies between those of the spheres within and around the facets.
    within = float(mesh(ball(1)).distance((0, 0, 0)))
    assert within**2 - 0.251 < shape.distance((0, 0.005, 0)) ** 2 < 0.75
    assert shape.volume == pytest.approx(9 * np.pi / 4, rel=0.012)


@pytest.mark.parametrize("seed", range(20))
def test_touching_and_overlapping_boxes_leave_no_wall_inside(seed):
    random = np.random.default_rng(seed)
    filled, bodies = np.zeros((4, 4, 4), bool), []
    for _ in range(6):
        low = random.integers(0, 3, 3)
        size = random.integers(1, 3, 3)
        filled[tuple(map(slice, low, low + size))] = True
        bodies.append(box(size, low + size / 2 - 2))
    # Odd seeds are tilted and rounded, as in a binary STL file.
    turn = TILT if seed % 2 else np.eye(3)
    shape = mesh(*[(body @ turn.T).astype(np.float32).astype(float) for body in bodies])
    exact = Voxels(np.argwhere(filled), 1, origin=(1.5, 1.5, 1.5), rotation=turn)
    assert shape.distance(POINTS) == pytest.approx(exact.distance(POINTS), abs=1e-4)
    assert shape.volume == pytest.approx(filled.sum(), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_cubes_that_share_edges_and_faces_in_any_order(seed):
    cells = np.argwhere(np.random.default_rng(seed).random((3, 3, 3)) < 0.5)
    shape = mesh(*[box(1, cell - 1) for cell in cells], shuffle=True)
    exact = Voxels(cells, 1, origin=(1, 1, 1))
    assert shape.distance(POINTS) == pytest.approx(exact.distance(POINTS), abs=1e-9)


def test_repeated_faces_and_rounded_seams_are_mended():
    noise = np.random.default_rng(2).normal(0, 1e-8, CUBE.shape)
    for bodies in ([CUBE, CUBE[:2]], [np.repeat(CUBE, 2, axis=0)], [CUBE + noise]):
        assert mesh(*bodies).volume == pytest.approx(1)


def test_holes_are_counted_and_placed():
    lid = (CUBE[:, :, 2] > 0).all(axis=1)
    with pytest.raises(InputError, match=r"4 open edges, such as \(\S+ \S+ 7.5\) to"):
        mesh(CUBE[~lid] + (0, 0, 7))
    with pytest.raises(InputError, match="no volume"):
        mesh(CUBE[:1], CUBE[:1])


def test_symmetry_does_not_depend_on_the_triangulation():
    column = mesh(trimesh.creation.cylinder(1, 2, sections=6).triangles)
    assert column.distance(POINTS) == pytest.approx(Prism(6, 1, 2).distance(POINTS))
    maps = [np.diag([-1, 1, 1]), np.diag([1, 1, -1]), euler_rotation(60), euler_rotation(90)]
    found = [is_invariant([column], [0], matrix, (0, 0, 0)) for matrix in maps]
    assert found == [True, True, True, False]


def test_a_small_cavity_off_centre_breaks_the_mirror():
    shape = mesh(box(2), box(0.01, (0.3, 0, 0)))
    assert shape.coincides(shape.transformed(np.diag([1, -1, 1])))
    assert not shape.coincides(shape.transformed(np.diag([-1, 1, 1])))
