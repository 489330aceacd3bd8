"""Fit what a plan expects of a grid, and the beam's share in its dispersion, to Lorenz-Mie.

The constants are in hpclbm/planning/resolution.py and plan.py, and hpclbm/lattice/dispersion.py.
It takes about a minute.
"""

import itertools
from unittest import mock

import numpy as np
from calibration import Body, geometric_mean, run_parts, show
from scipy.optimize import least_squares

from hpclbm.lattice import dispersion
from hpclbm.planning import plan, resolution

SHARES = (0, 0.15, 0.3, 0.45, 0.6, 0.8, 1)
LARGE = {
    "te": [Body("te", x / eps**0.5, eps, 1e-3) for eps in (1.5, 2, 4, 12) for x in (4, 7, 12)],
    "x": [Body("x", x / eps**0.5, eps, 1.5e-3) for eps in (1.5, 4, 12) for x in (3.7, 6.5)],
}
BENIGN = [
    Body(polarization, size, eps, 1.5e-3)
    for polarization, size, eps in itertools.product(("tm", "te", "x"), (0.3, 1, 2, 4), (1.5, 2.5))
]


def forward_share():
    """The share with the least mean error, on bodies of a wavelength and more."""
    for polarization, bodies in LARGE.items():
        errors = []
        for share in SHARES:
            dispersion._directions.cache_clear()
            dispersion.design_frequency.cache_clear()
            with mock.patch.object(dispersion, "_FORWARD_SHARE", share):
                errors.append(
                    [body.error(body.solve(layer_cells=8, settling=2e-5)) for body in bodies]
                )
        means = [geometric_mean(each) for each in errors]
        safest = SHARES[np.max(errors, axis=1).argmin()]
        name = "spheres" if polarization == "x" else "TE circles"
        show(
            name,
            dispersion._FORWARD_SHARE,
            SHARES[np.argmin(means)],
            f"or {safest} by the worst body",
        )
        for share, mean, each in zip(SHARES, means, errors, strict=True):
            print(f"    {share:<5} mean {mean:.1e}, worst {max(each):.1e}")
    dispersion._directions.cache_clear()
    dispersion.design_frequency.cache_clear()


def expected():
    """The error and the steps that a plan expects, on bodies of low contrast."""
    results, terms, echoes = [body.solve() for body in BENIGN], [], []
    errors = np.array([body.error(result) for body, result in zip(BENIGN, results, strict=True)])
    for body, result in zip(BENIGN, results, strict=True):
        problem, made = body.problem(), body.plan()
        terms.append([])
        for wave, shape in np.eye(2):
            with mock.patch.multiple(resolution, _WAVE_ERROR=wave, _SHAPE_ERROR=shape):
                terms[-1].append(
                    resolution.expected_error(problem.scene, (1.0,), problem.resolution)
                )
        echo = (made.expected_steps - made.pulse.end) / plan._ECHOES
        echoes.append((result.summary["solves"][0]["steps"] - made.pulse.end) / echo)
    fit = least_squares(lambda logs: np.log(np.dot(terms, np.exp(logs)) / errors), [0, 0])
    show("_WAVE_ERROR", resolution._WAVE_ERROR, np.exp(fit.x[0]))
    show("_SHAPE_ERROR", resolution._SHAPE_ERROR, np.exp(fit.x[1]))
    ratios = errors / [body.accuracy for body in BENIGN]
    print(f"  the errors are {ratios.min():.2f} to {ratios.max():.2f} times those expected")
    show("_ECHOES", plan._ECHOES, np.median(echoes), f"from {min(echoes):.1f} to {max(echoes):.1f}")


if __name__ == "__main__":
    run_parts(__doc__, forward_share, expected)
