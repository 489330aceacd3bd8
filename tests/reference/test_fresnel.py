import numpy as np
import pytest

from hpclbm.reference import Medium, stack

CONDUCTOR = Medium(conductor=True)


@pytest.mark.parametrize(("eps", "mu"), [(200, 1), (1, 200), (2 + 1j, 1.5 + 0.2j), (-9, 1)])
def test_halfspace_is_fresnels(eps, mu):
    root_eps, root_mu = np.sqrt(complex(eps)), np.sqrt(complex(mu))
    expected = np.array([root_mu - root_eps, 2 * root_mu]) / (root_mu + root_eps)
    assert stack([], 1.0, Medium(eps, mu)) == pytest.approx(expected, abs=1e-14)


def test_stack_matches_characteristic_matrices():
    layers = [(0.3, Medium(2 + 0.1j)), (0.11, Medium(-4 + 1j, 2)), (0.7, Medium(3, 1.5 + 0.05j))]
    wavelength, substrate_eps = 1.3, 2.25
    fields = np.array([1, np.sqrt(substrate_eps)], complex)
    for thickness, medium in reversed(layers):
        index = np.sqrt(medium.eps * medium.mu)
        phase, admittance = 2 * np.pi * index * thickness / wavelength, index / medium.mu
        cosine, sine = np.cos(phase), -1j * np.sin(phase)
        fields = np.array([[cosine, sine / admittance], [sine * admittance, cosine]]) @ fields
    expected = np.array([fields[0] - fields[1], 2]) / fields.sum()
    assert stack(layers, wavelength, Medium(substrate_eps)) == pytest.approx(expected, abs=1e-14)


def test_conductor_hides_what_is_behind_it():
    gap = (0.1, Medium())
    expected = (-np.exp(0.4j * np.pi), 0)
    assert stack([gap], 1.0, CONDUCTOR) == pytest.approx(expected)
    assert stack([gap, (0.2, CONDUCTOR), (0.3, Medium(4))], 1.0) == pytest.approx(expected)


def test_quarter_wave_sheet_before_a_conductor_is_a_magnetic_wall():
    assert stack([(0.125, Medium(4))], 1.0, CONDUCTOR) == pytest.approx((1, 0))


def test_thick_metal_is_a_halfspace():
    gold = Medium(-11.7 + 1.3j)
    assert stack([(1e4, gold)], 1.0) == pytest.approx((stack([], 1.0, gold)[0], 0))


@pytest.mark.parametrize(
    ("layers", "wavelength", "named"),
    [([], 0, "wavelength"), ([(-1, Medium())], 1, "thickness"), ([(1, Medium(0))], 1, "eps")],
)
def test_nonsense_is_refused(layers, wavelength, named):
    with pytest.raises(ValueError, match=named):
        stack(layers, wavelength)
