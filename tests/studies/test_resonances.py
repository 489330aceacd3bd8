"""Sharp modes, which every grid detunes: they are found, followed, and counted in the bars."""

import numpy as np
import pytest
from solver.cases import LATTICES, K, ball, disc, layers_of, slow

import hpclbm
from hpclbm import reference
from hpclbm.monitors.ringdown import Ringdown
from hpclbm.plots.spectrum import spectrum
from hpclbm.results.exact import exact_moduli
from hpclbm.studies import ladder, modes
from hpclbm.studies.resonances import passed_over

WORDS = {"c_ext": "extinction", "c_sca": "scattering", "c_abs": "absorption"}
WORDS |= {"c_back": "backscatter"}


def exact_mode(exact_at, guess, width):
    """The place and Q of the peak of absorption near a wavelength, by its half maximum."""
    places = guess * (1 + width * np.linspace(-8, 8, 801))
    values = np.array([exact_at(place) for place in places])
    wide = places[values - values.min() > np.ptp(values) / 2]
    return places[values.argmax()], guess / np.ptp(wide)


def assert_within_three_bars(result, exact, scale):
    for name, word in WORDS.items():
        miss = abs(result[name] - getattr(exact, word) / scale)
        assert (miss < 3 * result[f"{name}_error"]).all(), name


def assert_reported(result, wavelength, q):
    found = min(result.summary["resonances"], key=lambda each: abs(each["wavelength"] - wavelength))
    assert abs(found["wavelength"] - wavelength) < 3 * found["wavelength_error"]
    assert found["q"] == pytest.approx(q, rel=0.3)


def test_a_weak_sharp_mode_is_found_among_strong_ones():
    random = np.random.default_rng(3)
    poles = np.r_[
        1.0003 - 2e-5j, random.uniform(0.3, 2.8, 30) - 1j * random.uniform(1e-4, 3e-2, 30)
    ]
    shapes = random.normal(size=(31, 200, 2)) @ [1, 1j] * np.r_[1e-3, np.ones(30)][:, None]
    series = np.exp(-1j * np.outer(np.arange(260), poles))
    ringdown = Ringdown(200, 200, np.float32)
    ringdown.add((series @ shapes).real)
    ringing = ringdown.ringing(1.0, 0.05)
    found = 1j * np.log(ringing.factors)
    nearest = np.abs(found - poles[0]).argmin()
    assert abs(found[nearest] - poles[0]) < 2e-6
    last = ringdown.combine(ringing.weights)[nearest]
    np.testing.assert_allclose(last, series[-1, 0] * shapes[0] / 2, atol=2e-5)
    # Summed apart, it gives the tail at a frequency that no filter can tell from it.
    phase = np.array([1.0003])
    turns = np.exp(1j * (phase - np.r_[poles, -poles.conj()]))
    ends = series[-1, :, None] * shapes / 2
    tail = turns / (1 - turns) @ np.r_[ends, ends.conj()]
    error = ringdown.correction(phase, ringing[np.array([nearest])])[0] - tail
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(tail)


@pytest.mark.parametrize("lattice", [LATTICES[0], slow(LATTICES[1])])
def test_a_mode_that_every_grid_detunes_is_in_the_bars(lattice, monkeypatch):
    monkeypatch.setattr(ladder, "_UNASKED_CELL_STEPS", 0)
    monkeypatch.setattr(ladder, "_UNASKED_GROWTH", 0)
    body = disc(1.3979, (2 + 1e-4j) ** 2)
    result = hpclbm.solve(
        hpclbm.build_case(wavelength=1, object=[body], solver={"lattice": lattice})
    )
    assert not result.converged and len(result["ladder_resolution"]) == 3
    assert "the mode at the wavelength" in result.summary["notes"][-1]
    assert_within_three_bars(result, reference.Circle(layers_of([body]), "tm"), K)

    def absorption(wavelength):
        return reference.Circle(layers_of([body], K / wavelength), "tm").absorption

    assert_reported(result, *exact_mode(absorption, 1.0, 1e-4))


