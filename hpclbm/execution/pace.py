"""How fast one core steps a kind of lattice, from a moment's trial on a small one."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from hpclbm.clock import Clock
from hpclbm.geometry import Circle, Sphere
from hpclbm.parallel.world import World
from hpclbm.planning.partition import partition_grid
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem
from hpclbm.solver.run import Run

_RADIUS_IN_CELLS = {2: 160, 3: 22}
_SECONDS = 0.1


def bytes_per_second(problem: Problem, plan: Plan) -> float:
    """Of `Footprint.stepped_bytes`. The trial is a round body of the problem's first material."""
    scene, dimensions = problem.scene, problem.scene.dimensions
    if dimensions > 1:
        body = (Circle, Sphere)[dimensions - 2](_RADIUS_IN_CELLS[dimensions] * plan.cell)
        scene = replace(scene, shapes=(body,), materials=scene.materials[:1])
    options = replace(problem.options, domain=None, boundary="pml", symmetry="auto")
    trial = replace(problem, scene=scene, options=options, near_fields=(), energy=False)
    partition = partition_grid(trial, 1, math.inf)
    run = Run(trial, partition.plan, partition.split, World(), 1, Clock())
    assert run.lattice is not None
    steps, samples = np.arange(32), np.empty((0, run.taps.size), run.dtype)
    tables, unsampled = run.drive.tables(steps), np.full(len(steps), -1)
    fastest, end = math.inf, time.perf_counter() + _SECONDS
    while (began := time.perf_counter()) < end:
        run.lattice.advance(0, tables, unsampled, samples)
        fastest = min(fastest, time.perf_counter() - began)
    return partition.stepped_bytes * len(steps) / fastest
