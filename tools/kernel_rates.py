"""The bare stepping rates that the benchmark compares with, in million cell-steps a second."""

import time

import numpy as np

from hpclbm.lattice.cells import Cells
from hpclbm.lattice.grid import Absorber, Grid
from hpclbm.lattice.lattice import Lattice
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.response import NodeResponse
from hpclbm.lattice.scheme import Scheme
from hpclbm.parallel.split import Block
from hpclbm.parallel.world import World

# For Meep's own Python: 160³ with a sphere and PML, and in its favour no surface to sample.
MEEP_RATE = """
import time, meep
meep.verbosity(0)
simulation = meep.Simulation(
    cell_size=meep.Vector3(5, 5, 5),
    resolution=32,
    geometry=[meep.Sphere(2, material=meep.Medium(epsilon=2))],
    boundary_layers=[meep.PML(0.25)],
    sources=[meep.Source(meep.ContinuousSource(1), meep.Ex, meep.Vector3(0, 0, -2.2))],
    eps_averaging=False,
)
simulation.run(until=0.05)
seconds = []
for _ in range(3):
    start = time.process_time()
    for _ in range(10):
        simulation.fields.step()
    seconds.append(time.process_time() - start)
print(10 * 160**3 / min(seconds) / 1e6)
"""


def vacuum_rate(name, shape=(32, 32, 128), steps=96):
    """With no layer, material or sampling, on a grid that stays in cache; the median of 21 runs."""
    scheme, origin = Scheme(name, "volume"), (0, 0, 0)
    grid = Grid(scheme, shape, origin, origin, origin, (0, 0), "pml", Absorber(0, 1, 0, 0))
    vacuum = np.eye(3, dtype=complex)[None]

    def paint(low, high):
        nothing = np.zeros(0, int), np.zeros(1, int), np.zeros((0, 1)), np.zeros((0, 3, 3))
        return Cells(np.zeros(high - low, np.int32), *nothing)

    responses = NodeResponse(scheme, 0, 0.1, vacuum), NodeResponse(scheme, 1, 0.1, vacuum)
    contents = Contents(paint, responses, np.zeros(1, bool))
    lattice = Lattice(grid, Block(origin, shape), contents, np.float32, World())
    lattice.links[:] = np.random.default_rng(0).normal(size=lattice.links.size)
    incident, seconds = np.zeros((steps, 2, 4, shape[2] // 2), np.float32), []
    for _ in range(21):
        start = time.perf_counter()
        lattice.advance(0, incident, np.full(steps, -1), np.zeros((1, 1), np.float32))
        seconds.append(time.perf_counter() - start)
    return grid.cells * steps / np.median(seconds) / 1e6
