"""The ladder of grids: what it claims, and what it does when it cannot go on."""

from dataclasses import replace

import numpy as np
import pytest

import hpclbm
from hpclbm.reference import Circle, Layer
from hpclbm.results.exact import exact_intensity, exact_moduli, pattern_error
from hpclbm.studies import ladder
from hpclbm.studies.extrapolation import RATIO, Surfaces, extrapolate
from hpclbm.studies.far_field import FarField


def grids(errors):
    """Far fields whose true amplitude is 1."""
    start = FarField(np.ones((1, 1, 1, 2), complex), np.zeros((1, 1, 1)), (0,), *np.ones((3, 1)))
    return [replace(start, amplitudes=start.amplitudes + error) for error in errors]


def error_and_estimate(found):
    spread = max(
        np.abs(rival.far_field.amplitudes - found.best.amplitudes).max() for rival in found.rivals
    )
    return np.abs(found.best.amplitudes - 1).max(), spread


def test_second_order_is_seen_and_removed():
    found = extrapolate(grids(0.1 / RATIO ** (2 * np.arange(3))), Surfaces.SMOOTH)
    assert found.order == pytest.approx(2)
    assert error_and_estimate(found)[0] < 1e-12


def test_first_order_is_seen_and_covered():
    found = extrapolate(grids(0.1 / RATIO ** np.arange(3)), Surfaces.ROUGH)
    error, estimate = error_and_estimate(found)
    assert found.order == pytest.approx(1)
    assert error < 0.05 and error < 1.5 * estimate


@pytest.mark.parametrize(
    ("errors", "surfaces"),
    [
        ([0.02, -0.03, 0.01], Surfaces.SMOOTH),
        ([0.03, 0.02, 0.01], Surfaces.SMOOTH),
        ([0.04, 0.02, 0.01], Surfaces.STEPPED),
    ],
)
def test_an_order_that_cannot_be_trusted_leaves_the_finest_grid(errors, surfaces):
    error, estimate = error_and_estimate(extrapolate(grids(errors), surfaces))
    assert error == pytest.approx(0.01)
    assert estimate >= error


def circle(polarization="te", wavelength=1, **solver):
    return hpclbm.build_case(
        wavelength=wavelength,
        object=[{"shape": "circle", "radius": 0.45, "index": 1.6 + 0.03j, "center": [0.2, 0.1]}],
        incident={"polarization": polarization},
        solver=solver,
    )


@pytest.mark.parametrize("lattice", ["transverse", "d3q7"])
@pytest.mark.parametrize("tolerance", [None, 3e-4])
def test_the_tolerance_is_met_and_the_bars_hold(lattice, tolerance):
    case = circle(lattice=lattice, **({"tolerance": tolerance} if tolerance else {}))
    result = hpclbm.solve(case, threads=1)
    estimate = result.summary["results"][0]["error_estimate"]
    assert result.converged
    assert pattern_error(result.intensity, exact_intensity(case)) < 2 * estimate
    assert estimate <= (tolerance or 3e-3)
    exact = Circle([Layer(2 * np.pi * 0.45, (1.6 + 0.03j) ** 2)], "te")
    for name, value in (
        ("c_ext", exact.extinction),
        ("c_sca", exact.scattering),
        ("c_abs", exact.absorption),
        ("c_back", exact.backscatter),
    ):
        bar = result[f"{name}_error"].item()
        assert (
            abs(result[name].item() - value / (2 * np.pi)) < 2 * bar < 0.1 * result["c_ext"].item()
        )


def test_extrapolated_matrices_are_physical():
    mueller = hpclbm.solve(circle("both"), threads=1).mueller
    assert (mueller[..., 0, 0] >= 0).all()
    np.testing.assert_allclose((mueller**2).sum(axis=(-1, -2)), 4 * mueller[..., 0, 0] ** 2)


def test_each_wavelength_climbs_only_as_far_as_it_needs():
    case = circle(wavelength=[0.4, 2.0], tolerance=3e-4)
    result = hpclbm.solve(case, threads=1)
    assert result.converged
    assert pattern_error(result.intensity, exact_intensity(case)) < 6e-4
    assert np.isnan(result["ladder_c_ext"][-1]).sum() == 1


def test_running_out_of_time_gives_the_best_result_marked():
    result = hpclbm.solve(circle(tolerance=1e-5, max_time="0.001 s"), threads=1)
    assert not result.converged
    assert "max_time" in result.summary["notes"][-1]
    error = pattern_error(result.intensity, exact_intensity(circle()))
    assert error < result["error_estimate"].item() < 2e-2


def test_a_tolerance_that_nobody_asked_for_is_given_up_when_costly(monkeypatch):
    monkeypatch.setattr(ladder, "_UNASKED_CELL_STEPS", 0)
    monkeypatch.setattr(ladder, "_UNASKED_GROWTH", 0.5)
    wedge = {"shape": "polygon", "sides": 3, "radius": 0.1, "material": "pec"}
    keys = {"wavelength": 1, "object": [wedge], "incident": {"polarization": "te"}}
    unasked = hpclbm.solve(hpclbm.build_case(**keys), threads=1)
    assert not unasked.converged and len(unasked["ladder_resolution"]) == 3
    assert "grown costly" in unasked.summary["notes"][-1]
    assert "the edges of object.0" in unasked.summary["notes"][-1]
    asked = hpclbm.solve(hpclbm.build_case(**keys, solver={"tolerance": 1.5e-2}), threads=1)
    assert asked.converged and len(asked["ladder_resolution"]) > 3


def test_a_coarse_grids_error_of_fourth_order_is_taken_out_of_a_large_body():
    squares = 0.05 / 2 ** np.arange(3)
    found = [extrapolate(grids(squares + 8 * squares**2), Surfaces.SMOOTH, n) for n in (0, 1)]
    (plain, _), (large, estimate) = map(error_and_estimate, found)
    assert large < 1e-12 and 1e-3 < plain < estimate


def test_the_estimate_holds_the_misfit_of_a_material(monkeypatch):
    def estimates():
        disc = {"shape": "circle", "radius": 0.3, "index": 1.4 + 0.1j}
        band = {"start": 1, "stop": 1.6, "count": 12}
        case = hpclbm.build_case(wavelength=band, object=[disc])
        return hpclbm.solve(case, threads=1)["error_estimate"]

    counted = estimates()
    monkeypatch.setattr(ladder, "misfit_errors", lambda *_: {})
    assert (counted > estimates()).all()


@pytest.mark.parametrize("wavelength", [0.4, 0.47, 0.55])
def test_flat_layers_converge_smoothly_wherever_their_faces_fall(wavelength):
    film = {"shape": "slab", "thickness": 0.1, "center": [-0.05], "index": 1.38}
    glass = {"shape": "halfspace", "index": 1.52}
    case = hpclbm.build_case(wavelength=wavelength, object=[glass, film])
    result = hpclbm.solve(case, threads=1)
    error = abs(result["reflection"].item() - exact_moduli(case, wavelength)[0])
    assert error < min(result["reflection_error"].item(), 3e-4)


def test_the_papers_boundary_has_no_estimate():
    with pytest.raises(hpclbm.InputError, match=r"solver\.tolerance"):
        hpclbm.solve(circle(tolerance=1e-3, boundary="extrapolate"))
