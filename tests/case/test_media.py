"""Materials in a case: constants, pole models, and the files that a case names."""

import numpy as np
import pytest

from hpclbm.case import build_case, first_difference, load_case
from hpclbm.errors import InputError

TABLE = "400 1.5 0.01\n600 1.7 0.03\n"
TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n"
TWO_DOMAINS = "Nmat=2\n0 0 0 1\n1 0 0 1\n2 0 0 2\n"


def eps(wavelength="500 nm", **keys):
    radius = "50 nm" if isinstance(wavelength, str) else 1
    case = build_case(wavelength=wavelength, object={"shape": "sphere", "radius": radius} | keys)
    return case.objects[0].material.permittivity(case.wavelengths[0])[0, 0]


@pytest.mark.parametrize(
    "spelling", ["-1.5+0.01i", "−1.5 + 0.01J", "(-1.5+1e-2j)", "-1,5 + i0,01", -1.5 + 0.01j]
)
def test_spellings_of_a_complex_number(spelling):
    assert eps(eps=spelling) == -1.5 + 0.01j


def test_index_is_the_root_of_eps_times_mu():
    assert eps(index=3, mu=2) == 4.5
    assert eps(index="2i") == -4
    assert eps(mu=2) == 1


def test_a_conductor():
    case = build_case(wavelength=1, object={"shape": "halfspace", "material": "PEC"})
    assert case.objects[0].material.conductor


def test_poles_take_frequencies_in_any_unit():
    energy = 1239.841984 / 500
    drude = {"infinity": 9, "drude": [{"plasma": "9 eV", "damping": "70 meV"}]}
    assert eps(eps=drude) == pytest.approx(9 - 81 / (energy**2 + 0.07j * energy))
    line = {"strength": 2, "resonance": "599.584916 THz", "damping": "59.9584916 THz"}
    assert eps(eps={"lorentz": [line]}) == pytest.approx(1 + 20j)
    water = {"infinity": 5, "debye": [{"strength": 75, "relaxation": "8.3 ps"}]}
    omega = 2 * np.pi * 299_792_458 / 0.03
    assert eps("3 cm", eps=water) == pytest.approx(5 + 75 / (1 - 1j * omega * 8.3e-12))
    assert eps(2, eps={"drude": {"plasma": 1, "damping": 0}}) == -3


def test_a_material_file_needs_both_units_and_covers_the_wavelength(tmp_path):
    path = tmp_path / "glass.txt"
    path.write_text(TABLE)
    assert eps("0.5 um", material=path, material_unit="nm") == pytest.approx((1.6 + 0.02j) ** 2)
    with pytest.raises(InputError, match=r"object\.material: .*material_unit"):
        eps(material=path)
    with pytest.raises(InputError, match=r"nm or µm.*532 nm"):
        eps(500, material=path, material_unit="nm")
    with pytest.raises(InputError, match=r"object\.material: .*0\.4 to 0\.6 um"):
        eps("0.7 um", material=path, material_unit="nm")


def test_files_count_by_content_and_not_by_place(tmp_path):
    def resolved(folder, name, table=TABLE, mesh=TETRAHEDRON):
        (tmp_path / folder / "data").mkdir(parents=True)
        (tmp_path / folder / "data" / "glass.txt").write_text(table)
        (tmp_path / folder / "body.obj").write_text(mesh)
        (tmp_path / folder / "case.toml").write_text(
            'wavelength = "500 nm"\n[[object]]\nshape = "mesh"\nfile = "body.obj"\n'
            f'scale = "1 um"\nmaterial = "{name}"\nmaterial_unit = "nm"'
        )
        return load_case(tmp_path / folder / "case.toml").resolved()

    first = resolved("a", "data/glass.txt")
    assert resolved("b", r"Data\Glass.TXT", TABLE.replace(" ", ";")) == first
    other_table = resolved("c", "data/glass.txt", TABLE.replace("1.7", "1.8"))
    assert first_difference(first, other_table)[0] == "object.0.eps"
    other_mesh = resolved("d", "data/glass.txt", mesh=TETRAHEDRON.replace("v 1", "v 2"))
    assert first_difference(first, other_mesh)[0] == "object.0.file"


def test_a_mesh_is_scaled_then_turned_then_moved(tmp_path):
    (tmp_path / "body.obj").write_text(TETRAHEDRON)
    mesh = {"shape": "mesh", "file": tmp_path / "body.obj", "eps": 2}
    pose = {"scale": 2, "rotation": [90, 0, 0], "center": [5, 0, 0]}
    shape = build_case(wavelength=1, object=mesh | pose).objects[0].shape
    np.testing.assert_allclose(shape.bounds(), [[3, 0, 0], [5, 2, 2]], atol=1e-9)
    with pytest.raises(InputError, match=r"object\.scale: missing"):
        build_case(wavelength="1 mm", object=mesh)


