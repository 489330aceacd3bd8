from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpclbm.errors import InputError
from hpclbm.geometry import Box, Voxels, euler_rotation, is_invariant, read_voxels

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "voxel"
POINTS = np.random.default_rng(0).uniform(-3, 3, (1000, 3))
seeded = settings(derandomize=True, database=None, deadline=None)
lattices = st.dictionaries(st.tuples(*[st.integers(-3, 3)] * 3), st.integers(1, 3), min_size=1)


def adda(cells):
    rows = [f"{x} {y} {z} {domain}\n" for (x, y, z), domain in cells.items()]
    return "#box size: 7x7x7\nNmat=3\n" + "".join(rows)


def ddscat(cells, version=7, spacings="1.0 1.0 1.0"):
    header = f"A 3 x 3 target\n{len(cells)} = NAT\n1 0 0 = A_1\n0 1 0 = A_2\n{spacings} = d\n"
    header += "-7.5 0 0 = zero dipole\n" * (version == 7) + "JA IX IY IZ ICOMP(x,y,z)\n"
    rows = [f"{k + 1} {x} {y} {z} {m} {m} {m}\n" for k, ((x, y, z), m) in enumerate(cells.items())]
    return header + "".join(rows)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("voxels") / "shape.dat"

    def read(text, encoding="utf-8", **size):
        path.write_text(text, encoding)
        return read_voxels(path, **(size or {"spacing": 1}))

    return read


def test_distance_is_that_to_the_cubes():
    filled = np.pad(np.random.default_rng(1).random((4, 5, 3)) < 0.6, 1)
    shape = Voxels(np.argwhere(filled), 1, origin=(2.5, 3, 2))
    to_full, to_empty = (
        np.min([Box((1, 1, 1), center=at).distance(POINTS) for at in cells - (2.5, 3, 2)], axis=0)
        for cells in (np.argwhere(filled), np.argwhere(~filled))
    )
    assert shape.distance(POINTS) == pytest.approx(np.where(to_full > 0, to_full, -to_empty))
    assert shape.volume == filled.sum()


def test_touching_domains_leave_no_gap(read):
    cells = {cell: 1 + sum(cell) % 2 for cell in np.ndindex(4, 4, 4)}
    turn = euler_rotation(25, 40, -70)
    first, second = (shape.transformed(0.3 * turn) for shape in read(adda(cells)))
    on_walls = 0.3 * (np.indices((7, 7, 7)).reshape(3, -1).T - 3) / 2 @ turn.T
    points = np.concatenate([on_walls, POINTS / 10])
    assert np.array_equal(first.distance(points) < 0, second.distance(points) > 0)


def test_symmetry():
    tee = [Voxels([(0, 0, 0), (1, 0, 0), (2, 0, 0), (1, 1, 0)], 0.1)]
    mirrors = [np.diag(1 - 2 * row) for row in np.eye(3)]
    assert [is_invariant(tee, [0], matrix, (0, 0, 0)) for matrix in mirrors] == [True, False, True]
    square = list(np.ndindex(2, 2, 1))
    assert is_invariant([Voxels(square, 1)], [0], euler_rotation(90), (0, 0, 0))
    assert not is_invariant(
        [Voxels(square, 1, aspect=(1, 2, 1))], [0], euler_rotation(90), (0, 0, 0)
    )


@settings(seeded, max_examples=15)
@given(lattices)
def test_every_format_gives_the_cells_written(read, cells):
    places, domains = np.array(list(cells), float), np.array(list(cells.values()))
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    shapes = read(adda(cells), equivalent_radius=2)
    assert sum(shape.volume for shape in shapes) == pytest.approx(32 * np.pi / 3)
    for shape, domain in zip(shapes, np.unique(domains), strict=True):
        assert np.array_equal(shape.distance(places * shape.spacing) < 0, domains == domain)
    for other in (
        read(ddscat(cells, 6)),
        read(ddscat(cells, spacings="1,0 1,0 1,0").upper(), "utf-16"),
        read("My particle\n\nx;y;z;domain\n" + adda(cells).replace(" ", ";")),
    ):
        assert [shape.fingerprint for shape in other] == [shape.fingerprint for shape in shapes]


@settings(seeded, max_examples=100)
@given(st.sampled_from([adda, ddscat]), st.floats(0, 1), st.integers(0, 20), st.text("01 \n-.e,x"))
def test_a_damaged_file_is_read_or_refused_with_its_name(read, write, place, removed, added):
    text = write(dict.fromkeys(np.ndindex(2, 2, 2), 1))
    start = int(place * len(text))
    try:
        shapes = read(text[:start] + added + text[start + removed :])
    except InputError as error:
        assert "shape.dat" in str(error)
    else:
        assert 0 < shapes[0].volume < np.inf


