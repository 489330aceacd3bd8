"""Mirrors and the skipped polarization save work, and are used only where they hold."""

from dataclasses import replace

import numpy as np
import pytest
from solver.cases import LATTICES, ball, disc, distance, first_problem, solve

from hpclbm.planning.domain import choose_grid
from hpclbm.planning.plan import make_plan

BOX = {"shape": "box", "size": [0.5, 0.3, 0.4], "eps": 2 + 0.1j}
SQUARE = BOX | {"size": [0.4, 0.4, 0.3]}
CORED = [BOX, ball(0.12, material="pec")]
TRIANGLE = {"shape": "polygon", "sides": 3, "radius": 0.5, "eps": 2.0}
COUPLED = [[2, 0, 0.3], [0, 2, 0], [0.3, 0, 2]]
ANGLES = {"output": {"theta": np.arange(0, 181, 20), "phi": [0, 35, 90, 200]}}
SAME_STOP = {"settling": 1e-5, "layer_cells": 5}


def two(axis, second_eps):
    return [
        ball(0.15, eps, center=way * np.eye(3)[axis]) for way, eps in ((0.2, 2), (-0.2, second_eps))
    ]


@pytest.mark.parametrize(
    ("objects", "keys", "mirrored"),
    [
        (BOX, {}, (True, True)),
        (BOX | {"center": [0.3, -2, 1]}, {}, (True, True)),
        (BOX, {"symmetry": "off"}, (False, False)),
        (BOX | {"rotation": [0, 20, 0]}, {}, (False, True)),
        (BOX | {"rotation": [0.01, 0, 0]}, {}, (False, False)),
        (BOX, {"direction": [30, 0]}, (False, True)),
        (BOX, {"direction": [30, 40]}, (False, False)),
        (ball(0.3, COUPLED), {}, (False, True)),
        (ball(0.3, 2.0, mu=COUPLED), {}, (False, True)),
        (two(0, 2), {}, (True, True)),
        (two(0, 2.001), {}, (False, True)),
        (two(1, 3), {}, (True, False)),
        (two(2, 3), {}, (True, True)),
        (TRIANGLE, {}, (True, False)),
        (TRIANGLE | {"rotation": 10}, {}, (False, False)),
    ],
)
def test_mirrors_are_found_where_they_hold(objects, keys, mirrored):
    grid = make_plan(first_problem(objects, 14, **keys)).grid
    assert (grid.is_mirrored(0), grid.is_mirrored(1)) == mirrored


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize(
    ("objects", "polarization"),
    [
        (BOX | {"mu": 1.3}, "x"),
        (CORED, "y"),
        (ball(0.25, COUPLED), "y"),
        (TRIANGLE, "both"),
        ([disc(0.5, 2.0), disc(0.2, material="pec", center=[0.2, 0])], "both"),
    ],
    ids=["magnetic", "conductor", "one mirror", "triangle", "conductor in 2D"],
)
def test_mirrors_change_only_the_cost(objects, polarization, lattice):
    keys = {"polarization": polarization, "lattice": lattice, **SAME_STOP}
    keys["top"] = ANGLES if polarization != "both" else {"output": {"theta": range(0, 360, 10)}}
    half, whole = (solve(objects, 14, symmetry=choice, **keys) for choice in ("auto", "off"))
    assert half.summary["cells"] < 0.6 * whole.summary["cells"]
    assert distance(half.intensity, whole.intensity) < 1e-4
    assert distance(half["c_sca"], whole["c_sca"]) < 1e-4
    # A conductor's steps stir short waves, which reach so tight a box. On `transverse` a face drops
    # its highest moments, with 1e-3 of this extinction, and half a face drops other ones.
    drops_flux = objects is CORED and lattice == "transverse"
    assert distance(half["c_ext"], whole["c_ext"]) < (1e-3 if drops_flux else 1e-5)


def test_mirrors_leave_a_conductors_flux_alone_if_faces_keep_all_their_moments(monkeypatch):
    monkeypatch.setattr(
        "hpclbm.planning.plan.choose_grid",
        lambda *given: replace(choose_grid(*given), short_waves=True),
    )
    half, whole = (
        solve(CORED, 14, symmetry=choice, polarization="y", **SAME_STOP)
        for choice in ("auto", "off")
    )
    assert distance(half["c_ext"], whole["c_ext"]) < 1e-5


@pytest.mark.parametrize(
    ("objects", "solves"),
    [
        (SQUARE, 1),
        (SQUARE | {"rotation": [20, 0, 0]}, 1),
        (BOX | {"rotation": [45, 30, 0]}, 1),
        (BOX, 2),
        (SQUARE | {"eps": [2, 2.5, 2]}, 2),
    ],
    ids=["square", "quarter turn only", "diagonal mirror only", "oblong", "birefringent"],
)
def test_the_second_polarization_is_skipped_where_the_first_gives_it(objects, solves):
    keys = {"top": ANGLES, **SAME_STOP}
    both = solve(objects, 12, polarization="both", **keys)
    assert len(both.summary["solves"]) == solves
    second = solve(objects, 12, polarization="y", **keys)
    assert distance(both.intensity[:, 1:], second.intensity) < 1e-4
    assert distance(both["c_abs"][:, 1:], second["c_abs"]) < 1e-4