def test_each_voxel_domain_has_its_material(tmp_path):
    (tmp_path / "body.geom").write_text(TWO_DOMAINS)
    voxels = {"shape": "voxels", "file": tmp_path / "body.geom", "spacing": 2}
    core, coat = build_case(wavelength=1, object=voxels | {"eps": [2, [3, 4, 5]]}).objects
    assert (core.shape.volume, coat.shape.volume) == pytest.approx((16, 8))
    np.testing.assert_array_equal(core.material.permittivity(1), 2 * np.eye(3))
    np.testing.assert_array_equal(coat.material.permittivity(1), np.diag([3, 4, 5]))
    with pytest.raises(InputError, match="2 domains"):
        build_case(wavelength=1, object=voxels | {"eps": [2, 3, 4]})


def loss(conductivity, metres):
    """σ/(ε0 ω)"""
    return conductivity / (8.8541878188e-12 * 2 * np.pi * 299_792_458 / metres)


@pytest.mark.parametrize(
    "spelling", [5800, "5.8e3", "5.8e3 S/m", "5800s/m", "58 S/cm", "5,8 kS/m", "0.0058 MS/m",
                 "5.8e6 mS/m", "5.8e7 µS/cm"]
)  # fmt: skip
def test_conductivity_adds_to_the_loss(spelling):
    found = eps("30 um", eps="4+0.5i", conductivity=spelling)
    assert found == pytest.approx(4 + 0.5j + 1j * loss(5800, 30e-6), rel=1e-9)


def test_conductivity_goes_with_every_form_of_eps(tmp_path):
    def materials(**keys):
        body = keys if "shape" in keys else {"shape": "sphere", "radius": "1 cm"} | keys
        return [body.material for body in build_case(wavelength="3 cm", object=body).objects]

    def tensor(**keys):
        return materials(**keys)[0].permittivity(3)

    one = 1j * loss(1, 0.03)
    np.testing.assert_allclose(tensor(conductivity=2), (1 + 2 * one) * np.eye(3))
    for form in (
        -2,
        [2, 3, 4],
        [[2, 1, 0], [1, 3, 0], [0, 0, 4]],
        {"infinity": 5, "debye": [{"strength": 75, "relaxation": "8.3 ps"}]},
    ):
        added = tensor(eps=form, conductivity=[1, 0, 3]) - tensor(eps=form)
        np.testing.assert_allclose(added, one * np.diag([1, 0, 3]))
    (tmp_path / "body.geom").write_text(TWO_DOMAINS)
    voxels = {"shape": "voxels", "file": tmp_path / "body.geom", "spacing": "1 mm"}
    core, coat = materials(**voxels, eps=["pec", 3], conductivity=[0, 1])
    assert core.conductor and coat.permittivity(3)[0, 0] == pytest.approx(3 + one)

    none, zero, some, more = (materials(eps=2, conductivity=x)[0] for x in (None, 0, 1, 1.1))
    assert none.resolved() == zero.resolved() != some.resolved() != more.resolved()
    assert some.isotropic and some.dispersive
    assert set(materials(eps={"debye": {"strength": 1, "relaxation": "1 ps"}})[0]
               .resolved()["eps"]) == {"infinity", "drude", "lorentz", "debye"}  # fmt: skip


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"conductivity": -1}, "gain"),
        ({"conductivity": "1+2i"}, "unit of conductivity"),
        ({"conductivity": "5 ms/m"}, "letter case"),
        ({"conductivity": "5 MS/M"}, "letter case"),
        ({"conductivity": "5 ohm m"}, "unit of conductivity"),
        ({"conductivity": [1, 2]}, "each principal axis"),
        ({"conductivity": 1, "index": 2}, "only with eps"),
        ({"conductivity": 1, "material": "pec"}, "only with eps"),
        ({"conductivity": 1, "eps": "pec"}, "perfect conductor"),
        ({"conductivity": 1, "wavelength": 1}, "no unit"),
    ],
)
def test_a_conductivity_without_meaning_is_refused(keys, cause):
    with pytest.raises(InputError, match=rf"object\.conductivity: .*{cause}"):
        eps(**keys)


def test_setting_another_material_removes_the_conductivity(tmp_path):
    (tmp_path / "case.toml").write_text(
        'wavelength = "3 cm"\n[[object]]\nshape = "sphere"\nradius = "1 cm"\nconductivity = 5.8e7'
    )
    assert load_case(tmp_path / "case.toml", ["object.material=pec"]).objects[0].material.conductor
    assert load_case(tmp_path / "case.toml", ["object.eps=2"]).objects[0].material.dispersive
