"""STL, OBJ and PLY files, most of them written by trimesh."""

import struct
from pathlib import Path

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from hpclbm.errors import InputError
from hpclbm.geometry import read_mesh

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "mesh"
FORMATS = ["binary.STL", "text.stl", "text.Obj", "text.ply", "binary.ply"]
seeded = settings(derandomize=True, database=None, deadline=None)


def exported(body, name):
    if name.endswith("ply"):
        return body.export(file_type="ply", encoding="ascii" if "text" in name else "binary")
    data = body.export(file_type="stl_ascii" if name == "text.stl" else name[-3:].lower())
    return data.encode() if isinstance(data, str) else data


def read(folder, name, data, scale=1):
    (folder / name).write_bytes(data)
    return read_mesh(folder / name, scale)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("meshes")


@settings(seeded, max_examples=40)
@given(st.sampled_from(FORMATS), st.integers(0, 1000), st.floats(-9, 6))
def test_every_format_gives_the_solid_written(folder, name, seed, exponent):
    random = np.random.default_rng(seed)
    body = trimesh.creation.icosphere(1)
    body.vertices = body.vertices * random.uniform(0.5, 1.5, (42, 1)) + random.normal(size=3)
    shape = read(folder, name, exported(body, name), 10**exponent)
    assert shape.volume / 1000**exponent == pytest.approx(body.volume, rel=1e-5)
    assert np.array(shape.bounds()) / 10**exponent == pytest.approx(body.bounds, abs=1e-6)


@settings(seeded, max_examples=150)
@given(st.sampled_from(FORMATS), st.floats(0, 1), st.integers(0, 400), st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused_with_its_name(folder, name, place, removed, added):
    data = exported(trimesh.creation.box(), name)
    start = int(place * len(data))
    try:
        shape = read(folder, name, data[:start] + added + data[start + removed :])
    except InputError as error:
        assert str(error).count(name) == 1
    else:
        assert 0 < shape.volume < np.inf


@pytest.mark.parametrize("name", FORMATS[1:4])
def test_text_as_people_save_it(folder, name):
    text = exported(trimesh.creation.box(), name).decode()
    clean = read(folder, name, text.encode()).fingerprint
    for data in (
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
        text.replace("\n", "\r\n").encode(),
        text.upper().encode(),
        text.replace(" ", "\t").encode(),
        text.replace("0.5", "0,5").encode(),
    ):
        assert read(folder, name, data).fingerprint == clean


def notched_prism():
    """Caps whose fan from the first corner would fold; the volume is 2.5."""
    outline = [(3, 0), (3, 1), (1, 0.5), (1, 2), (0.5, 1), (0, 0)]
    vertices = [(x, y, z) for z in (0, 1) for x, y in outline]
    walls = [[k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6] for k in range(6)]
    return vertices, [[*range(6)], [*range(6, 12)], *walls]


def test_obj_with_concave_faces_and_relative_numbers(folder):
    vertices, faces = notched_prism()
    lines = [f"v {x} {y} {z} 0.5 0.5 0.5" for x, y, z in vertices]
    lines += ["f " + " \\\n".join(f"{k - 12}//1" for k in face) + " # wall" for face in faces]
    shape = read(folder, "notched.obj", "\n".join([*lines, "v 9 9 9"]).encode())
    assert shape.volume == pytest.approx(2.5)
    assert shape.distance((1.6, 1.2, 1)) == pytest.approx(0.55 / (17 / 16) ** 0.5)


def test_big_endian_ply_with_faces_of_several_sizes(folder):
    vertices, faces = notched_prism()
    header = (
        "ply\nformat binary_big_endian 1.0\nelement vertex 12\nproperty uchar red\n"
        "property double x\nproperty double y\nproperty double z\nelement face 8\n"
        "property list uchar int vertex_index\nproperty float quality\nend_header\n"
    )
    rows = [struct.pack(">B3d", 10, *vertex) for vertex in vertices]
    rows += [struct.pack(f">B{len(face)}if", len(face), *face, 1) for face in faces]
    assert read(folder, "notched.ply", header.encode() + b"".join(rows)).volume == pytest.approx(
        2.5
    )


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.step", b"", "not named as a mesh"),
        ("a.stl", b"", "empty"),
        ("a.stl", bytes(80) + struct.pack("<I", 9) + bytes(200), "cut short"),
        ("a.obj", b"v 0 0 0\nv 1 nan 0\n", "one reads '1 nan 0'"),
        ("a.obj", b"v 0 0 0\nf 0 1 2\n", "counted from 1"),
        ("a.obj", b"v 0 0 0\nf 1 2 3\n", "not among"),
        ("a.obj", b"v 0 0 0\n", "no faces"),
        ("a.ply", b"ply\nelement face 5000001\nend_header\n", "limit of 5,000,000"),
    ],
)
def test_refusals_name_the_cause(folder, name, data, message):
    with pytest.raises(InputError, match=message):
        read(folder, name, data)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the public sample files are absent")
def test_public_samples():
    bodies = trimesh.load(SAMPLES / "multibody.stl", force="mesh")
    # Each body is star-shaped, so its volume is that of the cones from its middle.
    middles = np.empty_like(bodies.vertices)
    for part in trimesh.graph.connected_components(bodies.edges):
        middles[part] = bodies.vertices[part].mean(axis=0)
    cones = np.linalg.det((bodies.vertices - middles)[bodies.faces]) / 6
    volumes = {
        "unit_cube.STL": 1,
        "Cube_ascii.stl": 8,
        "Star_ascii.stl": 1.4166,
        "Star_binary.stl": 1.4166,
        "box.obj": 8,
        "two_objects.obj": 1,  # a tetrahedron that fills one corner of a cube
        "multibody.stl": np.abs(cones).sum(),
    }
    read_volumes = {name: read_mesh(SAMPLES / name).volume for name in volumes}
    assert read_volumes == pytest.approx(volumes, rel=5e-5)


@pytest.mark.parametrize("name", FORMATS)
def test_samples_of_our_own(folder, name):
    cube = trimesh.creation.box(bounds=[(0, 0, 0), (1, 1, 1)])
    corner = trimesh.Trimesh(np.eye(4, 3), [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])
    ball = trimesh.creation.icosphere(1).apply_translation((3, 0, 0))
    inverted = trimesh.Trimesh(ball.vertices, ball.faces[:, ::-1])
    star = trimesh.creation.icosphere(1)
    star.vertices[:12] *= 2
    for bodies, volume in (
        ([cube, corner], 1),
        ([cube, inverted], 1 + ball.volume),
        ([star], star.volume),
    ):
        data = exported(trimesh.util.concatenate(bodies), name)
        assert read(folder, name, data).volume == pytest.approx(volume, rel=1e-5)
