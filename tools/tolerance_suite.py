"""Hold the error estimate against exact answers, on seeded cases.

    python tools/tolerance_suite.py [--family round] [--cases 60] [--tolerance 3e-3] [--quick]

It exits 1 unless the true error is within the tolerance in 95% of the runs that claim it, never
above 3 times the estimate, and at least a quarter of the estimate in the median, with 90% claiming.
A cross section's error may not be above 3 times its bar either. At a resonance a run need not
claim, and its estimate may be cautious; the mode must be within 3 bars, and its Q within 30%.
The median is not judged for one cross section, whose error is often near zero by chance.
"""

import argparse
import pickle
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tolerance_cases import FAMILIES, exact_answer

import hpclbm
from hpclbm.execution.job import Job
from hpclbm.parallel.machine import find_share
from hpclbm.parallel.world import current_world
from hpclbm.results.exact import pattern_error
from hpclbm.studies.answer import answer


@dataclass
class Trial:
    name: str
    keys: dict
    mode: tuple | None
    """The wavelength and Q of the one that it was drawn for."""
    records: dict = field(default_factory=dict)
    """Its solves, with which the ladder can be judged again at no cost."""
    exact: tuple | None = None

    def solve(self):
        case, world = hpclbm.build_case(**self.keys), current_world()
        job = Job(world, find_share(world))
        job.records = self.records
        self.exact = self.exact or exact_answer(case)
        return answer(case, job)

    def judge(self, result):
        """[wavelength, 6]: the claim, the error, its estimate, the worst error over its bar, and
        the errors of the mode: in its own bars, and of its Q."""
        (intensity, scalars), measure = self.exact, self.keys["solver"]["tolerance_on"]
        misses = {key: np.abs(result[key][:, 0] - exact) for key, exact in scalars.items()}
        if intensity is None:
            errors = np.max(list(misses.values()), axis=0)
        elif measure in scalars:
            errors = misses[measure] / scalars[measure]
        elif measure == "log_pattern":
            found, true = result.intensity, np.reshape(intensity, result.intensity.shape)
            errors = np.sqrt(np.mean((found.mean(1) / true.mean(1) - 1) ** 2, axis=2)).max(axis=1)
        else:
            true = np.reshape(intensity, result.intensity.shape)
            errors = np.array(list(map(pattern_error, result.intensity[:, :1], true[:, :1])))
        bars = np.max([misses[key] / result[f"{key}_error"][:, 0] for key in misses], axis=0)
        columns = (
            result.converged,
            errors,
            result["error_estimate"][:, 0],
            bars,
            *self._mode(result),
        )
        return np.column_stack(np.broadcast_arrays(*columns))

    def _mode(self, result):
        if self.mode is None:
            return 0.0, 0.0
        (wavelength, q), found = self.mode, result.summary["resonances"]
        if not found:
            return np.inf, np.inf
        nearest = min(
            found, key=lambda each: abs(each["wavelength"] - wavelength) + 0.5 / each["q"]
        )
        apart = abs(nearest["wavelength"] - wavelength) / nearest["wavelength_error"]
        return apart, nearest["q"] / q - 1


def verdict(rows, tolerance, resonant, scalar=False):
    """Whether the bars hold, whether they are also of use, and the figures in words."""
    claimed, errors, estimates, bars, places, widths = np.vstack(rows).T
    within = np.mean(errors[claimed > 0] <= tolerance) if claimed.any() else 1.0
    worst, median = np.nanmax(errors / estimates), np.nanmedian(estimates / errors)
    text = (
        f"claimed {claimed.mean():.0%}; of those within the tolerance {within:.0%}; error at most "
        f"{worst:.2f} times the estimate; median estimate {median:.2f} times the error; within "
        f"all bars {np.mean(bars <= 1):.0%}, and at most {np.nanmax(bars):.2f} times a bar"
    )
    honest = within >= 0.95 and worst <= 3 and np.nanmax(bars) <= 3 and places.max() <= 3
    if resonant:
        text += f"; modes at most {places.max():.2f} bars off, and Q {np.abs(widths).max():.0%}"
        return honest, np.abs(widths).max() <= 0.3, text
    return honest, claimed.mean() >= 0.9 and (scalar or median <= 4), text


def trials(family, options):
    random = np.random.default_rng(options.seed)
    names = "tolerance", "tolerance_on", "lattice", "max_time"
    solver = {key: getattr(options, key) for key in names}
    solver["max_time"] = options.max_time or ("15 s" if options.quick else "2 min")
    for number in range(options.cases or (4 if options.quick else 60)):
        name, keys = FAMILIES[family](random, 3 if options.quick else 12)
        mode, kept = keys.pop("mode", None), None
        trial = Trial(name, keys | {"solver": solver}, mode)
        if options.keep:
            size = "quick" if options.quick else "full"
            kept = (
                options.keep / f"{family}-{size}-{options.lattice}-{options.seed}-{number}.pickle"
            )
            if kept.exists():
                trial.records, trial.exact = pickle.loads(kept.read_bytes())
        yield trial, kept


def run_family(family, options):
    rows = []
    for trial, kept in trials(family, options):
        start, known = time.perf_counter(), len(trial.records)
        result = trial.solve()
        rows.append(found := trial.judge(result))
        worst = np.argmax(found[:, 1] / found[:, 2])
        _, error, estimate, _, place, width = found[worst]
        print(
            f"{trial.name:54} error {error:.1e}  estimate {estimate:.1e}  bars "
            f"{found[:, 3].max():4.2f}  order {result['observed_order'][worst]:4.1f}  "
            f"{len(result['ladder_resolution'])} grids {time.perf_counter() - start:5.1f} s"
            + f"  mode {place:4.2f} Q {width:+.0%}" * bool(trial.mode)
            + ("" if result.converged else "  not claimed"),
            flush=True,
        )
        if kept and len(trial.records) > known and current_world().is_root:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_bytes(pickle.dumps((trial.records, trial.exact)))
    print(f"{family}: {verdict(rows, options.tolerance, family == 'resonances')[2]}", flush=True)
    return rows


def main():
    options = arguments(__doc__).parse_args()
    with threadpool_limits(1, "blas"):
        found = {family: run_family(family, options) for family in options.family}
    if options.quick:  # four cases say nothing of a share or a median, so they are judged together
        found = {"resonances": [row for rows in found.values() for row in rows]}
    verdicts = [
        verdict(
            rows, options.tolerance, name == "resonances", options.tolerance_on.startswith("c_")
        )
        for name, rows in found.items()
    ]
    return 0 if all(honest and useful for honest, useful, _ in verdicts) else 1


def arguments(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--family", choices=FAMILIES, nargs="+", default=list(FAMILIES))
    parser.add_argument("--cases", type=int, help="of each family (default: 60)")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--tolerance", type=float, default=3e-3)
    parser.add_argument("--tolerance-on", default="pattern")
    parser.add_argument("--lattice", default="transverse")
    parser.add_argument("--max-time", help="for each case (default: 2 min, or 15 s if quick)")
    parser.add_argument("--quick", action="store_true", help="4 small cases of each family")
    parser.add_argument("--keep", type=Path, help="a folder in which solves are kept and reused")
    return parser


if __name__ == "__main__":
    sys.exit(main())
