"""The packed d3q7 kernel against the 42 populations, in a closed box of random materials."""

import math

import numpy as np
import pytest
from scipy.special import erf
from solver.cases import distance, slow

from hpclbm.lattice.cells import Cells
from hpclbm.lattice.grid import Absorber, Grid
from hpclbm.lattice.lattice import Lattice
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.response import NodeResponse
from hpclbm.lattice.scheme import Scheme
from hpclbm.lattice.taps import FIELDS, Tap, Taps
from hpclbm.parallel.split import Block
from hpclbm.parallel.world import World
from hpclbm.reference import LiteralScheme

SHAPES = {"volume": (4, 3, 16), "tm": (5, 1, 32), "te": (5, 1, 32), "line": (1, 1, 32)}


class ClosedBox(LiteralScheme):
    """What leaves through a face comes back two steps later, as on a packed link with one end."""

    waiting = None

    def step(self, *sources):
        fields = super().step(*sources)
        leaving, self.waiting = self.waiting or {}, {}
        for axis in np.flatnonzero(np.array(self.e.shape[2:]) > 1):
            flip = np.where(np.arange(3) == axis, 1, -1)[:, None, None]
            for name, populations, sign in (("e", self.e, 1), ("h", self.h, flip)):
                up, down = (np.moveaxis(populations[2 * axis + n], axis + 1, 0) for n in (1, 2))
                # Streaming has wrapped them round to the opposite face.
                self.waiting[name, axis] = sign * down[-1], sign * up[0]
                up[0], down[-1] = leaving.get((name, axis), (0, 0))
        return fields


def slow_start(frequency, steps):
    """Steady for the last third, and so smooth that it leaves other modes at rest."""
    time = np.arange(steps)
    return (1 + erf(18 * time / steps - 6)) / 2 * np.exp(-1j * frequency * time)


def random_constants(random, shape, lossy):
    """[field, i, j, k], with one row of vacuum and one of a single material."""
    constants = random.uniform(1, 4, (2, *shape)) + 1j * random.uniform(1, 3, (2, *shape))
    constants.imag *= np.reshape(lossy, (2, 1, 1, 1))
    if shape[0] > 1:
        constants[:, 1, 0], constants[:, 2, 0] = 1, constants[:, 2, 0, :1]
    return constants


def packed_fields(scheme, constants, incident, frequency, signal):
    """[component that is present, i, j, k], each node at the last step of its own colour."""
    shape = constants.shape[1:]
    pairs, labels = np.unique(constants.reshape(2, -1).T, axis=0, return_inverse=True)
    labels = np.where((constants == 1).all(axis=0), 0, 1 + labels.reshape(shape))
    tensors = np.vstack([[1, 1], pairs])[..., None, None] * np.eye(3)

    def paint(low, high):
        nothing = np.empty(0, int), np.zeros(1, int), np.empty((0, 1)), np.empty((0, 3, 3))
        return Cells(labels[*map(slice, low, high)].copy(), *nothing)

    responses = tuple(
        NodeResponse(scheme, field, frequency, tensors[:, field]) for field in range(2)
    )
    contents, origin = Contents(paint, responses, np.zeros(len(tensors), bool)), (0, 0, 0)
    grid = Grid(scheme, shape, origin, origin, origin, (0, 0), "pml", Absorber(0, 1, 0))
    lattice = Lattice(grid, Block(origin, shape), contents, np.float64, World())
    taps = Taps(lattice, [Tap(origin, shape, FIELDS)])
    by_parity = incident[:, :2].reshape(4, -1, 2).transpose(2, 0, 1)
    tables = scheme.weight * np.multiply.outer(signal, by_parity).real
    samples, sample_of_step = np.empty((1, taps.size)), np.r_[[-1] * (len(signal) - 2), 0, 0]
    lattice.advance(0, np.ascontiguousarray(tables), sample_of_step, samples)
    return taps.read(samples)[0][1][0] / (2 * scheme.weight)


def literal_fields(constants, incident, frequency, signal):
    tangent, shape = math.tan(frequency / 2), constants.shape[1:]
    electric_loss, magnetic_loss = constants.imag * tangent
    box = ClosedBox(
        shape, *constants.real, electric_loss=electric_loss, magnetic_loss=magnetic_loss
    )
    # The current that the incident field drives in the material.
    sources = 1j * tangent * (constants[:, None] - 1) * incident[:, :, None, None]
    for value in signal[:-2]:
        box.step(*(sources * value).real)
    red, black = (box.step(*(sources * value).real) for value in signal[-2:])
    return np.where(np.indices(shape).sum(axis=0) % 2, black, red)


@pytest.mark.parametrize(
    ("layout", "lossy", "frequency", "steps"),
    [
        ("volume", (1, 1), 0.45, 1800),
        ("te", (1, 1), 0.8, 900),
        slow("tm", (1, 1), 0.8, 1400),
        slow("te", (0, 1), 0.45, 3000),
        slow("line", (1, 1), 0.8, 900),
    ],
)
def test_the_steady_state_is_that_of_the_literal_scheme(
    layout, lossy, frequency, steps, record_property
):
    random, scheme, shape = np.random.default_rng(5), Scheme("d3q7", layout), SHAPES[layout]
    constants = random_constants(random, shape, lossy)
    incident = random.normal(size=(2, 3, shape[2], 2)) @ [1, 1j] * scheme.present[..., None]
    incident[:, 2] = 0
    given = constants, incident, frequency, slow_start(frequency, steps)
    error = distance(packed_fields(scheme, *given), literal_fields(*given)[scheme.present])
    record_property("error", error)
    assert error < 1e-10
