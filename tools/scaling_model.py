"""Measure the parts of a large solve on one core, in CPU time, and model it on many nodes.

    python tools/scaling_model.py [--measure-to 47] [--wavelengths 50]

Grids, splits, moments, steps and checks are the solver's own plan for each size. Up to the radius
of --measure-to, rank 0's work and the transform are done in full, on random samples. Beyond it
they are scaled up, the stop rule by its count of products and the rest by the cube of the radius.
Radius 47 takes a minute and 3 GB; 102 takes three minutes and 8 GB.
"""

import argparse
import math
import os
import time
from collections import Counter
from contextlib import contextmanager

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import hpclbm
from hpclbm.clock import Clock
from hpclbm.farfield.pattern import Pattern, angular_momentum, scattering
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.lattice.taps import Tap
from hpclbm.monitors import far_field, ringdown
from hpclbm.monitors.far_field import FarFieldMonitor
from hpclbm.monitors.transform import Transform
from hpclbm.parallel.threads import over_columns
from hpclbm.parallel.world import World
from hpclbm.planning.partition import partition_grid
from hpclbm.planning.surface import Bands
from hpclbm.solver.run import Run
from hpclbm.solver.settling import Settling, next_check
from hpclbm.studies.level import Study

# In wavelengths, by the number of nodes: about four million cells for each core.
RADII = {1: 10, 10: 22, 100: 47, 1000: 102}
RANKS, THREADS = 8, 8  # on a node, and of a rank
NODE_BANDWIDTH, RANK_BANDWIDTH = 12.5e9, 3e9  # assumed, in bytes a second
MOST_SAMPLES = 700


def problem_of(radius, wavelengths=1):
    band = {"start": 1.0, "stop": 1.5, "count": wavelengths}
    case = hpclbm.build_case(
        wavelength=band if wavelengths > 1 else 1.0,
        object=[{"shape": "sphere", "radius": radius, "eps": 2.0}],
        incident={"polarization": "x"},
        solver={"resolution": 31, "symmetry": "off"},
    )
    (problem,) = Study(case).problems(31)
    return problem


@contextmanager
def timing(seconds, name):
    began = time.process_time()
    yield
    seconds[name] += time.process_time() - began


def stepping_rate():
    """Cell-steps a second, on a grid about as large as a core's share."""
    problem, seconds = problem_of(2.2), Counter()
    partition = partition_grid(problem, 1)
    run = Run(problem, partition.plan, partition.split, World(), 1, Clock())
    run.advance()  # which maps the memory
    before = run.steps
    with timing(seconds, "steps"):
        for _ in range(4):
            run.advance()
    return (run.steps - before) * run.plan.grid.cells / seconds["steps"]


def projection(partition, box):
    """Of one sample on rank 0, which touches three faces, with a tree's additions; and set-up."""
    block, tapped, seconds = partition.split.block(0), [], Counter()
    for tap in box.taps:
        part = Tap(tuple(map(max, tap.low, block.low)), tuple(map(min, tap.high, block.high)), 0)
        tapped.append((part, np.ones((1, box.shapes[0][1], *part.shape), np.float32)))
    for name in ("first", "later"):
        with timing(seconds, name):
            for number in range(len(box.faces)):
                moments = box.project(number, tapped[2 * number : 2 * number + 2])
                for _ in range(2):
                    moments += moments
    return seconds["later"], max(seconds["first"] - seconds["later"], 0.0)


def samples_of(plan):
    return plan.expected_steps // plan.interval


@contextmanager
def timing_threaded(seconds, name):
    """As `timing`, but what a rank's threads would share counts for one of them."""

    def timed(*arguments):
        with timing(shared, name):
            return list(over_columns(*arguments))

    shared = Counter()
    far_field.over_columns = ringdown.over_columns = timed
    with timing(seconds, name):
        yield
    seconds[name] -= shared[name] * (1 - 1 / THREADS)


def measure(problem, partition):
    """Seconds of rank 0's work in a whole run, and of each part of one pattern."""
    plan, seconds, random = partition.plan, Counter(), np.random.default_rng(0)
    monitor = FarFieldMonitor(problem, plan, None, World(), partition.split, 1)
    box, settling = monitor.box, Settling(monitor)
    taken, check_at = min(samples_of(plan), MOST_SAMPLES), next_check(plan, 0)
    face = math.prod(box.shapes[0])
    noise = random.normal(size=2 * box.size + taken)
    with timing_threaded(seconds, "stop rule"):
        for sample in range(taken):
            faces = noise[sample:][: 2 * box.size].reshape(-1, 1, 2, face)
            box.project = lambda number, _, faces=faces: faces[number]
            monitor.add(np.array([sample]), [])
            if sample + 1 == check_at:
                settling.check(check_at)
                check_at = next_check(plan, check_at)
    seconds["stop rule"] *= samples_of(plan) / taken
    with timing_threaded(seconds, "extrapolation"):
        phasors = monitor.phasors(taken)
    with timing(seconds, "directions"):
        transform = Transform(monitor, [(phasors[0], 0)])
    with timing(seconds, "tables"):
        transform._work([])
    answers = []
    for index in range(len(transform.bands)):
        with timing(seconds, "bands"):
            answers += transform._work(transform._task(range(index, index + 1)))
    transform._work = lambda items: [answers.pop(0) for _ in items]
    with timing(seconds, "collecting"):
        while not transform.finished:
            transform.advance()
        pattern = Pattern(transform.amplitudes()[0])
    with timing(seconds, "observables"):
        scattering(pattern), angular_momentum(pattern)
    return seconds


