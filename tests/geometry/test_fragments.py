"""Meshes of bodies that share walls and edges, against the lattice cells that they fill."""

from collections import Counter

import numpy as np
import pytest
import trimesh

from hpclbm import build_case, solve
from hpclbm.errors import InputError
from hpclbm.geometry import Mesh, Voxels, euler_rotation, read_mesh
from hpclbm.geometry.surface import content_hash

TILT = euler_rotation(25, 40, -70)
POINTS = np.random.default_rng(0).uniform(-1, 5, (1500, 3))
BLOCK = list(np.ndindex(3, 3, 3))
SHELL = [cell for cell in BLOCK if cell != (1, 1, 1)]


def squares(cells):
    """The corners of the unit squares that bound some cells."""
    counts = Counter(
        tuple(
            tuple(np.add(cell, np.roll((side, *corner), axis)).tolist())
            for corner in ((0, 0), (1, 0), (1, 1), (0, 1))
        )
        for cell in cells
        for axis, side in np.ndindex(3, 2)
    )
    return [square for square, count in counts.items() if count == 1]


def triangles(bodies, walls, seed=0):
    """Shuffled and wound at random. Walls are written once, twice, or twice and cut anew."""
    random = np.random.default_rng(seed)
    faces = [square for body in bodies for square in squares(body)]
    faces = list(dict.fromkeys(faces)) if walls == "once" else faces
    if walls == "recut":
        faces = [np.roll(square, random.integers(2), axis=0) for square in faces]
    halves = np.array(faces, float)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
    flipped = random.random(len(halves)) < 0.5
    halves[flipped] = halves[flipped, ::-1]
    return random.permutation(halves)


def mesh(soup, **keywords):
    return Mesh(soup.reshape(-1, 3), np.arange(3 * len(soup)).reshape(-1, 3), **keywords)


def block(low, size):
    return [tuple(np.add(cell, low).tolist()) for cell in np.ndindex(*size)]


def pyramids(*heights):
    """Over one triangle of area 6, which is itself left out."""
    ring = [(0, 0, 0), (4, 0, 0), (0, 3, 0)]
    return np.array([[ring[k - 1], ring[k], (1, 1, z)] for z in heights for k in range(3)], float)


@pytest.mark.parametrize("walls", ["once", "twice", "recut"])
@pytest.mark.parametrize("seed", range(8))
def test_fragments_give_their_union(seed, walls):
    random = np.random.default_rng(seed)
    boxes = [block(random.integers(0, 2, 3), random.integers(1, 4, 3)) for _ in range(4)]
    cells = sorted({cell for box in boxes for cell in box})
    pieces = {}
    for cell in cells:
        pieces.setdefault(tuple(cell in box for box in boxes), []).append(cell)
    # Odd seeds are tilted and rounded, as in a binary STL file.
    turn = TILT if seed % 2 else np.eye(3)
    soup = triangles(pieces.values(), walls, seed) @ turn.T
    shape = mesh(soup.astype(np.float32).astype(float))
    exact = Voxels(cells, 1, origin=(-0.5, -0.5, -0.5), rotation=turn)
    assert shape.volume == pytest.approx(len(cells), rel=1e-5)
    assert shape.distance(POINTS) == pytest.approx(exact.distance(POINTS), abs=1e-5)


@pytest.mark.parametrize("name", ["a.stl", "a.obj", "a.ply"])
@pytest.mark.parametrize("heights", [(-3, -1, 1, 2), (-1, 2, 1, -3), (-3, 1, 2), (1, -3, 1, 2)])
def test_the_overlap_of_two_bodies_is_solid_in_every_format(tmp_path, name, heights):
    body = trimesh.Trimesh(**trimesh.triangles.to_kwargs(pyramids(*heights)))
    body.export(tmp_path / name)
    shape = read_mesh(tmp_path / name)
    assert shape.volume == pytest.approx(10)
    assert shape.distance(POINTS) == pytest.approx(mesh(pyramids(-3, 2)).distance(POINTS))
    assert ["as solid" in note for note in shape.notes] == [True] * (-1 in heights)


