"""Point groups, the quadrature over the beam's direction, and the averages that they give."""

import itertools
import math

import numpy as np
import pytest

import hpclbm
from hpclbm.execution import worker
from hpclbm.geometry import euler_rotation
from hpclbm.planning.plan import make_plan
from hpclbm.studies.level import Study
from hpclbm.studies.orientations import centred_scene, orientations_of, point_group_of

ANGLES = [17, 43, 111]
PLACED = {"center": [0.3, -7.0, 2.0], "rotation": ANGLES}
COLUMN = {"shape": "prism", "sides": 6, "radius": 0.15, "length": 0.4}
TETRAHEDRON = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
GOLDEN = (1 + math.sqrt(5)) / 2
ICOSAHEDRON = [np.roll([0, a, b * GOLDEN], r) for a in (1, -1) for b in (1, -1) for r in range(3)]
SCATTERED = np.random.default_rng(1).normal(size=(3, 3))
HALF_TURN = np.diag([1.0, -1.0, -1.0])


def averaged(*objects, order=None, average=True, **solver):
    return hpclbm.build_case(
        wavelength=1.0,
        object=[{"eps": 1.7} | each for each in objects],
        orientation={"average": average} | ({"order": order} if order else {}),
        solver=solver,
        output={"theta": {"start": 0, "stop": 180, "step": 10}},
    )


def balls(places, constants=()):
    places = np.array(places, float) @ euler_rotation(*ANGLES).T + [1, 2, 3]
    return [
        {"shape": "sphere", "radius": 0.05, "center": list(place / 8), "eps": eps}
        for place, eps in itertools.zip_longest(places, constants, fillvalue=2)
    ]


def orbit(*generators):
    """Balls on three scattered points, and on all their images."""
    places = list(SCATTERED)
    for place in places:
        for image in (matrix @ place for matrix in generators):
            if min(np.abs(image - other).max() for other in places) > 1e-9:
                places.append(image)
    return balls(places)


def group_of(*objects):
    return point_group_of(centred_scene(averaged(*objects)), (1.0,))


# The order of the axis (0 if continuous), a mirror along it, its reversal, and any improper map.
GROUPS = {
    "uniaxial": ([{"shape": "sphere", "radius": 1, "eps": [2, 3, 2]} | PLACED], (0, 1, 1, 1)),
    "biaxial": ([{"shape": "sphere", "radius": 1, "eps": [2, 3, 4]} | PLACED], (2, 1, 1, 1)),
    "spheroid": ([{"shape": "ellipsoid", "radii": [1, 0.5, 1]} | PLACED], (0, 1, 1, 1)),
    "cylinder": ([{"shape": "cylinder", "radius": 1, "length": 1} | PLACED], (0, 1, 1, 1)),
    "cube": ([{"shape": "box", "size": [1, 1, 1]} | PLACED], (4, 1, 1, 1)),
    "column": ([COLUMN | PLACED], (6, 1, 1, 1)),
    "column with equal moments": ([COLUMN | {"length": 0.15 * 2**0.5} | PLACED], (6, 1, 1, 1)),
    "column, anisotropic": ([COLUMN | {"eps": [3, 2, 2]} | PLACED], (2, 1, 1, 1)),
    "prism of 97": ([COLUMN | {"sides": 97} | PLACED], (97, 1, 1, 1)),
    "unlike pair": (balls([[0, 0, 1], [0, 0, -1]], [2, 3]), (0, 1, 0, 1)),
    "tetrahedron, one odd": (balls(TETRAHEDRON, [2, 2, 2, 5]), (3, 1, 0, 1)),
    "tetrahedron, all odd": (balls(TETRAHEDRON, [2, 3, 4, 5]), (1, 0, 0, 0)),
    "icosahedron": (balls(ICOSAHEDRON), (5, 1, 1, 1)),
    "inversion": (orbit(-np.eye(3)), (1, 0, 1, 1)),
    "fourfold improper": (orbit(-euler_rotation(90)), (2, 0, 1, 1)),
    "propeller": (orbit(euler_rotation(120), HALF_TURN), (3, 0, 1, 0)),
}


@pytest.mark.parametrize("name", GROUPS)
def test_point_groups_are_found_in_any_placement(name):
    objects, expected = GROUPS[name]
    group = group_of(*objects)
    assert (group.turns, group.mirrored, group.reversible, group.achiral) == expected
    assert not group.spherical


def test_a_mesh_has_the_group_of_its_solid(tmp_path):
    corners = "".join(f"v {x + 5} {y} {z}\n" for x, y, z in TETRAHEDRON)
    (tmp_path / "a.obj").write_text(corners + "f 1 2 3\nf 1 3 4\nf 1 4 2\nf 2 4 3\n")
    group = group_of({"shape": "mesh", "file": str(tmp_path / "a.obj"), "scale": 0.1} | PLACED)
    assert group.order == 8 and group.achiral


def test_a_near_symmetry_is_none():
    places = np.array(TETRAHEDRON) + 1e-7 * np.random.default_rng(0).normal(size=(4, 3))
    group = group_of(*balls(places))
    assert group.order == 1 and not group.achiral


@pytest.mark.parametrize("name", [name for name, (found, _) in GROUPS.items() if len(found) > 1])
@pytest.mark.parametrize("symmetry", ["auto", "off"])
def test_the_chosen_order_averages_backscatter_of_points(name, symmetry):
    """The mean of |Σ w exp(2ik·r)|² over directions is Debye's Σ w w sinc(2k|r − r'|)."""
    objects = GROUPS[name][0]
    strengths = np.array([each["eps"] for each in objects])
    orientations = orientations_of(averaged(*objects, symmetry=symmetry))
    places = np.array([[shape.center for shape in scene.shapes] for scene in orientations.scenes])
    found = orientations.weights @ np.abs(np.exp(4j * np.pi * places[..., 2]) @ strengths) ** 2
    apart = np.linalg.norm(places[0, :, None] - places[0], axis=2)
    assert found == pytest.approx(strengths @ np.sinc(4 * apart) @ strengths, rel=1e-3)


