"""A conductivity in a spectrum, which one pulse solves as a pole at zero frequency."""

import numpy as np
import pytest

import hpclbm
from hpclbm.planning.band import band_fits
from hpclbm.planning.scene import Scene
from hpclbm.results.exact import exact_intensity, pattern_error
from hpclbm.studies.bands import split_into_bands

OCTAVE = {"start": "1 m", "stop": "2 m", "count": 9}


def rod(conductivity, wavelength=OCTAVE, **solver):
    body = {"shape": "circle", "radius": "0.3 m", "eps": 3, "conductivity": conductivity}
    incident = {"polarization": "te"}
    return hpclbm.build_case(wavelength=wavelength, object=body, incident=incident, solver=solver)


@pytest.mark.parametrize("conductivity", [1e-5, 0.03, 100])
def test_one_term_holds_a_conductivity_over_an_octave(conductivity):
    case = rod(conductivity)
    scene = Scene.from_case(case)
    assert split_into_bands(scene, case.wavelengths) == [case.wavelengths]
    (fit,) = band_fits(scene, case.wavelengths).values()
    assert len(fit.model.sections) == 1
    np.testing.assert_allclose(fit.fitted, fit.values, rtol=1e-9)


@pytest.mark.parametrize("lattice", ["transverse", "d3q7"])
def test_a_pulse_matches_lorenz_mie_and_a_single_solve(lattice):
    case = rod(0.03, resolution=60, lattice=lattice)
    spectrum = hpclbm.solve(case)
    assert pattern_error(spectrum.intensity, exact_intensity(case)) < 2e-3
    single = hpclbm.solve(rod(0.03, "1.5 m", resolution=90, lattice=lattice))
    for name in ("c_ext", "c_abs"):
        assert np.ravel(spectrum[name])[4] == pytest.approx(np.ravel(single[name])[0], rel=1e-3)