def test_a_shared_wall_is_no_surface(tmp_path):
    bodies = [block((0, 0, 0), (1, 3, 3)), block((1, 0, 0), (2, 3, 3))]
    soup = triangles(bodies, "once")
    assert (mesh(soup).thinnest, mesh(soup).notes) == (pytest.approx(3), ())
    trimesh.Trimesh(**trimesh.triangles.to_kwargs(soup - 1.5)).export(tmp_path / "a.stl")
    results = [
        solve(build_case(wavelength=9, object=[keys | {"index": 1.5}], solver={"resolution": 14}))
        for keys in (
            {"shape": "mesh", "file": tmp_path / "a.stl"},
            {"shape": "box", "size": [3] * 3},
        )
    ]
    assert results[0]["q_ext"] == pytest.approx(results[1]["q_ext"], rel=1e-5)


@pytest.mark.parametrize(
    ("bodies", "walls", "volume", "note"),
    [
        ([[cell] for cell in BLOCK], "twice", 27, None),
        ([[cell] for cell in BLOCK], "once", 27, "as solid"),
        ([[cell] for cell in SHELL], "twice", 26, "as a cavity"),
        ([[cell] for cell in SHELL], "recut", 26, "as a cavity"),
        ([SHELL], "once", 26, "as a cavity"),
        ([SHELL, [(3, 1, 1)]], "once", 27, "as a cavity"),
        ([SHELL, [(1, 1, 1)]], "twice", 27, "as solid"),
    ],
)
def test_a_space_within_is_read_by_its_walls(bodies, walls, volume, note):
    shape = mesh(triangles(bodies, walls))
    assert shape.volume == pytest.approx(volume)
    assert [note in each for each in shape.notes] == [True] * bool(note)


def test_a_hollow_body_in_two_halves_keeps_its_cavity():
    cells = set(block((0, 0, 0), (4, 3, 3))) - {(1, 1, 1), (2, 1, 1)}
    halves = [[cell for cell in sorted(cells) if (cell[0] < 2) == side] for side in (True, False)]
    assert mesh(triangles(halves, "once")).volume == pytest.approx(34)


def test_a_core_in_two_halves_is_solid():
    soup = triangles([block((0, 0, 0), (4, 3, 3)), [(1, 1, 1)], [(2, 1, 1)]], "once")
    assert mesh(soup).volume == pytest.approx(36)


def test_a_cavity_that_is_wound_as_one_needs_no_note():
    cube = trimesh.creation.box().triangles
    shape = mesh(np.concatenate([2 * cube, cube[:, ::-1]]))
    assert (shape.volume, shape.notes) == (pytest.approx(7), ())


def test_a_body_that_starts_within_another_and_leaves_it_is_kept():
    edge = [(0, 0, 0), (0, 0, 1)]
    corners = [[*edge, (2, -2, 0.5), (2, 2, 0.5)], [*edge, (6, -1, 0.5), (6, 1, 0.5)]]
    sides = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
    assert mesh(np.array(corners)[:, sides].reshape(-1, 3, 3)).distance((4, 0, 0.5)) < 0


def test_holes_and_loose_faces_are_still_refused():
    soup = triangles([[(0, 0, 0)], [(1, 0, 0)]], "once")
    fin = np.array([[(0, 0, 0), (0, 0, 1), (-1, -1, 0)]])
    for broken in (soup[soup[:, :, 0].max(axis=1) > 0], np.concatenate([soup, fin])):
        with pytest.raises(InputError, match="not closed"):
            mesh(broken)


def test_only_a_mesh_whose_solid_format_1_had_wrong_has_another_fingerprint():
    hollowed = pyramids(-3, -1, 1, 2)
    assert mesh(hollowed).fingerprint != content_hash(hollowed)
    for kept in (pyramids(-3, 2, -1, 1), triangles([[cell] for cell in SHELL], "twice")):
        assert mesh(kept).fingerprint == content_hash(kept)
