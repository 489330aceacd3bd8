"""What the figures show."""

from pathlib import Path

import numpy as np
import pytest
from outputs.band_coverage import errors_over_bands

import hpclbm
from hpclbm.cli.main import main
from hpclbm.plots import fields
from hpclbm.plots.convergence import convergence
from hpclbm.plots.pattern import mueller, pattern, pattern_figure
from hpclbm.plots.spectrum import spectrum
from hpclbm.results.exact import exact_intensity


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


def test_the_command_draws_all_that_a_result_allows(tmp_path, capsys):
    case = hpclbm.build_case(
        wavelength=[1, 1.2],
        object=[{"shape": "slab", "thickness": 0.3, "eps": 2}],
        solver={"resolution": 30},
        output={"near_field": True, "energy": True},
    )
    hpclbm.solve(case, tmp_path, threads=1)
    assert main(["plot", str(tmp_path)]) == 0
    paths = list(map(Path, capsys.readouterr().out.splitlines()))
    assert [path.stem for path in paths] == ["spectrum", "near_field_0", "settling", "energy"]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)


def test_the_error_is_drawn_below_a_pattern_and_text_stays_text(tmp_path):
    figure = pattern_figure([90, 0, 180], [[2, 4, 1]], ["$a_$"], [[1, 4, 1]], title="$x^$")
    upper, lower = figure.axes
    assert upper.get_yscale() == "log"
    assert lower.lines[0].get_xydata().tolist() == [[0, 0], [90, 0.25], [180, 0]]
    figure.savefig(tmp_path / "figure.png")


def test_the_reference_outlives_a_table_of_n_and_k(tmp_path):
    table = tmp_path / "glass.txt"
    table.write_text("wavelength (nm) n k\n400 1.6 0.1\n500 1.55 0.05\n700 1.5 0.02\n")
    case = hpclbm.build_case(
        wavelength=["500 nm", "600 nm"],
        host_index=1.2,
        object=[{"shape": "circle", "radius": "0.2 um", "material": table}],
        solver={"resolution": 40},
    )
    hpclbm.solve(case, tmp_path / "out", threads=1)
    table.unlink()
    result = hpclbm.load_result(tmp_path / "out")
    drawn = line(pattern(result, 1).axes[0], "Lorenz–Mie").get_ydata()
    assert drawn == pytest.approx(exact_intensity(case)[1, 0, 0])
    extinction = line(spectrum(result).axes[0], "exact").get_ydata()
    assert extinction == pytest.approx(result["c_ext"][:, 0], rel=1e-2)


def test_outlines_follow_the_surfaces_that_show():
    circles = [(0.2, 0.1, 3), (0.35, 0.1, 2), (0.15, 0.2, 1.5)]
    case = hpclbm.build_case(
        wavelength=1,
        object=[
            {"shape": "circle", "radius": r, "center": [x, 0], "eps": e} for r, x, e in circles
        ],
        solver={"resolution": 30},
        output={"near_field": True},
    )
    result = hpclbm.solve(case, threads=1)
    assert len(pattern(result, 0).axes) == 1
    axes = fields.near_field(result, result.near_fields[0], 0).axes[0]
    points = np.vstack([path.vertices for each in axes.collections for path in each.get_paths()])
    near = np.array([abs(np.hypot(*(points - [x, 0]).T) - r) < 2e-3 for r, x, _ in circles[1:]])
    assert near.any(axis=0).all() and near.any(axis=1).all()


@pytest.fixture(scope="module")
def ladder():
    case = hpclbm.build_case(
        frequency=["1 GHz", "1.2 GHz"],
        object=[{"shape": "circle", "radius": "9 cm", "eps": 2 + 0.1j}],
        incident={"polarization": "both"},
        output={"theta": {"start": 0, "stop": 360, "step": 1}},
    )
    return hpclbm.solve(case, threads=1)


def bars(axes):
    """[point, lower or upper end] of the first curve."""
    return np.array(axes.containers[0].lines[2][0].get_segments())[..., 1]


def test_convergence_shows_each_grid_and_the_error_bar(ladder):
    changes, _, second = convergence(ladder, 1).axes
    resolutions = ladder["ladder_resolution"]
    assert line(changes, "tolerance").get_ydata()[0] == 3e-3
    assert line(changes, "second order").get_ydata()[2] == pytest.approx(
        ladder["ladder_change"][0] / 4
    )
    assert line(second, "each grid").get_xydata() == pytest.approx(
        np.column_stack([resolutions**-2, ladder["ladder_c_ext"][:, 1, 1]])
    )
    answer, bar = ladder["c_ext"][1, 1], ladder["c_ext_error"][1, 1]
    assert bars(second)[0] == pytest.approx([answer - bar, answer + bar])


def test_a_radar_spectrum_has_gigahertz_decibels_and_each_quantitys_own_bars(ladder):
    *panels, decibels = spectrum(ladder).axes
    for values, sizes, name in zip(
        panels[::2], panels[1::2], ("c_ext", "c_sca", "c_abs", "c_back"), strict=True
    ):
        assert line(values, "TM").get_xdata() == pytest.approx([1.2, 1])
        assert np.diff(bars(values))[:, 0] == pytest.approx(2 * ladder[f"{name}_error"][:, 0])
        assert sizes.lines[1].get_ydata() == pytest.approx(ladder[f"{name}_error"][:, 1])
    assert decibels.get_ylim() == pytest.approx(10 * np.log10(panels[-2].get_ylim()))


def test_bands_hold_the_estimate_whichever_angles_are_shown(ladder):
    bands, peak = ladder["intensity_error"][0], ladder.intensity[0].max(axis=-1)
    spread = np.sqrt(np.mean(bands**2, axis=-1)) / peak
    assert spread[:, 0] == pytest.approx(ladder["error_estimate"][0], rel=0.5)
    for name in ("intensity_error", "mueller_error"):
        axis = ladder.axes(name).index("theta")
        assert ladder.at([170])[name] == pytest.approx(ladder[name].take([170], axis))
    assert np.ptp(ladder["mueller_error"][0, 0, 60, :2, :2]) > 0
    assert len(pattern(ladder, 0).axes[0].collections) == 2
    banded = [bool(axes.collections) for axes in mueller(ladder, 0).axes]
    assert np.flatnonzero(banded).tolist() == [0, 1, 4, 10, 11, 14, 15]


def test_the_mueller_bands_have_the_size_of_the_true_error():
    """Like the estimate that it comes from, a band is an RMS and may be a third of the error."""
    ratios = errors_over_bands("circle", 0.3, 2.25 + 0.3j)
    assert all(0.1 < each < 3 for each in np.sqrt(np.mean(ratios**2, axis=1)))


def test_a_ladder_of_one_grid_claims_no_error_bar(monkeypatch):
    monkeypatch.setattr("hpclbm.studies.ladder._MOST_LEVELS", 1)
    case = hpclbm.build_case(
        wavelength=[1, 1.1],
        object=[{"shape": "circle", "radius": 0.2, "eps": 2}],
    )
    result = hpclbm.solve(case, threads=1)
    changes, values = convergence(result, 0).axes
    assert "no estimate" in changes.get_title()
    assert not values.containers and not pattern(result, 0).axes[0].collections
    _, _, absorption, _ = spectrum(result).axes
    assert absorption.get_ylim()[1] > 10 * np.abs(result["c_abs"]).max()