def test_a_broader_mode_is_placed_and_the_tolerance_met():
    body = disc(0.7355, (2.31 + 1e-4j) ** 2)
    case = hpclbm.build_case(
        wavelength=1, object=[body], incident={"polarization": "te"}, solver={"tolerance": 1e-2}
    )
    result, exact = hpclbm.solve(case), reference.Circle(layers_of([body]), "te")
    assert result.converged and result.summary["resonances"]
    assert_within_three_bars(result, exact, K)
    assert reference.normalised_rms(result.intensity.ravel(), exact.intensity(result.theta)) < 1e-2


def test_modes_that_no_grid_hides_do_not_spoil_the_extrapolation():
    body = disc(1.0, 20.0)
    case = hpclbm.build_case(wavelength=1, object=[body], solver={"tolerance": 3.3e-3})
    result, exact = hpclbm.solve(case), reference.Circle(layers_of([body]), "tm")
    error = reference.normalised_rms(result.intensity.ravel(), exact.intensity(result.theta))
    assert result.converged and error < 3.3e-3


@pytest.mark.slow
def test_a_spheres_mode_is_one_resonance_though_the_grid_splits_it(monkeypatch):
    monkeypatch.setattr(ladder, "_MOST_LEVELS", 3)
    body = ball(3.0300 / K, (3 + 1e-5j) ** 2)
    case = hpclbm.build_case(wavelength=1, object=[body], incident={"polarization": "both"})
    result = hpclbm.solve(case)
    assert_within_three_bars(result, reference.Sphere(layers_of([body])), K**2)
    assert sum(abs(each["wavelength"] - 1) < 5e-3 for each in result.summary["resonances"]) == 1

    def absorption(wavelength):
        return reference.Sphere(layers_of([body], K / wavelength)).absorption

    assert_reported(result, *exact_mode(absorption, 1.0, 5e-4))


def test_a_spectrum_reports_and_marks_the_modes_between_its_wavelengths():
    body = disc(0.5, 9.0)
    band = {"start": 0.95, "stop": 1.3, "count": 9}
    case = hpclbm.build_case(wavelength=band, object=[body], solver={"tolerance": 2e-2})
    result = hpclbm.solve(case)
    lossy = body | {"eps": 9 + 1e-7j}

    def absorption(wavelength):
        return reference.Circle(layers_of([lossy], K / wavelength), "tm").absorption

    inside = [each for each in result.summary["resonances"] if 0.95 < each["wavelength"] < 1.3]
    sharp = [each for each in inside if each["q"] > 200]
    assert len(sharp) == 3  # of the orders 5, 6 and 7
    for each in sharp:
        assert_reported(result, *exact_mode(absorption, each["wavelength"], 0.5 / each["q"]))
    top = spectrum(result).axes[0]
    assert sorted(text.get_position()[0] for text in top.texts) == [m["wavelength"] for m in inside]


def test_the_cavity_of_a_flat_stack_is_in_the_bars():
    """Two mirrors of five pairs of quarter waves, half a wave apart."""
    indices = [2.4, 1.4] * 5 + [2.4, 2.4] + [1.4, 2.4] * 5
    edges = np.cumsum([0, *(0.25 / index for index in indices)])
    objects = [
        {"shape": "slab", "thickness": high - low, "center": [(low + high) / 2], "index": index}
        for low, high, index in zip(edges, edges[1:], indices, strict=False)
    ]
    case = hpclbm.build_case(wavelength=1.0002, object=objects, solver={"tolerance": 3e-2})
    result = hpclbm.solve(case)
    for name, exact in zip(("reflection", "transmission"), exact_moduli(case, 1.0002), strict=True):
        assert abs(result[name].item() - exact) < 3 * result[f"{name}_error"].item() < 0.1
    (mode,) = result.summary["resonances"]
    assert abs(mode["wavelength"] - 1) < 3 * mode["wavelength_error"]


def test_a_mode_too_narrow_to_be_hit_is_named_and_not_counted_at_its_peak():
    doubt, narrow, broad = 1e-4 + 0j, 5e-5 + 1e-9j, 5e-5 + 5e-5j
    assert modes.swing(narrow, doubt) < 2 / (modes.NEAREST * doubt.real) < 1e-2 / narrow.imag
    assert modes.swing(broad, doubt) > 0.7 / broad.imag

    def note(detuning):
        return passed_over([(1.0, [[modes.Pole((0, 0), detuning, doubt, 1.0, 3, True)]])])

    assert "1.00005 +/- 0.00010" in note(narrow) and note(broad) is None
