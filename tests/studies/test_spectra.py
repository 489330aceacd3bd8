"""Spectra from one pulse: passive fits, their filters on the lattice, and the choice of bands."""

from pathlib import Path

import numpy as np
import pytest
from checkpoint.support import assert_same_result, job, launch, write_case

import hpclbm
from hpclbm import reference
from hpclbm.materials.fit import Rational, fit_passive, misfit
from hpclbm.materials.layered import in_series
from hpclbm.planning.contents import make_contents
from hpclbm.planning.plan import make_plan
from hpclbm.planning.scene import Scene
from hpclbm.results.exact import exact_intensity, exact_layers, pattern_error
from hpclbm.sources.pulse import Pulse
from hpclbm.studies.bands import WIDEST_RATIO, band_notes, split_into_bands
from hpclbm.studies.level import Study

GOLD = Path(__file__).parents[3] / "shared/samples/index/Au_Johnson.yml"
DRUDE = {"infinity": 2.0, "drude": [{"plasma": 1.3, "damping": 0.2}]}
LORENTZ = {"infinity": 2.0, "lorentz": [{"strength": 0.4, "resonance": 0.75, "damping": 0.1}]}
DEBYE = {"infinity": 2.0, "debye": [{"strength": 3.0, "relaxation": 0.6}]}
OCTAVE = {"start": 1.0, "stop": 2.0, "count": 9}


def ball(eps, radius=0.3, shape="sphere", **more):
    return {"shape": shape, "radius": radius, "eps": eps, **more}


def case_of(*objects, wavelength=OCTAVE, polarization=None, **solver):
    incident = {"polarization": polarization} if polarization else {}
    return hpclbm.build_case(
        wavelength=wavelength, object=list(objects), solver=solver, incident=incident
    )


@pytest.fixture(params=["gold", "noisy poles"])
def metal_table(request, tmp_path):
    """Measured gold, or a metal like it: a Drude and two Lorentz terms, with 1% of noise."""
    if request.param == "gold":
        if not GOLD.exists():
            pytest.skip("the sample tables are absent")
        return GOLD
    energy = np.linspace(3.2, 1.5, 15)  # in eV
    eps = 5 - 8.8**2 / (energy * (energy + 0.07j))
    for strength, resonance, damping in ((0.5, 2.75, 0.6), (1.2, 3.5, 1.1)):
        eps += strength * resonance**2 / (resonance**2 - energy * (energy + 1j * damping))
    index, noise = np.sqrt(eps), np.random.default_rng(0).normal(1, 0.01, (2, len(energy)))
    rows = np.column_stack([1239.84 / energy, *(noise * [index.real, index.imag])])
    path = tmp_path / "noisy_metal.csv"
    np.savetxt(path, rows, "%.4f", ",", header="wavelength (nm),n,k", comments="")
    return path


def wire(table, **solver):
    return hpclbm.build_case(
        wavelength={"start": "450 nm", "stop": "700 nm", "count": 26},
        incident={"polarization": "te"},
        host_index=1.33,
        object=[{"shape": "circle", "radius": "50 nm", "material": str(table)}],
        solver=solver,
    )


def bands_and_notes(case, tolerance=None):
    scene = Scene.from_case(case)
    bands = split_into_bands(scene, case.wavelengths, tolerance)
    assert sum(bands, ()) == case.wavelengths
    return bands, " ".join(band_notes(scene, bands, tolerance))


def solved_with_one_pulse(case):
    assert len(Study(case).bands) == 1
    result = hpclbm.solve(case)
    assert result.converged
    return result


def random_model(random, count):
    damping, squared = 10 ** random.uniform(-3, 1, count), random.uniform(0, 2, count) ** 2
    first, second = random.uniform(0, 2, (2, count))
    second *= np.minimum(damping, 1)
    sections = np.column_stack([second, first + second * squared / damping, damping, squared])
    return Rational(random.uniform(1, 4), sections)


@pytest.mark.parametrize("seed", range(2))
def test_a_fit_is_passive_at_every_frequency_whatever_the_data(seed):
    random, frequencies = np.random.default_rng(seed), np.linspace(0.7, 1.4, 20)
    values = random.normal(0, 3) + random.normal(size=20).cumsum() + 1j * random.uniform(0, 2, 20)
    model = fit_passive(frequencies, values, 3, np.empty((0, 2)))
    assert model.infinity >= 1
    assert (model.at(np.geomspace(1e-5, 1e5, 2000)).imag >= 0).all()


