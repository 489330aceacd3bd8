"""The lines that close a run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpclbm.case import Case
from hpclbm.results.result import Result
from hpclbm.validation.exact import exact_intensity, exact_moduli, pattern_error

_COLUMNS = (
    "reflection",
    "transmission",
    "c_ext",
    "c_sca",
    "c_abs",
    "c_back",
    "g",
    "rcs_dbsm",
    "error_estimate",
)
_MOST_ROWS = 12


def report(case: Case, result: Result, directory: str) -> Iterator[str]:
    summary = result.summary
    rows = summary["results"]
    names = [name for name in _COLUMNS if rows[0].get(name) is not None]
    yield f"{'wavelength':>11} {'polarization':>12}" + "".join(f" {name:>14}" for name in names)
    for row in rows[:: -(-len(rows) // _MOST_ROWS)]:
        numbers = "".join(
            f" {row[name]:14.6g}" if row[name] is not None else " " * 15 for name in names
        )
        yield f"{row['wavelength']:11.6g} {row['polarization']:>12}{numbers}"
    if len(rows) > _MOST_ROWS:
        yield f"(summary.json has all {len(rows)} rows)"
    if case.dimensions == 1:
        exact = np.array([exact_moduli(case, wavelength) for wavelength in case.wavelengths])
        found = np.hstack([result["reflection"], result["transmission"]])
        yield f"error against Fresnel: {np.abs(found - exact).max():.2e} (largest, in the moduli)"
    elif (intensity := exact_intensity(case)) is not None:
        error = pattern_error(result.intensity, intensity)
        yield f"error against Lorenz-Mie: {error:.2e} (normalised RMS, in the worst plane)"
    state = "converged" if result.converged else "NOT converged"
    yield f"{state} in {summary['seconds']['total']:.3g} s; results are in {directory}"
