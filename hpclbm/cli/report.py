"""The lines that close a run."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hpclbm.case import Case
from hpclbm.results.exact import exact_intensity, exact_moduli, pattern_error
from hpclbm.results.result import Result, decibel_name, gigahertz, with_bar
from hpclbm.results.variables import CROSS_SECTIONS

_MOST_ROWS = 16
# Of the quantities, the first so many fit side by side in a spectrum's rows.
_COLUMNS = 3
_DIGITS = 6
_MEASURES = {
    "pattern": "normalised RMS, in the worst plane",
    "log_pattern": "relative RMS, in the worst plane",
}


def report(case: Case, result: Result, directory: str) -> Iterator[str]:
    yield from (_one_wavelength if len(result.wavelength) == 1 else _spectrum)(result)
    estimates = result["error_estimate"]
    if np.isfinite(estimates).all():
        name = case.solver.tolerance_on or "pattern"
        measure = "in the moduli" if case.dimensions == 1 else _MEASURES.get(name, f"of {name}")
        yield f"estimated error: {estimates.max():.2e} ({measure})"
    elif case.solver.resolution is not None and case.solver.boundary == "pml":
        yield "one grid gives no error bars; solver.tolerance does"
    if case.dimensions == 1:
        exact = np.array([exact_moduli(case, wavelength) for wavelength in case.wavelengths])
        found = np.hstack([result["reflection"], result["transmission"]])
        yield f"error against Fresnel: {np.abs(found - exact).max():.2e} (largest, in the moduli)"
    elif (intensity := exact_intensity(case)) is not None:
        error = pattern_error(result.intensity, intensity)
        yield f"error against Lorenz-Mie: {error:.2e} (normalised RMS, in the worst plane)"
    state = "converged" if result.converged else "NOT converged"
    yield f"{state} in {result.summary['seconds']['total']:.3g} s; results are in {directory}"


def _one_wavelength(result: Result) -> Iterator[str]:
    name, unit, values = _abscissa(result)
    rows = [[f"{name} {values[0]:.{_DIGITS}g} {unit}", *result.polarization.tolist()]]
    for quantity in _quantities(result):
        cells = [_cell(result, quantity, 0, lit) for lit in range(len(result.polarization))]
        rows.append([_heading(result, quantity), *cells])
    return _aligned(rows)


def _spectrum(result: Result) -> Iterator[str]:
    (name, unit, values), quantities = _abscissa(result), _quantities(result)[:_COLUMNS]
    count, polarizations = len(values), result.polarization.tolist()
    shown = min(count, _MOST_ROWS // len(polarizations))
    rows = [[f"{name} ({unit})" if unit else name, *(_heading(result, q) for q in quantities)]]
    for number in np.argsort(values)[np.linspace(0, count - 1, shown).round().astype(int)]:
        for lit, polarization in enumerate(polarizations):
            label = f"{values[number]:.{_DIGITS}g}" + f", {polarization}" * (len(polarizations) > 1)
            rows.append([label, *(_cell(result, each, number, lit) for each in quantities)])
    yield from _aligned(rows)
    if shown < count:
        yield f"(summary.json has all {count} wavelengths)"


def _abscissa(result: Result) -> tuple[str, str, list[float]]:
    if (frequencies := gigahertz(result)) is not None:
        return "frequency", "GHz", frequencies.tolist()
    return "wavelength", result.case["unit"] or "", result.wavelength.tolist()


def _quantities(result: Result) -> list[str]:
    if result.case["dimensions"] == 1:
        return ["reflection", "transmission"]
    if decibels := decibel_name(result):
        return [decibels, "c_back", "c_ext", "c_sca", "c_abs"]
    return [*CROSS_SECTIONS, "q_ext", "g"]


def _heading(result: Result, name: str) -> str:
    unit = result.case["unit"]
    if unit and name in CROSS_SECTIONS:
        return f"{name} ({unit}{'^2' * (result.case['dimensions'] == 3)})"
    return name


def _cell(result: Result, name: str, number: int, lit: int) -> str:
    def read(key: str) -> float:
        return float(result[key][number, lit]) if key in result else math.nan

    bar = read(f"{name}_error")
    if name == "q_ext" and read("c_ext"):
        bar = read("c_ext_error") * read("q_ext") / read("c_ext")
    elif name.startswith("rcs_") and read("c_back"):
        share = read("c_back_error") / read("c_back")
        if share >= 1:
            return f"under {read(name) + 10 * math.log10(1 + share):.1f}"
        # The lower side, which is the longer in decibels.
        bar = -10 * math.log10(1 - share)
    return with_bar(read(name), bar)


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "   ".join(cell.ljust(n) for cell, n in zip(row, widths, strict=True)).rstrip()
