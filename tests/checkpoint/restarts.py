"""Stop on four ranks and resume on others, for every kind of state that a lattice can hold."""

import shutil
from dataclasses import dataclass

from checkpoint.support import SPHERE, assert_same_result, job, lattice_bytes, launch, write_case

PAPER = """
wavelength = 1.0
[[object]]
shape = "circle"
radius = 0.5
eps = 2.5
mu = 1.3
[[object]]
shape = "circle"
radius = 0.2
material = "pec"
[incident]
polarization = "te"
[solver]
resolution = 24
preset = "paper"
precision = "double"
settling = 5e-3
"""
SLAB = """
wavelength = 1.0
[[object]]
shape = "slab"
thickness = 2.3
eps = 2.0
[solver]
resolution = 60
[output]
energy = true
"""
METAL = """
wavelength = {start = 0.9, stop = 1.3, count = 16}
[[object]]
shape = "circle"
radius = 0.4
eps = {infinity = 2.0, drude = [{plasma = 2.5, damping = 0.3}]}
[incident]
polarization = "te"
[solver]
resolution = 30
settling = 1e-3
[output]
near_field = {stride = 5}
theta = [0, 60, 180]
"""


@dataclass(frozen=True)
class Restart:
    name: str
    text: str
    stop: float
    """Periods until the signal."""
    compare: int
    """Periods after which the lattices are compared, before the far field has settled."""
    cuts: dict
    """By the number of ranks; without an entry the split is the solver's own."""


# The outer blocks of SPHERE and PAPER hold no surface or material; the inner ones of SLAB no layer.
RESTARTS = [
    Restart("sphere", SPHERE, 3, 5, {4: [[0.2], [], [0.34]], 3: [[], [0.15, 0.55], []]}),
    Restart("paper", PAPER, 4, 7, {4: [[0.5], [], [0.2]], 3: [[], [], [0.5, 0.9]]}),
    Restart("slab", SLAB, 6, 10, {4: [[], [], [0.15, 0.5, 0.8]], 3: [[], [], [0.4]]}),
    Restart("metal", METAL, 2, 4, {2: [[], [], [0.5]]}),
]


def _job(folder, restart, output, ranks, *options, **extras):
    extras |= {"groups": 1}
    extras |= {"cuts": restart.cuts[ranks]} if ranks in restart.cuts else {}
    return job(folder / f"{restart.name}.toml", folder / output / restart.name, *options, **extras)


def _limit(restart):
    return "--set", f"solver.max_periods={restart.compare}"


def run_unbroken(folder):
    jobs = []
    for restart in RESTARTS:
        write_case(folder, restart.text, restart.name)
        jobs += [_job(folder, restart, "limited", 1, *_limit(restart))]
        jobs += [_job(folder, restart, "whole", 1)]
    outcome = launch(folder, 1, jobs)
    assert outcome.statuses == [3, 0] * len(RESTARTS), outcome.text


def stop_on_four(folder, output, serial=False):
    """Each case by another signal, which only one rank gets."""
    signals = ("SIGUSR1", "SIGTERM", "SIGINT", "SIGUSR1")
    jobs = [
        _job(folder, restart, output, 4, events=[[name, 3 - rank, restart.stop, 0]])
        for rank, (restart, name) in enumerate(zip(RESTARTS, signals, strict=True))
    ]
    outcome = launch(folder, 4, jobs, serial)
    assert outcome.statuses == [75] * len(RESTARTS), outcome.text
    for part in ("surface", "material", "layer"):
        assert f"a rank owns no {part}" in outcome.text


def check_resume(folder, stopped, ranks, threads, serial=False):
    outputs = [f"{stopped}-{ranks}-{serial}-{end}" for end in ("limited", "whole")]
    for output in outputs:
        shutil.copytree(folder / stopped, folder / output)
    options, jobs = ("--resume", "--threads", str(threads)), []
    for restart in RESTARTS:
        jobs += [_job(folder, restart, outputs[0], ranks, *options, *_limit(restart))]
        jobs += [_job(folder, restart, outputs[1], ranks, *options)]
    outcome = launch(folder, ranks, jobs, serial)
    assert outcome.statuses == [3, 0] * len(RESTARTS), outcome.text
    assert outcome.text.count("resumed from") == len(jobs), outcome.text
    for name in (restart.name for restart in RESTARTS):
        found, unbroken = (lattice_bytes(folder / each / name) for each in (outputs[0], "limited"))
        differing = [array for array in unbroken if found[array] != unbroken[array]]
        assert not differing, f"{name}: {differing}"
        assert_same_result(folder / outputs[1] / name, folder / "whole" / name)
