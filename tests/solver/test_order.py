from dataclasses import replace

import numpy as np
import pytest
from lattice.runs import finish, start
from solver.cases import disc, first_problem, layers_of, slow

from hpclbm.farfield.pattern import Pattern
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


@pytest.mark.parametrize("lattice", ["transverse", slow("d3q7")])
@pytest.mark.parametrize("polarization", ["tm", "te"])
@pytest.mark.parametrize(
    "offsets", [[(0, 0)], [(0.37, 0.21), (0.13, 0.44)]], ids=["centred", "off the nodes"]
)
def test_a_circle_converges_at_second_order(offsets, polarization, lattice, record_property):
    """Off the nodes the worst place counts, since at one place coarse grids' errors may cancel."""
    errors = [
        max(error(resolution, offset, polarization, lattice) for offset in offsets)
        for resolution in RESOLUTIONS
    ]
    order = -np.polyfit(np.log(RESOLUTIONS), np.log(errors), 1)[0]
    record_property("order", float(order))
    assert order > 1.8, errors
