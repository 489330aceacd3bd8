"""Fit the absorbing layer of hpclbm/planning/domain.py to circles and spheres.

The layer's error is the change of the pattern when the same grid gets a far thicker layer, so the
lattice's own error does not enter. It takes a few minutes.
"""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
from calibration import (
    LATTICES,
    Body,
    descend,
    geometric_mean,
    noisy_lattice,
    run_parts,
    show,
    step,
)
from scipy.optimize import least_squares

from hpclbm.planning import domain
from hpclbm.results.exact import pattern_error

SETTLING = 3e-6
SHARE = 0.2
"""Of a grid's expected error, what the layer may add."""
CIRCLES = [
    Body(polarization, size, eps, accuracy)
    for polarization in ("tm", "te")
    for size, eps, accuracy in [
        (0.1, 4, 2e-3),
        (0.15, 2, 1e-3),
        (0.5, 2, 5e-4),
        (0.4, 8, 2e-3),
        (2, 4, 2e-3),
        (3, 3, 1e-3),
        (5, 2, 5e-4),
        (7, 1.5, 2e-3),
    ]
]
SPHERES = [
    Body("x", size, eps, accuracy)
    for size, eps, accuracy in [
        (0.2, 4, 2e-3),
        (0.4, 8, 2e-3),
        (1.2, 6, 2e-3),
        (1.5, 2, 1e-3),
        (2.5, 2, 7e-4),
        (3, 4, 2e-3),
    ]
]
GROUPS = {"circles": CIRCLES, "spheres": SPHERES}


def planned_cells(body):
    return body.plan().grid.layer[0]


@cache
def unbounded(body):
    cells = 2 * planned_cells(body) + 8
    return body.solve(layer_cells=cells, settling=SETTLING).intensity


def layer_error(body, **solver):
    return pattern_error(body.solve(settling=SETTLING, **solver).intensity, unbounded(body))


def grading():
    """The strength, power and shift that reflect least, at the planned thickness."""
    names = ["_STRENGTH", "_POWER", "_LAYER_SHIFT"]
    names += ["_POWER_PER_CELL", "_STRENGTH_IF_SMALL", "_POWER_IF_SMALL"]
    for group, bodies in GROUPS.items():
        print(f" {group}")
        for body in bodies:  # before any constant moves
            unbounded(body)
        descend(domain, names, layer_error, bodies)


def needed_cells(body):
    """Between whole cells, the error is taken as a power of their number."""
    limit, cells = SHARE * body.accuracy, planned_cells(body)
    way = 1 if (error := layer_error(body, layer_cells=cells)) > limit else -1
    while cells + way >= 3:
        beside = layer_error(body, layer_cells=cells + way)
        if (beside > limit) != (error > limit):
            return cells * (1 + way / cells) ** (np.log(limit / error) / np.log(beside / error))
        cells, error = cells + way, beside
    return cells


def thickness():
    """The law for the cells with which the layer adds SHARE of the grid's error, in the mean."""
    rows = []
    for (group, bodies), lattice in itertools.product(GROUPS.items(), LATTICES):
        bodies = [replace(body, lattice=lattice) for body in bodies]
        shares = [layer_error(body) / body.accuracy for body in bodies]
        print(
            f" {group}, {lattice}: the planned layer adds {geometric_mean(shares):.2f} of the "
            f"grid's expected error, and {max(shares):.2f} at most"
        )
        for body in bodies:
            scaled, small = needed_cells(body) * body.accuracy**0.5, max(-np.log(body.size), 0)
            rows.append([scaled, small, group == "circles", lattice == "d3q7"])
    scaled, small, flat, d3q7 = np.transpose(rows)

    def misfit(law):
        return np.log(law[0] * (1 + law[1] * small) * law[2] ** flat * law[3] ** d3q7 / scaled)

    names = ["_CELLS", "_CELLS_IF_SMALL", "_PLANE_FACTOR", "_D3Q7_FACTOR"]
    used = [getattr(domain, name) for name in names]
    fit = least_squares(misfit, used, bounds=(0, np.inf))
    for row in zip(names, used, fit.x, strict=True):
        show(*row)
    print(f"  bodies lie about that law by a factor of {np.exp(fit.fun.std()):.2f} RMS")


def grows(body, cells, ratio, steps=30_000):
    """Whether noise, which holds every mode, gains in the second half of the steps."""
    plan = body.plan(layer_cells=cells)
    grid = replace(plan.grid, absorber=replace(plan.grid.absorber, series=ratio))
    lattice = noisy_lattice(body.problem(), replace(plan, grid=grid))
    noise, sizes = lattice.links.copy(), []
    for _ in range(10):
        step(lattice, steps // 10)
        sizes.append(np.linalg.norm(lattice.links[lattice.links != noise].astype(float)))
        if not sizes[-1] < 10 * sizes[0]:
            return True
    return max(sizes[5:]) > 1.02 * max(sizes[:5])


def series():
    """The least ρ / σ, in steps of a quarter, with which noise grows in no layer."""
    trials = {2: [("tm", 4), ("te", 4), ("tm", 20), ("te", 20)], 3: [("x", 4), ("x", 9)]}
    for lattice, (dimensions, layers) in itertools.product(LATTICES, trials.items()):
        stable = (
            ratio
            for ratio in np.arange(0, 4, 0.25)
            if not any(grows(Body(p, 1.2, 2, 2e-2, lattice), cells, ratio) for p, cells in layers)
        )
        used = domain._SERIES[lattice][dimensions - 1]
        show(f"{lattice}, {dimensions}D", used, next(stable, np.inf))


if __name__ == "__main__":
    run_parts(__doc__, grading, thickness, series)
