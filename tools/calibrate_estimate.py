"""Fit the factors of the error estimate again, to ladders that the tolerance suite has kept.

    python tools/tolerance_suite.py --seed 1 --keep DIR [--family ...] [--cases N]
    python tools/calibrate_estimate.py --seed 1 --keep DIR [--family ...] [--cases N] [--only NAME]

Each factor is scaled while the others stay, and the kept grids are judged again. Its fit is the
boldest value with which every family's bars still hold. Fit on one seed, and check on another.

How long a run listens for modes (planning/plan.py, solver/settling.py) changes the solves. Fit that
with the suite's `resonances` family and no --keep: it is too short once a mode is missed.
"""

from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits
from tolerance_suite import arguments, trials, verdict

from hpclbm.execution.scheduler import UnaffordableError
from hpclbm.studies import allowances, estimate, extrapolation, ladder, modes

# A smaller value of these gives smaller bars, and for the thresholds, trusts more.
FACTORS = {
    extrapolation: "MISSED LATER_IF_SMOOTH LATER_IF_ROUGH LATER_IF_SLOW MISSED_IF_FLAT"
    " UNTRUSTED_LATER UNTRUSTED_EARLIER UNTRUSTED_MISSED LEAST_ORDER SECOND_ORDER LEAST_ALIGNMENT"
    " COARSE LATER_IF_FLAT LATER_IF_METAL ORDER_IF_FLAT",
    allowances: "UNSEEN THIN_LAYER WALLS JITTER D3Q7_JITTER",
    estimate: "UNSEEN_OF_WHOLE ESTIMATE_OF_OWN ESTIMATE_BACKWARDS MISFIT_OF_WHOLE",
    modes: "LATER MISSED LEAST OF_WIDTH WIDE",
}
# And a larger value of these.
INVERSE = {extrapolation: "MOST_ORDER", allowances: "JITTER_POWER D3Q7_JITTER_POWER"}
SCALES = (0.7, 0.5, 0.25)


def kept_solutions(job, problems, **_):
    if any(problem.key not in job.records for problem in problems):
        raise UnaffordableError("not kept")
    return [job.records[problem.key].solution for problem in problems]


def judge(families, tolerance):
    """Whether all bars hold, and the median of the estimates over the errors."""
    rows = {name: [each.judge(each.solve()) for each in kept] for name, kept in families.items()}
    honest = all(verdict(found, tolerance, name == "resonances")[0] for name, found in rows.items())
    every = np.vstack([row for found in rows.values() for row in found])
    return honest, np.nanmedian(every[:, 2] / every[:, 1])


def fit(module, name, power, families, tolerance, as_it_is):
    used = getattr(module, name)
    (honest, caution), fitted = as_it_is, used
    for scale in SCALES:  # bolder while the bars hold, or more careful until they do
        value = used * scale ** (power if as_it_is[0] else -power)
        with mock.patch.object(module, name, value):
            holds, median = judge(families, tolerance)
        if holds:
            honest, caution, fitted = holds, median, value
        if holds != as_it_is[0]:
            break
    bound = " or bolder" * (honest and fitted == value and as_it_is[0])
    found = f"{fitted:.3g}{bound}; median estimate {caution:.2f} errors" if honest else "none holds"
    print(
        f"{module.__name__.split('.')[-1]}.{name:20} in use {used:<8.3g} fitted {found}", flush=True
    )


def main():
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="factors to fit (default: all)")
    options = parser.parse_args()
    families = {
        name: kept
        for name in options.family
        if (kept := [trial for trial, _ in trials(name, options) if trial.records])
    }
    if not families:
        parser.error("--keep names no folder with ladders of this seed; run the suite first")
    with mock.patch.object(ladder, "solve_all", kept_solutions), threadpool_limits(1, "blas"):
        as_it_is = judge(families, options.tolerance)
        state = "hold" if as_it_is[0] else "do NOT hold"
        print(f"the bars {state}; median estimate {as_it_is[1]:.2f} errors", flush=True)
        for power, table in ((1, FACTORS), (-1, INVERSE)):
            for module, names in table.items():
                for name in names.split():
                    if not options.only or name in options.only:
                        fit(module, name, power, families, options.tolerance, as_it_is)


if __name__ == "__main__":
    main()
