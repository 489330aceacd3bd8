"""Hold the error estimate against exact answers, on seeded cases.

    python tools/tolerance_suite.py [--family round] [--cases 60] [--tolerance 3e-3] [--quick]

It exits 1 unless the true error is within the tolerance in 95% of the runs that claim it, never
above 3 times the estimate, and at least a quarter of the estimate in the median, with 90% claiming.
A cross section's error may not be above 3 times its bar either.
"""

import argparse
import sys
import time

import numpy as np
from tolerance_cases import FAMILIES, exact_answer

import hpclbm
from hpclbm.results.exact import pattern_error


def trial(name, case):
    """[wavelength, 4]: the claim, the error, its estimate, and the worst error over its bar."""
    start = time.perf_counter()
    result = hpclbm.solve(case)
    seconds = time.perf_counter() - start
    intensity, scalars = exact_answer(case)
    misses = {key: np.abs(result[key][:, 0] - exact) for key, exact in scalars.items()}
    if intensity is None:
        errors = np.max(list(misses.values()), axis=0)
    else:
        pairs = zip(result.intensity, np.reshape(intensity, result.intensity.shape), strict=True)
        errors = np.array([pattern_error(*pair) for pair in pairs])
    estimates = result["error_estimate"][:, 0]
    bars = np.max([misses[key] / result[f"{key}_error"][:, 0] for key in misses], axis=0)
    worst = np.argmax(errors / estimates)
    print(
        f"{name:54} error {errors[worst]:.1e}  estimate {estimates[worst]:.1e}  bars "
        f"{bars.max():4.2f}  order {result['observed_order'][worst]:4.1f}  "
        f"{len(result['ladder_resolution'])} grids {seconds:5.1f} s"
        + ("" if result.converged else "  not claimed"),
        flush=True,
    )
    return np.column_stack([np.full(len(errors), result.converged), errors, estimates, bars])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--family", choices=FAMILIES, default="round")
    parser.add_argument("--cases", type=int, default=60)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--tolerance", type=float, default=3e-3)
    parser.add_argument("--lattice", default="transverse")
    parser.add_argument("--max-time", default="2 min", help="for each case")
    parser.add_argument("--quick", action="store_true", help="12 cases of a quarter the size")
    options = parser.parse_args()
    random, rows = np.random.default_rng(options.seed), []
    solver = {key: getattr(options, key) for key in ("tolerance", "lattice", "max_time")}
    for _ in range(12 if options.quick else options.cases):
        name, keys = FAMILIES[options.family](random, 3 if options.quick else 12)
        rows.append(trial(name, hpclbm.build_case(**keys, solver=solver)))
    claimed, errors, estimates, bars = np.vstack(rows).T
    within = np.mean(errors[claimed > 0] <= options.tolerance)
    worst, median = np.nanmax(errors / estimates), np.nanmedian(estimates / errors)
    print(
        f"claimed {claimed.mean():.0%}; of those within the tolerance {within:.0%}; error at most "
        f"{worst:.2f} times the estimate; median estimate {median:.2f} times the error; within "
        f"all bars {np.mean(bars <= 1):.0%}, and at most {np.nanmax(bars):.2f} times a bar"
    )
    honest = within >= 0.95 and worst <= 3 and np.nanmax(bars) <= 3
    return 0 if honest and claimed.mean() >= 0.9 and median <= 4 else 1


if __name__ == "__main__":
    sys.exit(main())