def stop_rule_products(plan):
    size = SamplingBox(plan.grid, max(plan.wavenumbers)).size
    return size * samples_of(plan) * (min(plan.history, samples_of(plan)) + len(plan.frequencies))


def halo_bytes(partition):
    """That a rank in the middle sends in a step, and in how many messages."""
    split = partition.split
    block = split.block(int(np.ravel_multi_index([n // 2 for n in split.parts], split.parts)))
    faces = [way // 2 for way, rank in enumerate(block.neighbours) if rank is not None]
    return sum(4 * math.prod(block.shape) / block.shape[axis] for axis in faces), len(faces)


def column(nodes, problem, partition, rate, seconds):
    plan, ranks, count = partition.plan, nodes * RANKS, len(problem.wavelengths)
    box = SamplingBox(plan.grid, max(plan.wavenumbers))
    step = plan.grid.cells / (ranks * THREADS) / rate
    stepping, (halo, messages) = step * plan.expected_steps, halo_bytes(partition)
    projecting, bases = projection(partition, box)
    # A rank in the middle of a tree receives each face twice, and the faces go in turn.
    sampling = bases + samples_of(plan) * (projecting + 2 * 16 * box.size / RANK_BANDWIDTH)
    cut = Bands.of(problem, box)
    bands = count * cut.in_pattern
    each = min(math.ceil(bands / ranks), cut.in_task(THREADS))
    rounds = math.ceil(bands / each / ranks) * math.ceil(each / THREADS)
    sent = (bands / each + 3 * count) * 16 * box.size / 3 + count * 3 * 72 * cut.directions
    dealt = seconds["tables"] + rounds * seconds["bands"] / cut.in_pattern + sent / RANK_BANDWIDTH
    dealt += seconds["extrapolation"] + seconds["directions"] + count * seconds["collecting"]
    observing = count * seconds["observables"]
    return {
        "Radius in wavelengths": RADII[nodes],
        "Cells along an edge": f"{plan.grid.shape[0]:,}",
        "Split": "×".join(map(str, partition.split.parts)),
        "A rank's halos in a step": f"{messages} of {halo / 1e6:.1f} MB in all",
        "A node's halos over a step's time, if none stayed on the node": (
            f"{RANKS * halo / NODE_BANDWIDTH / step:.0%}"
        ),
        "Sent to rank 0 for a sample, MB": f"{16 * box.size / 1e6:.3g}",
        "Steps between samples": f"{plan.interval:,}",
        "GB for the solve, on rank 0 and at most on another": (
            f"{partition.rank_bytes[0] / 1e9:.1f}, {partition.rank_bytes[1:].max() / 1e9:.1f}"
        ),
        "Stepping, for five optical crossings, s": f"{stepping:,.0f}",
        "Projecting the samples and adding them up, s": f"{sampling:.1f}",
        "Rank 0's Fourier sums and stop rule, s": f"{seconds['stop rule']:.1f}",
        "The transform on one core, s": f"{seconds['tables'] + count * seconds['bands']:.1f}",
        "The transform dealt out, s": f"{dealt:.1f}",
        "Rank 0's cross sections, force and torque, s": f"{observing:.1f}",
        "The last two over the stepping": f"{(dealt + observing) / stepping:.1%}",
        "The same with the samples and the stop rule": (
            f"{(dealt + observing + sampling + seconds['stop rule']) / stepping:.1%}"
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--measure-to", type=int, default=47, choices=RADII.values())
    parser.add_argument("--wavelengths", type=int, default=1, help="of a spectrum, from 1 to 1.5")
    parser.add_argument(
        "--rate", type=float, help="cell-steps a second and core, if not this one's"
    )
    options, columns = parser.parse_args(), []
    rate = options.rate or stepping_rate()
    for nodes, radius in RADII.items():
        problem = problem_of(radius, options.wavelengths)
        partition = partition_grid(problem, nodes * RANKS, THREADS)
        products = stop_rule_products(partition.plan)
        if radius <= options.measure_to:
            measured, measured_products = measure(problem, partition), products
        growth = max(radius / options.measure_to, 1) ** 3
        seconds = {name: value * growth for name, value in measured.items()}
        seconds["stop rule"] = measured["stop rule"] * products / measured_products
        columns.append(column(nodes, problem, partition, rate, seconds))
    print(f"A core takes {rate / 1e6:.0f} million cell-steps a second.\n")
    print(f"| Nodes | {' | '.join(f'{nodes:,}' for nodes in RADII)} |\n|---{'|---' * len(RADII)}|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(str(each[name]) for each in columns)} |")


if __name__ == "__main__":
    main()
