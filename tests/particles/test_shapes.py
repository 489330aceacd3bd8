"""Bodies that are no plain sphere, against other methods and against other ways to write them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from solver.cases import (
    LATTICES,
    K,
    ball,
    cylinder_error,
    distance,
    layers_of,
    slow,
    solve,
    sphere_error,
)

from hpclbm import InputError
from hpclbm.reference import BoundaryIntegral, Ellipse, Medium, Polygon, Sphere

ELLIPSE = (
    {"shape": "ellipse", "radii": [0.7, 0.35], "rotation": 25},
    Ellipse((0.7 * K, 0.35 * K), 25),
)
HEXAGON = (
    {"shape": "polygon", "sides": 6, "radius": 0.6, "rotation": 13},
    Polygon.regular(6, 0.6 * K, 13),
)
SQUARE = (
    {"shape": "polygon", "sides": 4, "radius": 0.61, "rotation": 45},
    Polygon.regular(4, 0.61 * K, 45),
)
TRIANGLE = (
    {"shape": "polygon", "sides": 3, "radius": 0.6, "rotation": 20},
    Polygon.regular(3, 0.6 * K, 20),
)
BOX = {"shape": "box", "size": [0.47, 0.33, 0.41], "eps": 2.5 + 0.2j}


@pytest.mark.parametrize("lattice", ["transverse", slow("d3q7")])
@pytest.mark.parametrize(
    ("outline", "eps", "polarization"),
    [
        (ELLIPSE, 2.5 + 0.1j, "tm"),
        (ELLIPSE, 2.5 + 0.1j, "te"),
        (ELLIPSE, None, "te"),
        (HEXAGON, 1.721, "te"),
        (HEXAGON, None, "tm"),
        (HEXAGON, None, "te"),
        (SQUARE, None, "te"),
        (TRIANGLE, None, "te"),
    ],
)
def test_cylinders_against_the_boundary_integral(outline, eps, polarization, lattice):
    body = outline[0] | ({"eps": eps} if eps else {"material": "pec"})
    exact = BoundaryIntegral(outline[1], Medium(eps or 1, conductor=not eps), polarization, 1e-4)
    top = {"output": {"theta": np.arange(0, 360, 3)}}
    # The field at a conductor's sharp edge is singular, and converges more slowly.
    result = solve(
        body,
        110 if outline is TRIANGLE else 50,
        polarization=polarization,
        top=top,
        lattice=lattice,
    )
    assert cylinder_error(result, exact) < 5e-3
    assert result["c_ext"].item() == pytest.approx(exact.extinction / K, rel=0.01)


@pytest.mark.parametrize("lattice", ["transverse", slow("d3q7")])
def test_a_small_anisotropic_sphere_is_a_dipole(lattice):
    radius, values, angles = 0.02, np.array([2, 3 + 0.5j, 1.5]), [30, 50, 70]
    turn = Rotation.from_euler("ZYZ", angles, degrees=True).as_matrix()
    polarizability = turn @ np.diag((values - 1) / (values + 2)) @ turn.T
    body, top = ball(radius, values, rotation=angles), {"output": {"theta": [0, 90], "phi": [0]}}
    result = solve(body, 5 / radius, polarization="both", top=top, lattice=lattice)
    # In the plane φ = 0 the perpendicular is −y; the scattered parallel is x, and then −z.
    (xx, xy, _), (yx, yy, _), (zx, zy, _) = -1j * (K * radius) ** 3 * polarizability
    assert distance(result.amplitude[0, 0], [[yy, xx, -xy, -yx], [yy, -zx, zy, -yx]]) < 0.02


def test_a_tensor_turns_with_its_object():
    values, angles = [2, 3 + 0.5j, 1.5], [30, 50, 70]
    turn = Rotation.from_euler("ZYZ", angles, degrees=True).as_matrix()
    turned = solve(ball(0.25, values, rotation=angles), 14)
    written_out = solve(ball(0.25, turn @ np.diag(values) @ turn.T), 14)
    assert distance(turned.intensity, written_out.intensity) < 1e-4
    assert distance(turned.intensity, solve(ball(0.25, values), 14).intensity) > 0.05


@pytest.mark.parametrize(
    "material", [{"eps": 2.5 + 0.2j}, {"material": "pec"}], ids=["dielectric", "conductor"]
)
@pytest.mark.parametrize(
    "lengths",
    [(0.13, 0.28), (0.205, 0.205), (0.3, 0.25)],
    ids=["touching", "touching on nodes", "overlapping"],
)
def test_two_boxes_make_one(lengths, material):
    box = {"shape": "box", "size": BOX["size"]} | material
    parts = [
        box | {"size": [0.47, 0.33, length], "center": [0, 0, way * (0.41 - length) / 2]}
        for way, length in zip((-1, 1), lengths, strict=True)
    ]
    joined, whole = solve(parts, 20), solve(box, 20)
    assert distance(joined.intensity, whole.intensity) < 5e-3
    assert joined.summary["equivalent_radius"] == pytest.approx(
        whole.summary["equivalent_radius"], rel=2e-3
    )


def test_a_conductor_that_could_fall_between_nodes_is_refused():
    plate = {"shape": "box", "size": [1, 1, 0.03], "material": "pec"}
    with pytest.raises(InputError, match=r"solver\.resolution"):
        solve([plate, ball(0.05, 2.0, center=[0, 0, 0.1])], 20)


def test_later_objects_cover_earlier_ones():
    outer, inner = ball(0.35, 2.0), ball(0.2, 1.0)
    assert sphere_error(solve([outer, inner], 24), Sphere(layers_of([outer, inner]))) < 5e-3
    assert sphere_error(solve([inner, outer], 24), Sphere(layers_of([outer]))) < 5e-3


@pytest.mark.parametrize("lattice", LATTICES)
def test_voxels_with_two_domains_are_two_boxes(lattice, tmp_path):
    rows = [f"{x} {y} {z} {1 + (z > 1)}" for x, y, z in np.ndindex(6, 4, 5)]
    (tmp_path / "bar.geom").write_text("\n".join(["Nmat=2", *rows]))
    voxels = {"shape": "voxels", "file": tmp_path / "bar.geom", "spacing": 0.08, "eps": [2, 3 + 1j]}
    boxes = [
        {"shape": "box", "size": [0.48, 0.32, 0.16], "center": [0, 0, -0.12], "eps": 2},
        {"shape": "box", "size": [0.48, 0.32, 0.24], "center": [0, 0, 0.08], "eps": 3 + 1j},
    ]
    found, expected = (solve(each, 22, lattice=lattice) for each in (voxels, boxes))
    assert distance(found.intensity, expected.intensity) < 5e-3
    assert found["q_ext"] == pytest.approx(expected["q_ext"], rel=5e-3)
