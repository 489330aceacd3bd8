"""What the calibrations share: round bodies at a wavelength of 1, and a search for constants."""

import argparse
import math
from dataclasses import dataclass
from unittest import mock

import numpy as np

import hpclbm
from hpclbm.lattice.lattice import Lattice
from hpclbm.parallel.split import Block
from hpclbm.parallel.world import World
from hpclbm.planning.contents import make_contents
from hpclbm.planning.plan import make_plan
from hpclbm.planning.resolution import resolution_for
from hpclbm.planning.scene import Scene
from hpclbm.results.exact import exact_intensity, pattern_error
from hpclbm.studies.level import Study

LATTICES = ("transverse", "d3q7")
STRIDE = 1.25


@dataclass(frozen=True)
class Body:
    """A sphere, or a circle if its polarization is "tm" or "te"."""

    polarization: str
    size: float
    """ka"""
    eps: complex
    accuracy: float
    """The expected error of its grid."""
    lattice: str = "transverse"

    def case(self, wavelength=1.0, **solver):
        shape = "sphere" if self.polarization == "x" else "circle"
        keys = {
            "wavelength": wavelength,
            "object": [{"shape": shape, "radius": self.size / (2 * math.pi), "eps": self.eps}],
            "incident": {"polarization": self.polarization},
        }
        if "resolution" not in solver:
            scene = Scene.from_case(hpclbm.build_case(**keys))
            solver["resolution"] = resolution_for(scene, (1.0,), self.accuracy)
        return hpclbm.build_case(**keys, solver={"lattice": self.lattice, **solver})

    def problem(self, **solver):
        return first_problem(self.case(**solver))

    def plan(self, **solver):
        return make_plan(self.problem(**solver))

    def solve(self, **solver):
        return hpclbm.solve(self.case(**solver), threads=1)

    def error(self, result):
        """Of the pattern, against Lorenz-Mie."""
        return pattern_error(result.intensity, exact_intensity(self.case()))


def first_problem(case):
    return Study(case).problems(case.solver.resolution)[0]


def noisy_lattice(problem, plan, neighbours=(None,) * 6, world=None):
    block, contents = Block((0, 0, 0), plan.grid.shape, neighbours), make_contents(problem, plan)
    lattice = Lattice(plan.grid, block, contents, np.float32, world or World())
    lattice.links[:] = np.random.default_rng(0).normal(size=lattice.links.size)
    return lattice


def step(lattice, count):
    """An even number of steps, with no light and no sampling."""
    dark = np.zeros((count, 2, 4, lattice.grid.shape[2] // 2), np.float32)
    lattice.advance(0, dark, np.full(count, -1), np.empty((0, 1), np.float32))


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def descend(module, names, error_of, bodies, rounds=2):
    """Move the module's constants, each in turn by STRIDE, while the mean error falls.

    Every second body is left out of the search, and tells whether its gain is real.
    """

    def mean_error(values, chosen):
        with mock.patch.multiple(module, **values):
            return geometric_mean([error_of(body) for body in chosen])

    used = best = {name: getattr(module, name) for name in names}
    least = first = mean_error(used, bodies[::2])
    for name in names * rounds:
        start = best
        for factor in (STRIDE, 1 / STRIDE):
            while True:
                trial = best | {name: best[name] * factor}
                if (found := mean_error(trial, bodies[::2])) > 0.99 * least:
                    break
                best, least = trial, found
            if best is not start:
                break
    for name in names:
        show(name, used[name], best[name])
    before, after = (mean_error(values, bodies[1::2]) for values in (used, best))
    print(f"  mean error {first:.1e} to {least:.1e}; on other bodies {before:.1e} to {after:.1e}")


def show(name, used, fitted, remark=""):
    print(f"  {name:22}in use {used:<9.3g}fitted {fitted:<9.3g}{remark}".rstrip(), flush=True)


def run_parts(description, *parts):
    """Those that the command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", nargs="*", help=", ".join(by_name))
    for name in parser.parse_args().part or by_name:
        if name not in by_name:
            parser.error(f"no part is named {name!r}; choose from {', '.join(by_name)}")
        print(f"{name}: {by_name[name].__doc__.splitlines()[0]}")
        by_name[name]()
