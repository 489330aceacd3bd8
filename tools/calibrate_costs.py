"""Measure the costs by which hpclbm splits a grid, chooses bands, and plans memory and groups.

Times are CPU seconds, and depend on the processor. It takes about a minute. The part `sharing`
needs `mpiexec -n 2` and two idle cores, since a rank that waits spends CPU time too.
"""

import itertools
import subprocess
import sys
import time
from dataclasses import replace
from unittest import mock

import numpy as np
from calibration import Body, first_problem, noisy_lattice, run_parts, show, step

import hpclbm
from hpclbm.clock import Clock
from hpclbm.execution import budget
from hpclbm.parallel import split
from hpclbm.parallel.world import World, current_world
from hpclbm.planning import census, partition
from hpclbm.planning.plan import make_plan
from hpclbm.solver.run import Run
from hpclbm.studies import bands

SHAPE, RESOLUTION = (80, 80, 128), 20


def seconds(action, *arguments):
    began = time.process_time()
    action(*arguments)
    return time.process_time() - began


def step_seconds(lattices):
    """The least of several turns, which they take in rotation so that all meet the same noise."""
    return np.min([[seconds(step, lattice, 24) for lattice in lattices] for _ in range(9)], axis=0)


def on_fixed_grid(objects, layer):
    """A problem and its plan, for objects of ε = 2 whose lengths are in cells."""
    case = hpclbm.build_case(
        wavelength=RESOLUTION,
        object=[each | {"eps": 2.0} for each in objects],
        solver={"resolution": RESOLUTION, "symmetry": "off"},
    )
    plan = make_plan(problem := first_problem(case))
    center = tuple(extent // 2 for extent in SHAPE)
    return problem, replace(
        plan, grid=replace(plan.grid, shape=SHAPE, center=center, layer=(layer,) * 3)
    )


def ball(radius, center=(0, 0, 0)):
    return {"shape": "sphere", "radius": radius, "center": center}


def vectors():
    """What the layer, material and surfaces add to the time of vacuum."""
    cloud = [
        ball(8, at) for at in itertools.product((-22, 0, 22), (-22, 0, 22), (-36, -12, 12, 36))
    ]
    block = {"shape": "box", "size": [68.3, 68.3, 94.3]}
    scenes = [([ball(2)], layer) for layer in (0, 4, 16)]
    scenes += [
        ([ball(22)], 16),
        ([ball(34)], 4),
        ([block], 4),
        ([block], 0),
        (cloud, 4),
        (cloud, 0),
    ]
    given, shares = [on_fixed_grid(*scene) for scene in scenes], []
    for problem, plan in given:
        found = census.take_census(problem.scene, plan)
        layers = sum(census.in_layer(plan.grid, axis).mean() for axis in range(3))
        shares.append([1, layers, found.material.mean(), found.mixed.mean()])
    relative = shares / step_seconds([noisy_lattice(*each) for each in given])[:, None]
    costs = np.linalg.lstsq(relative, np.ones(len(given)))[0]
    for name, cost in zip(("_LAYER_COST", "_MATERIAL_COST", "_MIXED_COST"), costs[1:], strict=True):
        show(name, getattr(census, name), cost / costs[0])
    print(f"  the fit misses a time by {np.abs(relative @ costs - 1).max():.0%} at most")


def faces():
    """A shared face, in planes of nodes. A rank is its own neighbour, so no network counts."""
    from mpi4py import MPI

    given = on_fixed_grid([ball(34)], 4)
    lattices = [
        noisy_lattice(
            *given, tuple(0 if way // 2 == axis else None for way in range(6)), World(MPI.COMM_SELF)
        )
        for axis in (None, 0, 1, 2)
    ]
    alone, *shared = step_seconds(lattices)
    for axis, (extent, each) in enumerate(zip(SHAPE, shared, strict=True)):
        show(f"_FACE_COST[{axis}]", split._FACE_COST[axis], (each / alone - 1) * extent / 2)
        lattices[1 + axis].close()


def pulses():
    """A pulse over an octave, in single solves, against the sections of its material."""
    lines = [{"strength": 0.3, "resonance": at, "damping": 0.1} for at in (0.6, 0.75, 0.9)]
    octave = {"start": 1.0, "stop": 2.0, "count": 9}
    for polarization, size, resolution in (("te", 9, 50), ("x", 3, 24)):
        ratios = []
        for count in range(len(lines) + 1):
            eps = {"infinity": 2.0, "lorentz": lines[:count]} if count else 2.0
            case = Body(polarization, size, eps, 0).case(octave, resolution=resolution)
            times = []
            for cost in (0, 0, np.inf):  # the first solve pays for imports and the fit
                with mock.patch.object(bands, "_PULSE_COST", cost):
                    times.append(seconds(lambda case: hpclbm.solve(case, threads=1), case))
            ratios.append(times[1] / times[2] * octave["count"])
        section, pulse = np.polyfit(range(len(ratios)), ratios, 1)
        print(f" {'sphere' if polarization == 'x' else 'circle'}: {np.round(ratios, 1)}")
        show("_PULSE_COST", bands._PULSE_COST, pulse)
        show("_SECTION_COST", bands._SECTION_COST, section)


MEMORY_TRIAL = """
import tempfile, hpclbm
def solve(wavelength, eps):
    body = {"shape": "circle", "radius": 0.2, "eps": eps}
    case = hpclbm.build_case(wavelength=wavelength, object=[body], solver={"resolution": 16})
    with tempfile.TemporaryDirectory() as folder:
        hpclbm.solve(case, folder, threads=1)
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
solve(1, 2)
solve({"start": 1, "stop": 1.5, "count": 9}, 2 + 0.1j)
import mpi4py.MPI
solve(1, 2)
"""


def memory():
    """The peak of a fresh process with a trifling grid, and what SciPy and MPI add to it."""
    printed = subprocess.check_output([sys.executable, "-c", MEMORY_TRIAL])
    added = 1024 * np.diff([0, *map(int, printed.split())])
    for name, found in zip(
        ("_INTERPRETER_BYTES", "_SCIPY_BYTES", "_MPI_BYTES"), added, strict=True
    ):
        show(name, getattr(partition, name), found)


def sharing():
    """What a solve on several ranks takes beyond its share, as cells on each."""
    world = current_world()
    if world.size == 1:
        print("  left out on one rank")
        return

    def solve(problem, plan, group):
        parts = census.choose_split(census.take_census(problem.scene, plan), group.size)
        run = Run(problem, plan, parts, group, 1, Clock())
        while not run.finished:
            run.advance()
        run.solution(None)
        run.close()

    for size in (4, 8):
        problem = Body("x", size, 2.0, 1.5e-3).problem()
        plan = make_plan(problem)
        alone, shared = (seconds(solve, problem, plan, group) for group in (World(), world))
        cost = (shared / alone - 1 / world.size) * plan.grid.cells
        if world.is_root:
            show("_COST_OF_SHARING", budget._COST_OF_SHARING, cost, f"on {plan.grid.cells} cells")


if __name__ == "__main__":
    run_parts(__doc__, vectors, faces, pulses, memory, sharing)
