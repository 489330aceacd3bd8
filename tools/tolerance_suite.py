"""Hold the error estimate against exact answers, on seeded circles and spheres.

    python tools/tolerance_suite.py [--cases 60] [--seed 7] [--tolerance 3e-3] [--quick]

It exits 1 unless the true error is within the tolerance in 95% of the runs that claim it, never
above 3 times the estimate, and at least a quarter of the estimate in the median, with 90% claiming.
"""

import argparse
import sys
import time

import numpy as np

import hpclbm
from hpclbm.validation.exact import exact_intensity, pattern_error


def draw_case(random, largest_size):
    """ka from 0.3 and index from 1.05 to 3, evenly in their logarithms."""
    shape = str(random.choice(["circle", "sphere"]))
    size = float(np.exp(random.uniform(np.log(0.3), np.log(largest_size))))
    first, second = np.exp(random.uniform(np.log(1.05), np.log(3), 2))
    kind = str(
        random.choice(["lossless", "absorbing", "coated", "conducting"], p=[0.4, 0.3, 0.2, 0.1])
    )
    center = random.uniform(-1, 1, 2 + (shape == "sphere")).tolist()
    body = {"shape": shape, "radius": size / (2 * np.pi), "center": center}
    loss, core = 10 ** random.uniform(-2, 0), random.uniform(0.4, 0.8)
    objects = {
        "lossless": [body | {"index": first}],
        "absorbing": [body | {"index": complex(first, loss)}],
        "coated": [
            body | {"index": first},
            body | {"index": second, "radius": core * body["radius"]},
        ],
        "conducting": [body | {"material": "pec"}],
    }[kind]
    polarization = str(random.choice(["tm", "te"] if shape == "circle" else ["x", "y"]))
    index = "" if kind == "conducting" else f"{objects[0]['index']:.3g}"
    keys = {"wavelength": 1.0, "object": objects, "incident": {"polarization": polarization}}
    return f"{shape} {polarization} ka={size:.2f} {kind} {index}", keys


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=60)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--tolerance", type=float, default=3e-3)
    parser.add_argument("--max-time", default="2 min", help="for each case")
    parser.add_argument("--quick", action="store_true", help="12 cases with ka up to 3")
    options = parser.parse_args()
    random, rows = np.random.default_rng(options.seed), []
    for _ in range(12 if options.quick else options.cases):
        name, keys = draw_case(random, 3 if options.quick else 12)
        solver = {"tolerance": options.tolerance, "max_time": options.max_time}
        case, start = hpclbm.build_case(**keys, solver=solver), time.perf_counter()
        result = hpclbm.solve(case)
        error = pattern_error(result.intensity, exact_intensity(case))
        estimate = result["error_estimate"].item()
        rows.append((result.converged, error, estimate))
        print(
            f"{name:46} error {error:.1e}  estimate {estimate:.1e}  order "
            f"{result['observed_order'].item():4.1f}  {len(result['ladder_resolution'])} grids "
            f"{time.perf_counter() - start:6.1f} s{'' if result.converged else '  not claimed'}",
            flush=True,
        )
    claimed, errors, estimates = np.array(rows).T
    within = np.mean(errors[claimed > 0] <= options.tolerance)
    worst, median = np.nanmax(errors / estimates), np.nanmedian(estimates / errors)
    print(
        f"claimed {claimed.mean():.0%}; of those within the tolerance {within:.0%}; error at most "
        f"{worst:.2f} times the estimate; median estimate {median:.2f} times the error"
    )
    return 0 if claimed.mean() >= 0.9 and within >= 0.95 and worst <= 3 and median <= 4 else 1


if __name__ == "__main__":
    sys.exit(main())
