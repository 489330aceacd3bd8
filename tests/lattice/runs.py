"""Runs of the lattice below the level of a case, and scenes that reach every kind of row."""

import math

import numpy as np
from solver.cases import ball, disc, first_problem

from hpclbm.clock import Clock
from hpclbm.lattice.snapshot import snapshot
from hpclbm.parallel.world import World
from hpclbm.planning.census import choose_split, take_census
from hpclbm.planning.plan import make_plan
from hpclbm.solver.run import Run

_LOPSIDED = [
    ball(0.3, 2 + 0.3j, mu=1.2),
    {"shape": "box", "size": [0.3, 0.2, 0.4], "center": [0.2, 0.1, 0.2], "material": "pec"},
]
_METALS = [
    ball(0.25, -4 + 0.8j),
    {"shape": "box", "size": [0.3, 0.1, 0.4], "center": [0.2, 0.1, 0.2], "eps": 2.0},
]
_FLAT = [disc(0.9, 2.0), disc(0.3, material="pec", center=[0.5, 0.6])]
_LAYERS = [
    {"shape": "halfspace", "eps": 2.0},
    {"shape": "slab", "thickness": 0.7, "eps": 3 + 0.2j, "center": [-0.2]},
]
_OPEN = {"boundary": "extrapolate", "max_periods": 12}
SCENES = {
    "mirrored sphere": (ball(0.6, 2.0), 10, {}),
    "lopsided": (_LOPSIDED, 12, {"layer_cells": 4}),
    "lopsided d3q7": (_LOPSIDED, 12, {"lattice": "d3q7", "layer_cells": 4, "precision": "double"}),
    "metals": (_METALS, 14, {"layer_cells": 4, "precision": "double"}),
    "open sphere": (ball(0.3, 2.0), 10, {"lattice": "d3q7", "domain": [1.6, 1.6, 3.6], **_OPEN}),
    "tm": (_FLAT, 12, {"polarization": "tm"}),
    "te d3q7": (_FLAT, 12, {"polarization": "te", "lattice": "d3q7"}),
    "open te": (_FLAT, 12, {"polarization": "te", "domain": 4, **_OPEN}),
    "line": (_LAYERS, 14, {}),
}


def problem_of(name, **changes):
    objects, resolution, keys = SCENES[name]
    return first_problem(objects, resolution, **keys | changes)


def start(problem, world=None, threads=1, parts=None):
    """A run and its split, which `parts` may dictate."""
    world, plan = world or World(), make_plan(problem)
    split = choose_split(take_census(problem.scene, plan), world.size, parts)
    return Run(problem, plan, split, world, threads, Clock()), split


def finish(run):
    while not run.finished:
        run.advance()
    return run.solution(None)


def step(run, first, count):
    """Without sampling."""
    for steps in np.array_split(np.arange(first, first + count), math.ceil(count / 2000)):
        unsampled, samples = np.full(len(steps), -1), np.empty((0, run.taps.size), run.dtype)
        run.lattice.advance(int(steps[0]), run.drive.tables(steps), unsampled, samples)


def whole_lattice(run, split):
    """Collective: the bytes of every population and memory, as a checkpoint orders them."""
    arrays, found = snapshot(run.plan.grid, split, run.lattice, run.dtype, run.world, 1 << 24), {}
    for name, pieces in arrays.items():
        whole = np.zeros(pieces.shape, pieces.dtype)
        own = [(piece.runs, piece.corner, np.array(piece.get())) for piece in pieces.own]
        for theirs in run.world.gather_all(own):
            for runs, corner, values in theirs:
                rows = np.concatenate([first + np.arange(length) for first, length in runs])
                ends = np.add(corner, values.shape[1:])
                whole[rows, *map(slice, corner, ends)] = values
        found[name] = whole.tobytes()
    assert any(found["nodes"])
    return found


def differing(found, expected):
    return [name for name in expected if found[name] != expected[name]]