@pytest.mark.parametrize("order", [None, 1, 2, 3, 4, 7, 12])
def test_a_column_needs_eight_times_fewer_orientations(order):
    counts = [
        len(orientations_of(averaged(COLUMN | PLACED, order=order, symmetry=symmetry)).scenes)
        for symmetry in ("auto", "off")
    ]
    assert counts[1] >= 8 * counts[0]


def test_a_mirror_that_holds_the_beam_is_one_of_the_grid():
    problems = Study(averaged(*balls([[0, 0, 1], [0, 0, -1]], [2, 3]))).problems(30)
    assert all(make_plan(problem).grid.mirrors[1] for problem in problems)


@pytest.mark.parametrize(
    ("size", "order", "words"), [(1, 100, "10,000 orientations"), (1e9, None, "same unit")]
)
def test_too_many_orientations_are_refused(size, order, words):
    case = averaged(
        {"shape": "box", "size": [size, 2 * size, 3 * size]}, order=order, symmetry="off"
    )
    with pytest.raises(hpclbm.InputError, match=f"orientation.order.*{words}"):
        orientations_of(case)


def test_solves_on_the_same_grid_are_laid_out_once(monkeypatch):
    grids, partition_grid = [], worker.partition_grid
    monkeypatch.setattr(
        worker, "partition_grid", lambda *a: grids.append(a[-1].grid) or partition_grid(*a)
    )
    result = hpclbm.solve(averaged(COLUMN, order=2, resolution=16, layer_cells=4))
    assert len(set(grids)) == len(grids) < len(result.summary["solves"])


def test_an_averaged_sphere_equals_the_fixed_one():
    sphere = {"shape": "sphere", "radius": 0.3, "eps": "2+0.1i"} | PLACED
    mean = hpclbm.solve(averaged(sphere, resolution=24))
    fixed = hpclbm.solve(averaged(sphere, average=False, resolution=24))
    assert len(mean.summary["solves"]) == 1
    for name in ("c_ext", "c_sca", "c_abs", "c_back", "g"):
        assert mean[name] == pytest.approx(fixed[name], rel=1e-5)
    unpolarized = fixed.intensity[0, 0].mean(axis=0)
    assert np.abs(mean.intensity[0, 0] - unpolarized).max() < 1e-3 * unpolarized.max()


def test_two_spheres_agree_with_treams():
    treams = pytest.importorskip("treams")
    eps, radius, places = 2.25 + 0.1j, 0.15, [[0.12, 0, 0.16], [-0.12, 0, -0.16]]
    spheres = [{"shape": "sphere", "radius": radius, "eps": eps, "center": at} for at in places]
    result = hpclbm.solve(averaged(*spheres, resolution=40))
    one = treams.TMatrix.sphere(4, 2 * np.pi, radius, [treams.Material(eps), treams.Material()])
    pair = treams.TMatrix.cluster([one, one], places).interaction.solve()
    pair = pair.expand(treams.SphericalWaveBasis.default(7))
    assert result["c_ext"][0, 0] == pytest.approx(pair.xs_ext_avg, rel=0.01)
    assert result["c_sca"][0, 0] == pytest.approx(pair.xs_sca_avg, rel=0.01)


def test_a_column_meets_the_relations_of_random_orientation():
    result = hpclbm.solve(averaged(COLUMN | PLACED | {"eps": 3.0}, resolution=24))
    matrix = result["mueller"][0, 0] / result["mueller"][0, 0, :, :1, :1]
    forward, back = matrix[0], matrix[-1]
    assert not matrix[:, :2, 2:].any() and not matrix[:, 2:, :2].any()
    relations = [
        matrix[:, 0, 1] - matrix[:, 1, 0],
        matrix[:, 2, 3] + matrix[:, 3, 2],
        [forward[1, 1] - forward[2, 2], forward[0, 1], forward[2, 3]],
        [back[1, 1] + back[2, 2], back[0, 1], back[2, 3], back[3, 3] - 1 + 2 * back[1, 1]],
    ]
    assert np.abs(np.concatenate(relations)).max() < 2e-3
    assert 1 - back[1, 1] > 1e-2  # a sphere would meet them too, but not depolarize


def test_symmetry_changes_the_cost_and_not_the_average():
    column = COLUMN | {"radius": 0.1, "length": 0.25, "eps": 2.0}
    folded, whole = (
        hpclbm.solve(averaged(column, order=2, resolution=20, layer_cells=5, symmetry=symmetry))
        for symmetry in ("auto", "off")
    )
    assert len(whole.summary["solves"]) >= 8 * len(folded.summary["solves"])
    assert np.abs(folded["mueller"] - whole["mueller"]).max() < 1e-2 * whole["mueller"].max()


def test_an_average_has_error_bars_that_hold_and_no_torque():
    body = {"shape": "sphere", "radius": 0.2, "eps": 2.5 + 0.2j}
    case = hpclbm.build_case(wavelength=1, object=[body], orientation={"average": True})
    result = hpclbm.solve(case, threads=1)
    size = 2 * np.pi
    exact = hpclbm.reference.Sphere([hpclbm.reference.Layer(0.2 * size, body["eps"])]).extinction
    bar = result["c_ext_error"].item()
    assert abs(result["c_ext"].item() - exact / size**2) < bar < 0.01 * result["c_ext"].item()
    assert "force" in result and "torque" not in result
