import numpy as np
import pytest

from hpclbm.geometry import (
    Box,
    Circle,
    Cylinder,
    Ellipsoid,
    Halfspace,
    Polygon,
    Slab,
    Sphere,
    Spheres,
    Voxels,
    covered,
    euler_rotation,
)

CUBE = Box((2, 2, 2))
SHELL = Voxels([cell for cell in np.ndindex(3, 3, 3) if cell != (1, 1, 1)], 1)


def halves(gap, width=2):
    return [Box((1, width, width), center=(x * (0.5 + gap), 0, 0)) for x in (-1, 1)]


def slab(start, end):
    return Slab(end - start, center=(start + end) / 2)


def corners(radius):
    """They leave the middle of CUBE bare unless the radius is over √3."""
    return [Sphere(radius, center=2 * np.array(cell) - 1) for cell in np.ndindex(2, 2, 2)]


SCENES = {
    "core first": ([Sphere(1), Sphere(2)], [0]),
    "core last": ([Sphere(2), Sphere(1)], []),
    "thin shell": ([Sphere(1), Sphere(1 - 1e-6), CUBE.transformed(np.eye(3), (3, 0, 0))], []),
    "twice": ([CUBE, Sphere(0.5), CUBE], [0, 1]),
    "inscribed": ([Sphere(1), Cylinder(1, 2), CUBE], [0, 1]),
    "corners show": ([CUBE, Sphere(3**0.5 - 1e-6)], []),
    "a cap shows": ([Sphere(1, center=[3**-0.5 + 1e-6] * 3), Sphere(2)], []),
    "a tip shows": (
        [Ellipsoid((0.2, 0.3, 1.00001), rotation=euler_rotation(20, 50)), Sphere(1)],
        [],
    ),
    "two halves": ([CUBE, *halves(0)], [0]),
    "two wide halves": ([Sphere(0.9), *halves(0, 3)], [0]),
    "a sliver between": ([Sphere(0.9, center=(0.037, 0, 0)), *halves(1e-7, 3)], []),
    "eight together": ([CUBE, *corners(1.74)], [0]),
    "a pocket between": ([Box((1.7, 1.8, 1.9), center=(0.1, 0.07, 0.03)), *corners(1.731)], []),
    "in a cavity": ([Sphere(0.4), SHELL], []),
    "in a wall": ([Sphere(0.4, center=(1, 0, 0)), SHELL], [0]),
    "in an aggregate": ([Sphere(0.6), Spheres([(-0.5, 0, 0, 1), (0.5, 0, 0, 1)])], [0]),
    "circles": ([Circle(1), Circle(1.5, center=(-1, 0)), Circle(1.5, center=(1, 0))], [0]),
    "a waist": ([Circle(1), Circle(1.414, center=(-1, 0)), Circle(1.414, center=(1, 0))], []),
    "polygons": ([Polygon.regular(3, 1), Polygon.regular(6, 1), Circle(0.999)], [0]),
    "slabs": ([slab(0, 0.3), slab(0.1, 0.3), slab(0, 0.1)], [0]),
    "a gap": ([slab(0, 3), slab(1.000001, 4), slab(-1, 1)], []),
    "under a halfspace": ([slab(1, 2), slab(-1, 1), Halfspace()], [0]),
    "halfspaces": ([Halfspace(center=0), Halfspace(center=1), slab(0, 1), slab(5, 9)], [0]),
    "a coat": ([Halfspace(center=0), Halfspace(center=1e-6)], []),
}


@pytest.mark.parametrize("name", SCENES)
def test_scenes_in_any_pose_and_unit(name):
    shapes, expected = SCENES[name]
    angles = {1: (180,), 2: (25,), 3: (25, 40, -70)}[shapes[0].dimensions]
    moved = [shape.transformed(1e-7 * euler_rotation(*angles), (3e-7, 0, 0)) for shape in shapes]
    assert covered(shapes) == covered(moved) == expected


def test_a_lattice_of_coated_spheres_with_one_in_the_wrong_order():
    shapes = [Sphere(radius, center=at) for at in np.ndindex(9, 9, 9) for radius in (0.5, 0.3)]
    shapes[700:702] = shapes[701], shapes[700]
    assert covered(shapes) == [700]
