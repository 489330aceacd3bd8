import numpy as np
import pytest

from hpclbm.errors import InputError
from hpclbm.materials import Constant, Material
from hpclbm.materials.poles import Debye, Drude, Lorentz, Poles


def constants(*values):
    return tuple(Constant(complex(value)) for value in values)


def about_z(degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


def test_equal_media_are_one_however_written():
    media = [
        Material.constant(2),
        Material(constants(2, 2, 2)),
        Material(constants(2, 0, 0, 0, 2, 0, 0, 0, 2)).rotated(about_z(30)),
    ]
    assert len(set(media)) == 1
    assert media[2].isotropic and not media[2].dispersive
    assert media[0] != Material.constant(1, 2)


def test_a_principal_axis_turns_with_the_body():
    eps = Material(constants(2 + 1j, 3, 4)).rotated(about_z(30)).permittivity(1)
    axis = about_z(30)[:, 0]
    np.testing.assert_allclose(eps @ axis, (2 + 1j) * axis, atol=1e-14)


def test_rotations_compose_in_order_and_quarter_turns_leave_exact_zeros():
    about_x = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    mu = Material(mu=constants(2, 3, 4)).rotated(about_z(90)).rotated(about_x).permeability(1)
    np.testing.assert_array_equal(mu, np.diag([3, 4, 2]))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ((2 - 0.1j,), r"exp\(-iωt\)"),
        ((2, 0, 2), "zero"),
        ((np.nan,), "NaN"),
        # Each diagonal element is lossy, but a field along (1, -1, 0) would grow.
        ((2 + 1j, 2j, 0, 2j, 2 + 1j, 0, 0, 0, 2), "gain"),
        ((1, 1, 0, 1, 1, 0, 0, 0, 2), "zero"),
    ],
)
def test_active_and_singular_media_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        Material(constants(*values)).check(1)


def test_poles_have_their_textbook_values():
    assert Poles(1, drude=(Drude(2, 0),)).at(0.5) == 0
    assert Poles(1, drude=(Drude(2, 1),)).at(1) == pytest.approx(-1 + 2j)
    assert Poles(2, lorentz=(Lorentz(3, 4, 0.5),)).at(0.25) == pytest.approx(2 + 24j)
    assert Poles(2, lorentz=(Lorentz(3, 4, 0.5),)).at(1e9) == pytest.approx(5)
    assert Poles(5, debye=(Debye(70, 2),)).at(0.5) == pytest.approx(40 + 35j)
