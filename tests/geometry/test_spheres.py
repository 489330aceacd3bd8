"""Aggregates from a list, against the same spheres as objects."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpclbm import build_case, solve
from hpclbm.errors import InputError
from hpclbm.geometry import Sphere, Spheres, euler_rotation, is_invariant, read_spheres, read_voxels
from hpclbm.geometry.point_group import Part, find_point_group

TILT = euler_rotation(25, 40, -70)
ROWS = np.array([[0, 0, 0, 1.5], [2.25, 0.5, -1, 1], [-1, 2.5, 0.5, 0.75]])
CLEAN = "0 0 0 1.5\n2.25 0.5 -1 1\n-1 2.5 0.5 0.75\n"
BALL = 4 * math.pi / 3


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("spheres") / "list.txt"

    def write(text, encoding="utf-8"):
        path.write_text(text, encoding)
        return path

    return write


def listed(rows, separator=" "):
    return "".join(separator.join(f"{value:g}" for value in row) + "\n" for row in rows)


def test_distance_and_extent_are_those_of_the_spheres():
    random = np.random.default_rng(0)
    rows = np.column_stack([random.normal(size=(200, 3)), random.lognormal(-1.5, 0.6, 200)])
    shape = Spheres(rows, scale=2, center=(1, 2, 3), rotation=TILT)
    shape = pickle.loads(pickle.dumps(shape))
    spheres = [Sphere(2 * row[3], center=2 * TILT @ row[:3] + (1, 2, 3)) for row in rows]
    points = random.normal(2, 5, (2000, 3))
    whole = shape.distance(points)
    assert whole == pytest.approx(np.min([each.distance(points) for each in spheres], axis=0))
    assert np.array_equal(shape.distance(points[::7]), whole[::7])
    boxes = np.array([each.bounds() for each in spheres])
    assert np.allclose(shape.bounds(), [boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
    farthest = max(each.bounding_radius(points[0]) for each in spheres)
    assert shape.bounding_radius(points[0]) == pytest.approx(farthest)
    assert all(map(Sphere.coincides, shape.members, spheres))


@pytest.mark.parametrize(
    ("rows", "volume"),
    [
        ([(0, 0, 0, 1), (3, 0, 0, 2)], 9 * BALL),
        ([(0, 0, 0, 1), (0, 0, 0, 1), (0, 0, 0, 0.5), (0.5, 0, 0, 0.5)], BALL),
        ([(0, 0, 0, 1), (1, 0, 0, 1), (2, 0, 0, 1)], 3 * BALL - 2 * 5 * math.pi / 12),
        # The small sphere's equator lies on the large one: a hemisphere, less a cap of height 1.
        ([(0, 0, 0, 5), (4, 0, 0, 3)], (125 + 13.5) * BALL - 14 * math.pi / 3),
    ],
)
def test_volumes_with_a_formula(rows, volume):
    assert Spheres(rows).volume == pytest.approx(volume, rel=1e-12)


def test_the_volume_where_many_overlap_is_that_of_the_slices():
    random = np.random.default_rng(1)
    places, radii = random.uniform(0, 4, 25), random.uniform(0.3, 1.2, 25)
    z = np.linspace(-2, 6, 40_001)
    squares = np.maximum(radii**2 - (z[:, None] - places) ** 2, 0).max(axis=1)
    shape = Spheres(np.column_stack([np.outer(places, TILT[0]), radii]))
    assert shape.volume == pytest.approx(math.pi * squares.sum() * (z[1] - z[0]), rel=1e-4)


def test_symmetry_and_thickness_of_a_large_lattice():
    rows = np.column_stack(
        [np.indices((16, 16, 10)).reshape(3, -1).T - (7.5, 7.5, 4.5), [0.5] * 2560]
    )
    assert is_invariant([Spheres(rows)], [0], euler_rotation(90), (0, 0, 0))
    assert not is_invariant([Spheres(rows)], [0], euler_rotation(0, 90), (0, 0, 0))
    rows[7, 3] = 0.01
    assert not is_invariant([Spheres(rows)], [0], euler_rotation(90), (0, 0, 0))
    assert (Spheres(rows).thinnest, Spheres(rows).has_edges) == (1, False)


def test_point_group_of_a_ring():
    shape = Spheres([(*euler_rotation(72 * k)[0], 0.6) for k in range(5)], rotation=TILT)
    group = find_point_group(
        [Part(shape, 0)], lambda turn: shape.transformed(turn).coincides(shape)
    )
    assert (group.turns, group.order) == (5, 20)


def test_a_list_scatters_as_its_spheres_do(write):
    pose = {"center": [0.1, 0.2, 0.3], "rotation": [25, 40, -70]}
    as_list = [{"shape": "spheres", "file": write(CLEAN), "scale": 0.5, **pose}]
    as_objects = [
        {"shape": "sphere", "radius": row[3], "center": TILT @ row[:3] + pose["center"]}
        for row in ROWS / 2
    ]
    ours, theirs = (
        solve(
            build_case(
                wavelength=5,
                object=[keys | {"index": "1.5+0.3i"} for keys in objects],
                solver={"resolution": 16},
            )
        )
        for objects in (as_list, as_objects)
    )
    for name in ("c_ext", "c_abs", "q_ext"):
        assert ours[name] == pytest.approx(theirs[name], rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "A small soot aggregate\n\n# made in 2024\n" + CLEAN.replace("\n", " ! monomer\n"),
        "3\n" + CLEAN,
        "".join(f"{tuple(row)},\n" for row in ROWS.tolist()),
        "number_spheres\n3\nsphere_data\n" + listed(ROWS, ",") + "end_of_sphere_data\n",
        CLEAN.replace("1.5", "0.15D+1").replace(" ", ", "),
        "X;Y;Z;Radius\n" + listed(ROWS, ";").replace(".", ","),
        CLEAN.replace(".", ",").replace(" ", "\t"),
        '"' + listed(ROWS, '","').replace(".", ",").replace("\n", '"\n"')[:-1],
        "# columns: radius x y z\n" + listed(np.roll(ROWS, 1, axis=1)),
        "z (nm),y (nm),x (nm),Diameter (nm)\n" + listed(ROWS[:, [2, 1, 0, 3]] * [1, 1, 1, 2], ","),
        "% center_x center_y center_z d\n3\n" + listed(ROWS * [1, 1, 1, 2]),
        "id x y z r\n" + listed(np.column_stack([[1, 2, 3], ROWS])),
        ",x,y,z,r\n" + listed(np.column_stack([[0, 1, 2], ROWS]), ","),
    ],
)
def test_lists_as_people_save_them(write, text):
    for encoding in ("utf-8", "utf-16"):
        assert read_spheres(write(text, encoding)).fingerprint == Spheres(ROWS).fingerprint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x y z r\n", "no spheres"),
        ("4\n" + CLEAN, "announces 4 spheres but 3"),
        ("0 0 0\n1 0 0\n", "needs 4 finite numbers"),
        ("0 0 x 1\n" + CLEAN, "one reads '0 0 x 1'"),
        ("0 0 0 1\n0 0 3 0\n", "sphere 2 has the radius 0"),
        ("0 0 0 1 1.5 0.1\n", "column 5"),
        ("x y z r n k\n0 0 0 1 1.5 0.1\n", "has 'n'"),
        ("x y z r index\n0 0 0 1 1.5\n", "does not count"),
        ("x y z size\n" + CLEAN, "has 'size'"),
        ("x y z 2r\n" + CLEAN, "has '2r'"),
        ("x y z r d\n0 0 0 1 2\n", "either radius or diameter"),
        ("x/um y/um z/um r/nm\n" + CLEAN, "mixes units"),
        ("# the last column holds diameters\n" + CLEAN, "in doubt"),
        (listed(np.roll(ROWS, 1, axis=1)), "radii seem to come first"),
        ("x y z r\nnm nm nm um\n" + CLEAN, "mixes units"),
        ("x y z r remark\n0 0 0 1 checked\n", "has 'remark'"),
        ("0,0,0,1,(1.5,0.1)\n", "column 5"),
        ("#N/A 0 0 1\n" + CLEAN, "line 1 holds the spreadsheet error #N/A"),
        ("(1) 0 0 1\n", "one reads '.1. 0 0 1'"),
        ("0 0 1,250 20\n", "1,250 is ambiguous"),
        ("0 0 0 1\n" * 100_001, "limit of 100,000"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        read_spheres(write(text))


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.floats(0, 1), st.integers(0, 20), st.text("01 \n-.e,x#;", max_size=5))
def test_a_damaged_file_is_read_or_refused_with_its_name(write, place, removed, added):
    text = "3\nx y z radius\n" + CLEAN
    start = int(place * len(text))
    try:
        shape = read_spheres(write(text[:start] + added + text[start + removed :]))
    except InputError as error:
        assert "list.txt" in str(error)
    else:
        assert 0 < shape.volume < np.inf


@pytest.mark.parametrize(
    "text", [CLEAN, "3\n" + CLEAN, "0 0 0 20\n40 0 0 20\n", "x y z r\n0 0 0 1\n2 0 0 1\n"]
)
def test_a_list_given_as_voxels_is_pointed_here(write, text):
    with pytest.raises(InputError, match='shape = "spheres"'):
        read_voxels(write(text), 1)


def test_a_case_with_units_needs_the_scale(write):
    keys = {"shape": "spheres", "file": write(CLEAN), "index": 1.5}
    with pytest.raises(InputError, match="scale: missing"):
        build_case(wavelength="1 um", object=[keys])
    case = build_case(wavelength="1 um", object=[keys | {"scale": "10 nm"}])
    assert case.objects[0].shape.thinnest == pytest.approx(0.02)
