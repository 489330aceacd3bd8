"""A sampling box without a lattice, and phasors on it."""

import numpy as np
from solver.cases import first_problem

from hpclbm.monitors.far_field import FarFieldMonitor
from hpclbm.monitors.transform import Transform
from hpclbm.parallel.split import Split
from hpclbm.parallel.world import World
from hpclbm.planning.plan import make_plan

BRICK = {"shape": "box", "size": [6.5, 3.0, 4.0], "eps": 1.5}


def monitor_of(body=BRICK, world=None, threads=1, **keys):
    problem = first_problem(body, 9, top={"wavelength": [1.0, 1.1, 1.4]}, **keys)
    plan = make_plan(problem)
    split = Split(tuple((0, extent) for extent in plan.grid.shape))
    return FarFieldMonitor(problem, plan, split.block(0), world or World(), split, threads)


def random_requests(monitor, numbers):
    vectors = np.random.default_rng(5).normal(size=(len(numbers), 2 * monitor.box.size))
    return list(zip(vectors.view(complex), numbers, strict=True))


def transformed(monitor, requests):
    transform = Transform(monitor, requests)
    while not transform.finished:
        transform.advance()
    return transform
