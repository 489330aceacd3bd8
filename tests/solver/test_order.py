from dataclasses import replace

import numpy as np
import pytest
from lattice.runs import finish, start
from solver.cases import disc, first_problem, layers_of, slow

from hpclbm.farfield.pattern import Pattern
from hpclbm.planning.problem import Problem
from hpclbm.reference import Circle, normalised_rms

BODY, THETA = disc(0.6, 2.0), np.arange(0.0, 360, 2)
RESOLUTIONS = (20, 28, 40, 56, 80)


def error(resolution, offset, polarization, lattice):
    problem = first_problem(BODY, resolution, polarization=polarization, lattice=lattice)
    # The solver would put the circle's centre back on a node.
    shapes = tuple(
        s.transformed(np.eye(3), np.r_[offset, 0] / resolution) for s in problem.scene.shapes
    )
    run, _ = start(replace(problem, scene=replace(problem.scene, shapes=shapes)))
    assert run.plan.grid.is_mirrored(0) == (offset[1] == 0)
    amplitude = Pattern(finish(run).amplitudes[0]).at(np.radians(THETA), np.zeros(1))
    intensity = 2 / np.pi * (np.abs(amplitude) ** 2).sum(axis=(1, 2))
    return normalised_rms(intensity, Circle(layers_of([BODY]), polarization).intensity(THETA))


def order_of(errors):
    return float(-np.polyfit(np.log(RESOLUTIONS), np.log(errors), 1)[0])


def errors_at(offset, polarization, lattice):
    return np.array([error(each, offset, polarization, lattice) for each in RESOLUTIONS])


@pytest.mark.parametrize("lattice", ["transverse", slow("d3q7")])
@pytest.mark.parametrize("polarization", ["tm", "te"])
@pytest.mark.parametrize(
    "offsets",
    [[(0, 0)], np.random.default_rng(0).random((6, 2))],
    ids=["centred", "off the nodes"],
)
def test_a_circle_converges_at_second_order(offsets, polarization, lattice, record_property):
    """A cell's mean ε does not tell where in the cell the surface lies. That adds an error of
    either sign, which on `transverse` in TM is a third of the small whole. So the order at one
    place may be as low as 1.6, while the mean falls at second order and bounds every place."""
    errors = np.array([errors_at(offset, polarization, lattice) for offset in offsets])
    order = order_of(errors.mean(axis=0))
    record_property("order", order)
    assert order > 1.8, errors
    constants = errors * np.square(RESOLUTIONS)
    assert constants.max() < 2 * constants.mean(), constants


def test_a_blended_surface_converges_at_second_order_in_one_place(monkeypatch):
    """Its fractions do tell where the surface lies, at four times the error. With a sharp surface
    this place has the order 1.6."""
    monkeypatch.setattr(Problem, "blended", True)
    assert order_of(errors_at((0.81, 0.91), "tm", "transverse")) == pytest.approx(2, abs=0.1)