def test_unequal_lattice_spacings(read):
    (shape,) = read(ddscat({(0, 0, 0): 1, (1, 0, 0): 1}, spacings="1 2 0.5"), spacing=2)
    assert shape.distance(POINTS) == pytest.approx(Box((4, 4, 1)).distance(POINTS))


@pytest.mark.parametrize(
    "line",
    [
        "#lattice spacings: 1 2 0.5",
        "# Lattice Spacings = 1,0\t2,0\t0,5",
        "#lattice spacings:,1,2,.5",
    ],
)
def test_the_lattice_spacings_of_adda(read, line):
    cells = {(0, 0, 0): 1, (1, 0, 0): 1}
    (shape,) = read(f"{line}\n{adda(cells)}", spacing=2)
    assert shape.distance(POINTS) == pytest.approx(Box((4, 4, 1)).distance(POINTS))
    assert shape.fingerprint != read(adda(cells))[0].fingerprint


def test_lattice_spacings_keep_the_equivalent_radius(read):
    cells = {(0, 0, 0): 1, (1, 0, 0): 1}
    edge = (np.pi / 3) ** (1 / 3)
    for text in ("#lattice spacings: 1 2 2\n" + adda(cells), ddscat(cells, spacings="1 2 2")):
        (shape,) = read(text, equivalent_radius=2 ** (1 / 3))
        assert shape.distance(POINTS) == pytest.approx(Box([2 * edge] * 3).distance(POINTS))


def test_a_heading_gives_the_order_of_the_columns(read):
    plain = [shape.fingerprint for shape in read("0 0 0 1\n1 0 0 1\n2 0 3 2\n")]
    for text in (
        "domain,z,y,x\n1,0,0,0\n1,0,0,1\n2,3,0,2\n",
        "# axes: x y z\n# x y z d\n0 0 0 1\n1 0 0 1\n2 0 3 2\n",
    ):
        assert [shape.fingerprint for shape in read(text)] == plain


def test_cubic_spacings_keep_the_fingerprint(read):
    text = adda({(0, 0, 0): 1})
    plain = read(text)[0].fingerprint
    assert read("#lattice spacings: 1 1 1\n" + text)[0].fingerprint == plain
    assert read("#lattice spacings: 2 2 2\n" + text, equivalent_radius=1)[0].fingerprint == plain


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no voxels"),
        ("0 0 0\n1 0\n", "one reads '1 0'"),
        ("0 0 x\n1 0 0\n", "one reads '0 0 x'"),
        ("0 0 0.5\n", "whole numbers"),
        ("0 0 0\n#REF! 0 1\n", "line 2 holds the spreadsheet error"),
        ("#lattice spacings: 1 2\n0 0 0\n", "one for each axis"),
        (ddscat({(0, 0, 0): 1}, spacings="1 2"), "one for each axis"),
        ("0 0 0 1\n0 0 0 2\n", "two domains"),
        ("Nmat=2\n0 0 0 3\n", "domain 3"),
        ("0 0 0\n0 0 1000000\n", "limit of 1,000,000"),
        (ddscat({(0, 0, 0): 1}).replace("1 = NAT", "2 = NAT"), "announces 2"),
        (ddscat({(0, 0, 0): 1}).replace("1 1 1\n", "1 1 2\n"), "anisotropic"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the public sample files are absent")
def test_public_samples():
    (old,), (new,) = (read_voxels(SAMPLES / f"ell_ddscat{version}.dat", 1) for version in (6, 7))
    assert old.volume == 280 and old.coincides(new)
    assert old.bounds()[1].tolist() == [8, 4, 2]
    (sphere,) = read_voxels(SAMPLES / "sphere.geom", 1)
    assert sphere.volume == len(np.loadtxt(SAMPLES / "sphere.geom"))
    assert is_invariant([sphere], [0], euler_rotation(90), (0, 0, 0))
    domains = np.loadtxt(SAMPLES / "coated.geom", int, skiprows=4)[:, 3]
    volumes = [shape.volume for shape in read_voxels(SAMPLES / "coated.geom", 1)]
    assert volumes == np.bincount(domains)[1:].tolist()


def test_samples_of_our_own(read):
    places = np.indices((8, 8, 8)).reshape(3, -1).T
    radii = np.linalg.norm(places - 3.5, axis=1)
    coated = {tuple(at): 1 + int(r < 2) for at, r in zip(places, radii, strict=True) if r < 4}
    assert [shape.volume for shape in read(adda(coated))] == [248, 32]
    (sphere,) = read("#shape: 'sphere'\n" + "".join(f"{x} {y} {z}\n" for x, y, z in coated))
    assert sphere.volume == 280
    assert is_invariant([sphere], [0], euler_rotation(90), (0, 0, 0))
    half = {cell: 1 for cell in coated if cell[2] < 4}
    (old,), (new,) = (read(ddscat(half, version)) for version in (6, 7))
    assert old.volume == 140 and old.coincides(new)
    assert old.bounds()[1].tolist() == [4, 4, 2]