def test_a_fit_finds_poles_that_it_was_not_told():
    frequencies = np.linspace(0.7, 1.4, 50)
    true = Rational(3.0, np.array([[0, 9.0, 0.05, 0.0], [0, 0.3, 0.04, 1.1]]))
    model = fit_passive(frequencies, true.at(frequencies), 6, np.empty((0, 2)))
    between = np.linspace(0.7, 1.4, 333)
    assert len(model.sections) == 2
    assert misfit(model.at(between), true.at(between)).max() < 1e-4


@pytest.mark.parametrize("seed", range(5))
def test_layers_in_series_have_the_mean_of_the_inverses(seed):
    random, frequencies = np.random.default_rng(seed), np.geomspace(0.1, 10, 200)
    models = [random_model(random, 3), random_model(random, 2)]
    shares = random.dirichlet([0.5] * 3, 40)
    infinities, sections = in_series(models, shares[:, :2], shares[:, 2])
    found = [Rational(*stack).at(frequencies) for stack in zip(infinities, sections, strict=True)]
    inverse = shares[:, :2] @ [1 / model.at(frequencies) for model in models] + shares[:, 2:]
    np.testing.assert_allclose(found, 1 / inverse, rtol=1e-6)


def test_cut_cells_are_passive_and_do_not_depend_on_their_batch():
    lossless = {"drude": [{"plasma": 2.0, "damping": 0}]}
    case = case_of(
        ball(lossless), ball(LORENTZ, 0.2), ball(3.0, 0.1), wavelength=OCTAVE | {"count": 20}
    )
    problem = Study(case).problems(30)[0]
    response = make_contents(problem, make_plan(problem)).responses[0]
    random = np.random.default_rng(0)
    fractions = random.dirichlet([1] * 4, 200) * (random.random((200, 4)) < 0.6)
    fractions = fractions[(fractions > 0).sum(axis=1) > 1]
    fractions /= fractions.sum(axis=1, keepdims=True)
    normals = random.normal(size=(len(fractions), 3))
    normals = np.einsum("ca,cb,c->cab", normals, normals, 1 / (normals**2).sum(axis=1))
    rows = response.cut_rows(np.arange(4), fractions, normals)
    for part in (slice(0, 1), slice(5, 12), slice(1, None, 3), slice(0, 0)):
        alone = response.cut_rows(np.arange(4), fractions[part], normals[part])
        assert np.array_equal(alone, rows[part])
    poles = rows[:, 18:].reshape(len(rows), response.poles, 11)
    assert response.poles > 0
    b0, b1, b2, a1, a2 = np.moveaxis(poles[..., 6:], -1, 0)[..., None]
    delta = np.expm1(1j * np.geomspace(1e-3, 3.1, 300))
    loss = ((delta * (b0 * delta + b1) + b2) / (delta * (delta + a1) + a2)).real
    across = loss[:, response.poles // 2 :].sum(axis=1)
    assert min(across.min(), loss[:, : response.poles // 2].min()) > -1e-9
    assert (a2 >= 0).all() and (a1 >= a2).all()


def test_a_pulse_spectrum_is_its_fourier_sum():
    pulse, frequencies = Pulse(0.1, 0.1, 37), np.linspace(0.05, 0.15, 7)
    steps = np.arange(pulse.end)
    direct = np.exp(1j * np.outer(frequencies, steps)) @ pulse.signal(steps) / 2
    np.testing.assert_allclose(pulse.spectrum(frequencies), direct, rtol=1e-10)


def test_an_octave_on_a_sphere_matches_lorenz_mie():
    case = case_of(ball(2.0, 0.7), resolution=20)
    assert pattern_error(solved_with_one_pulse(case).intensity, exact_intensity(case)) < 5e-3


@pytest.mark.parametrize(
    ("objects", "polarization", "solver"),
    [
        ([ball(DRUDE, shape="circle")], "tm", {}),
        ([ball(DRUDE, shape="circle")], "te", {"resolution": 120}),
        ([ball(LORENTZ, shape="circle")], "te", {"lattice": "d3q7"}),
        ([ball(DEBYE, shape="circle", mu=1.5)], "te", {"precision": "double"}),
        ([ball("2.25+0.1i", shape="circle")], "te", {}),
        ([ball(DEBYE, shape="circle"), ball(LORENTZ, 0.2, "circle")], "te", {}),
        ([ball(LORENTZ), ball(3.0, 0.15)], None, {"resolution": 30}),
        ([ball(DEBYE)], None, {"resolution": 28, "lattice": "d3q7"}),
    ],
)
def test_dispersive_bodies_match_lorenz_mie(objects, polarization, solver):
    case = case_of(*objects, polarization=polarization, **{"resolution": 60} | solver)
    assert pattern_error(solved_with_one_pulse(case).intensity, exact_intensity(case)) < 1e-2


@pytest.mark.parametrize("eps", [LORENTZ, {"drude": [{"plasma": 3.0, "damping": 0.3}]}])
def test_a_pulse_gives_what_single_solves_give(eps):
    objects = [
        {"shape": "polygon", "sides": 5, "radius": 0.3, "rotation": 11, "eps": eps},
        ball(2.5, 0.15, "circle", center=[0.2, 0.1]),
    ]
    spectrum = solved_with_one_pulse(case_of(*objects, polarization="te", resolution=50))
    for number in (0, 3, 8):
        wavelength = spectrum.wavelength[number]
        single = hpclbm.solve(
            case_of(*objects, wavelength=wavelength, polarization="te", resolution=50 * wavelength)
        )
        for name in ("c_sca", "c_abs"):
            assert spectrum[name][number] == pytest.approx(single[name][0], rel=5e-3)


def test_a_dispersive_spectrum_resumes_on_other_ranks(tmp_path):
    text = """
    wavelength = {start = 1, stop = 2, count = 9}
    incident.polarization = "te"
    solver.resolution = 40
    [[object]]
    shape = "circle"
    radius = 0.4
    eps = {infinity = 2, lorentz = [{strength = 0.4, resonance = 0.75, damping = 0.1}]}
    """
    case, output = write_case(tmp_path, text), tmp_path / "out"
    short = write_case(tmp_path, "solver.max_periods = 5" + text, "short")
    assert not hpclbm.solve(hpclbm.load_case(short), output).converged
    resumed = launch(tmp_path, 2, [job(case, output, "--resume")])
    assert resumed.statuses == [0], resumed.text
    unbroken = solved_with_one_pulse(hpclbm.load_case(case))
    assert hpclbm.load_result(output).summary["cell_steps"] < unbroken.summary["cell_steps"]
    assert_same_result(output, unbroken)


def test_a_metal_wire_in_water(metal_table):
    case = wire(metal_table, resolution=160)
    wavelengths, found = np.array(case.wavelengths), hpclbm.solve(case)["c_ext"][:, 0]
    exact = [reference.Circle(exact_layers(case, each), "te").extinction for each in wavelengths]
    np.testing.assert_allclose(found, exact * wavelengths / (2 * np.pi * 1.33), rtol=0.02)


def test_a_table_is_split_until_it_fits_and_its_misfit_is_told(metal_table):
    bands, notes = bands_and_notes(wire(metal_table))
    assert 1 < len(bands) < 26
    assert metal_table.stem in notes and "over the limit" in notes
    assert 0 < float(notes.split("|Δeps|/|eps| is ")[1].split()[0]) <= 5e-3
    assert len(bands_and_notes(wire(metal_table), tolerance=1e-3)[0]) > len(bands)


def test_a_wide_band_is_split_evenly():
    wavelength = np.geomspace(1, 5, 60).tolist()
    bands, notes = bands_and_notes(case_of(ball(2.0), wavelength=wavelength))
    assert len(bands) == 3 and "3 pulses" in notes and "ratio" in notes
    assert max(band[-1] / band[0] for band in bands) < 0.9 * WIDEST_RATIO


@pytest.mark.parametrize(
    ("objects", "wavelength", "reason"),
    [
        ([ball(-5.0)], OCTAVE, "passive fit"),
        ([ball(0.6)], OCTAVE, "passive fit"),
        ([ball(2.0, mu="1+0.2i")], OCTAVE, "mu of object.0"),
        ([ball(["2+0.1i", 2, 3])], OCTAVE, "anisotropy"),
        ([{"shape": "sphere", "radius": 0.3, "material": "pec"}], OCTAVE, "conductor"),
        ([{"shape": "slab", "thickness": 1, "eps": 2}], OCTAVE, "1D"),
        ([ball(2.0)], [1.0, 1.1], "cost less"),
    ],
)
def test_wavelengths_go_one_by_one_with_the_reason(objects, wavelength, reason):
    bands, notes = bands_and_notes(case_of(*objects, wavelength=wavelength))
    assert max(map(len, bands)) == 1
    assert "one by one" in notes and reason in notes


def test_nothing_is_said_of_a_plain_pulse():
    bands, notes = bands_and_notes(case_of(ball([2.0, 2.0, 3.0])))
    assert len(bands) == 1 and not notes
