"""What the figures show."""

from pathlib import Path

import numpy as np
import pytest
from outputs.solving import solve

import hpclbm
from hpclbm.cli.main import main
from hpclbm.plots import fields, quantities
from hpclbm.plots.pattern import pattern, pattern_figure
from hpclbm.results.variables import LIT, Variable
from hpclbm.validation.exact import exact_intensity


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
    extinction = line(quantities.spectrum(result).axes[0], "exact").get_ydata()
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


def test_convergence_shows_each_grid_and_the_error_bar():
    result = solve("circle", 0.2, 2, 20, output={})
    ladder = {
        "ladder_resolution": Variable(("level",), np.array([10.0, 20.0])),
        "ladder_change": Variable(("level",), np.array([4e-3, 1e-3])),
        "ladder_c_ext": Variable(("level", *LIT), np.array([[[1.0]], [[2.0]]])),
        "c_ext_error": Variable(LIT, np.array([[0.25]])),
    }
    variables = {name: Variable(result.axes(name), result[name]) for name in result}
    left, right = quantities.convergence(
        hpclbm.Result(result.case, variables | ladder, result.summary), 0
    ).axes
    assert line(left, "second order").get_ydata() == pytest.approx([4e-3, 1e-3])
    assert line(right, "each grid, TM").get_xydata() == pytest.approx(
        np.array([[0.01, 1], [0.0025, 2]])
    )
    bar = right.collections[0].get_segments()[0][:, 1]
    assert bar == pytest.approx(result["c_ext"][0, 0] + np.array([-0.25, 0.25]))
