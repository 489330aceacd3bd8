"""What a tolerance is on, where a ladder starts, and what it says and writes on its way."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from solver.cases import K, ball, disc, layers_of

import hpclbm
from hpclbm import reference
from hpclbm.cli.main import main
from hpclbm.execution.budget import work
from hpclbm.planning.features import features
from hpclbm.planning.plan import make_plan
from hpclbm.results.exact import exact_intensity
from hpclbm.solver.run import Run
from hpclbm.studies import ladder
from hpclbm.studies.level import Study

BODY = disc(0.7, 2.1 + 0.004j)


def case_of(*objects, polarization="te", **solver):
    incident = {"polarization": polarization}
    return hpclbm.build_case(wavelength=1, object=list(objects), incident=incident, solver=solver)


@pytest.mark.parametrize(("name", "word"), [("c_back", "backscatter"), ("c_abs", "absorption")])
def test_a_tolerance_on_a_cross_section_is_met(name, word):
    exact = getattr(reference.Circle(layers_of([BODY]), "te"), word) / K
    loose, tight = (
        hpclbm.solve(case_of(BODY, tolerance=2e-2, tolerance_on=on)) for on in ("pattern", name)
    )
    assert loose[f"{name}_error"].item() > 2e-2 * exact
    assert tight.converged and abs(tight[name].item() / exact - 1) < 2e-2
    assert tight["error_estimate"] == pytest.approx(tight[f"{name}_error"] / tight[name])


def test_a_tolerance_on_the_log_pattern_holds_the_weak_angles():
    case = case_of(BODY, polarization="both", tolerance=5e-3, tolerance_on="log_pattern")
    result, true = hpclbm.solve(case), exact_intensity(case)[0].mean(axis=0)
    error = np.sqrt(np.mean((result.mueller[0, ..., 0, 0] / true - 1) ** 2))
    assert result.converged and error < result["error_estimate"].max() <= 5e-3


@pytest.mark.parametrize(
    ("body", "solver", "words"),
    [
        (disc(0.3, 2.0), {"tolerance_on": "c_abs"}, "nothing absorbs"),
        (BODY, {"tolerance_on": "c_back", "resolution": 20}, "one grid"),
        (BODY, {"tolerance_on": "backscatter"}, "not a known choice"),
        ({"shape": "slab", "thickness": 1, "eps": 2}, {"tolerance_on": "c_ext"}, "in 1D"),
    ],
)
def test_a_measure_that_means_nothing_is_refused(body, solver, words):
    with pytest.raises(hpclbm.InputError, match=f"solver.tolerance_on: .*{words}"):
        hpclbm.solve(hpclbm.build_case(wavelength=1, object=[body], solver=solver))


def test_the_default_measure_is_the_same_case_as_none():
    assert case_of(BODY, tolerance_on="pattern").resolved() == case_of(BODY).resolved()


SMALL_FEATURES = {
    "core": [ball(1.1, 1.8), ball(0.02, 2.4 + 1.4j)],
    "speck beside": [ball(0.8, 1.8), ball(1e-7, 3.0, center=[0.9, 0, 0])],
    "film": [{"shape": "box", "size": [2, 2, 0.01], "eps": 2.0}],
    "plate": [{"shape": "box", "size": [2, 2, 0.04], "material": "pec", "rotation": [0, 30, 0]}],
}


@pytest.mark.parametrize("objects", SMALL_FEATURES.values(), ids=SMALL_FEATURES)
def test_a_small_feature_leaves_the_first_grid_cheap(objects):
    study = Study(case_of(*objects, polarization="x"))
    assert work(make_plan(study.problems(*ladder.planned_levels(study)[0])[0])) < 5e8


def test_a_core_that_no_grid_resolves_widens_only_the_bar_that_hangs_on_it(monkeypatch):
    monkeypatch.setattr(ladder, "_TRIFLING_CELL_STEPS", 3e6)
    objects = [disc(1.1, 1.7), disc(0.008, 2.4 + 1.4j)]
    result = hpclbm.solve(case_of(*objects, tolerance=1e-2))
    exact = reference.Circle(layers_of(objects), "te")
    assert result.converged and result.summary["resolution"] < 60
    assert (
        abs(result["c_ext"] - exact.extinction / K) < result["c_ext_error"] < 0.02 * result["c_ext"]
    )
    assert abs(result["c_abs"] - exact.absorption / K) < result["c_abs_error"]


def test_a_job_that_began_on_a_finer_grid_keeps_it(tmp_path, monkeypatch):
    """As those of version 0.1 did."""
    case = case_of(disc(0.5, 1.7), disc(0.06, 2.4), max_time="1 ms")
    stopped = hpclbm.solve(case, tmp_path)
    monkeypatch.setattr(ladder, "_TRIFLING_CELL_STEPS", 1)
    patient = case_of(disc(0.5, 1.7), disc(0.06, 2.4), max_time="1 h")
    assert ladder.planned_levels(Study(patient))[0][0] < stopped["ladder_resolution"][0]
    resumed = hpclbm.solve(patient, tmp_path, resume=True)
    assert resumed.summary["solves"][:2] == stopped.summary["solves"]
    later = sum(np.prod(each["shape"]) * each["steps"] for each in resumed.summary["solves"][2:])
    assert resumed.summary["cell_steps"] == later


def test_a_first_grid_that_outlasts_max_time_is_saved_and_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(ladder, "_TRIFLING_CELL_STEPS", 0)
    with pytest.raises(hpclbm.RunError, match=r"first grid.*max_time"):
        hpclbm.solve(case_of(BODY, max_time="1 ms"), tmp_path)
    assert list(tmp_path.glob("checkpoint-*.h5"))
    assert hpclbm.solve(case_of(BODY, max_time="1 h"), tmp_path, resume=True).converged


def test_sharp_edges_of_a_metal_are_named():
    square = {"shape": "polygon", "sides": 4, "radius": 0.1, "eps": -2.2 + 0.1j}
    result = hpclbm.solve(case_of(square, max_time="1 ms"))
    assert not result.converged
    assert "sharp edges of object.0" in result.summary["notes"][-1]


@pytest.mark.parametrize("stops", [True, False], ids=["stopped", "running"])
def test_the_best_answer_so_far_can_be_loaded_and_plotted(stops, tmp_path, monkeypatch, capsys):
    def advance(run, advance=Run.advance):
        if run.problem.accuracy < 5e-4 and not seen:
            seen.append(signal.raise_signal(signal.SIGUSR1) if stops else hpclbm.load_result(out))
        advance(run)

    seen, out, path = [], tmp_path / "out", tmp_path / "case.toml"
    path.write_text(
        'wavelength = 1\n[[object]]\nshape = "circle"\nradius = 0.4\neps = 2\n'
        "[output]\nnear_field = true"
    )
    monkeypatch.setattr(ladder, "_WORTH_WRITING", 1e9 if stops else 0)
    monkeypatch.setattr(Run, "advance", advance)
    assert main(["run", str(path), "-o", str(out)]) == (75 if stops else 0)
    assert capsys.readouterr().out.count("best so far: c_ext") >= 2
    so_far = hpclbm.load_result(out) if stops else seen[0]
    if stops:
        assert not (out / "summary.json").exists(), "scripts take that for the end of a run"
        assert main(["plot", str(out)]) == 0 and (out / "convergence.png").exists()
        assert main(["export", str(out), "--format", "vtk"]) != 0
        assert "the answer so far" in capsys.readouterr().err
        assert main(["run", str(path), "-o", str(out), "--resume"]) == 0
    final = hpclbm.load_result(out)
    assert not so_far.converged and "has not ended" in so_far.summary["notes"][-1]
    assert not (out / "so-far.h5").exists()
    assert final.converged and final.near_fields and not so_far.near_fields
    assert 0 < abs(so_far["c_ext"] - final["c_ext"]) < so_far["c_ext_error"]


def test_a_covered_object_gets_a_note():
    notes = hpclbm.solve(case_of(disc(0.1, 4), disc(0.2, 2), resolution=20)).summary["notes"]
    assert len(notes) == 1 and "object.0 is wholly covered" in notes[0]
    assert not hpclbm.solve(case_of(disc(0.2, 2), disc(0.1, 4), resolution=20)).summary["notes"]


@pytest.mark.parametrize("solver", [{}, {"resolution": 30}])
def test_a_good_conductor_is_pointed_to_pec(solver):
    copper = {"shape": "sphere", "radius": "2 cm", "conductivity": 5.8e7}
    with pytest.raises(hpclbm.InputError, match=r'object\.0: .* material = "pec"'):
        hpclbm.solve(hpclbm.build_case(frequency="3 GHz", object=[copper], solver=solver))


def test_a_line_that_version_0_1_solved_fits_among_later_grids(monkeypatch):
    def take(self, level, accuracy, take=ladder.Ladder._take):
        solved.extend(level.solved)
        take(self, level, accuracy)

    solved, slab = [], {"shape": "slab", "thickness": 0.43, "eps": 6}
    case = hpclbm.build_case(wavelength=1, object=[slab])
    monkeypatch.setattr(ladder.Ladder, "_planned", lambda _: [(51.4, 1.8e-3)])
    monkeypatch.setattr(ladder.Ladder, "_take", take)
    hpclbm.solve(case)
    ((problem, solution),), study = solved, Study(case)
    problem = replace(problem, source=study.sources[0])
    # As that version's checkpoint holds them for this grid.
    stored = np.array([[-0.24200639 + 0.19330225j, 0.78771165 - 0.5325216j]])
    for each in (solution, replace(solution, amplitudes=stored, extras={})):
        found = study.assemble([(problem, each)], range(1)).amplitudes[0, :, 0]
        np.testing.assert_allclose(found, solution.amplitudes, atol=1e-4)


def test_a_covered_absorber_gives_no_absorption_to_put_a_tolerance_on():
    core, shell = disc(0.1, 2 + 1j), disc(0.2, 2)
    Study(case_of(shell, core, tolerance_on="c_abs"))
    with pytest.raises(hpclbm.InputError, match=r"nothing absorbs.*covered"):
        Study(case_of(core, shell, tolerance_on="c_abs"))


def test_one_grid_spends_nothing_on_an_estimate(monkeypatch):
    monkeypatch.setattr("hpclbm.studies.estimate.read", None)
    assert hpclbm.solve(case_of(disc(0.2, 2), resolution=12)).converged


def test_small_features_weigh_as_their_volumes_and_absorb_as_their_losses():
    objects = [disc(0.05, 2 + 1j), disc(0.001, 2 + 0.5j), disc(0.002, 2 + 1j)]
    numbers, sizes, weights, absorbing = np.array(features(Study(case_of(*objects)).scene, 1.0)).T
    assert numbers.tolist() == [1, 2, 0] and sizes == pytest.approx([0.002, 0.004, 0.1])
    # A thin part may lie in the thickest, whose contrast is then added to its own.
    weak, strong = abs(1 + 0.5j), abs(1 + 1j)
    born = np.array([weak + strong, 4 * 2 * strong, 2500 * strong])
    assert weights == pytest.approx(np.minimum(10 * born.cumsum() / born.sum(), 1))
    assert absorbing == pytest.approx([5 / 2504.5, 45 / 2504.5, 1])
