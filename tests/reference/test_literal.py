import numpy as np
import pytest

from hpclbm.reference import LiteralScheme, Medium, pulse_energy, stack


def launch(scheme, axis, profile):
    """A wave in vacuum that travels up the axis."""
    electric, magnetic = np.zeros((2, *scheme.e.shape[1:]))
    electric[(axis + 1) % 3].flat = magnetic[(axis + 2) % 3].flat = profile
    scheme.set_fields(electric, magnetic)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_light_moves_a_third_of_a_cell_each_step(axis):
    scheme, x = LiteralScheme(tuple(np.roll([120, 1, 1], axis))), np.arange(120)
    launch(scheme, axis, np.exp(-(((x - 40) / 12) ** 2)))
    for _ in range(90):
        scheme.step()
    electric = scheme.fields()[0][(axis + 1) % 3].ravel()
    assert electric == pytest.approx(np.exp(-(((x - 70) / 12) ** 2)), abs=0.02)


def test_periodic_box_conserves_the_energy_of_its_populations():
    random = np.random.default_rng(1)
    eps, mu = random.uniform(1.1, 5, (2, 4, 5, 3))
    scheme = LiteralScheme((4, 5, 3), eps, mu)
    scheme.set_fields(*random.normal(size=(2, 3, 4, 5, 3)))
    initial = scheme.energy()
    for _ in range(200):
        scheme.step()
    # Transverse populations are held twice, in e and in h, so longitudinal ones weigh double.
    squares = scheme.e**2 + scheme.h**2
    moving = 1.5 * (squares[1:].sum() + sum(squares[i, (i - 1) // 2].sum() for i in range(1, 7)))
    resting = np.sum(scheme.e[0] ** 2 / (eps - 1) + scheme.h[0] ** 2 / (mu - 1))
    assert moving + resting / 2 == pytest.approx(initial, rel=1e-12)


@pytest.mark.parametrize(("eps", "mu"), [(4, 1), (1, 4)])
def test_pulse_splits_at_an_interface_as_fresnel_says(eps, mu):
    x = np.arange(400)
    inside = (x >= 200)[:, None, None]
    scheme = LiteralScheme((400, 1, 1), np.where(inside, eps, 1), np.where(inside, mu, 1))
    launch(scheme, 0, np.exp(-(((x - 110) / 25) ** 2)))
    for _ in range(540):
        scheme.step()
    electric = scheme.fields()[0][1].ravel()
    peaks = [side[np.abs(side).argmax()] for side in (electric[:200], electric[200:])]
    assert peaks == pytest.approx(stack([], 1, Medium(eps, mu)), abs=5e-3)


def test_open_boundary_lets_a_pulse_out():
    scheme = LiteralScheme((1, 100, 1), open_axes=[1])
    launch(scheme, 1, np.exp(-(((np.arange(100) - 50) / 10) ** 2)))
    initial = scheme.energy()
    for _ in range(330):
        scheme.step()
    assert scheme.energy() < 1e-3 * initial


def test_loss_and_source_give_the_steady_state_of_a_lossy_medium():
    eps, mu, losses, omega = 3.0, 2.0, (0.2, 0.3), 0.4
    scheme = LiteralScheme((1, 1, 1), eps, mu, electric_loss=losses[0], magnetic_loss=losses[1])
    for time in range(600):
        fields = scheme.step(np.cos(omega * time), 2 * np.cos(omega * time))
    for field, source, constant, loss in zip(fields, (1, 2), (eps, mu), losses, strict=True):
        phasor = source / (loss - 1j * constant * np.tan(omega / 2))
        assert field == pytest.approx((phasor * np.exp(-1j * omega * time)).real, abs=1e-12)


def test_pulse_leaves_the_residual_energy_that_the_paper_reports():
    time, energy, outside = pulse_energy(20, periods=13)
    assert energy[(time > 1) & (time < 2)].min() > 0.5
    assert 1e-6 < energy[time > 12].mean() < 3e-5
    assert outside[time > 12].mean() < 1e-5
