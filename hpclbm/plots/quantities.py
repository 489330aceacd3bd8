"""Cross sections, or the moduli of a 1D case, against wavelength and against the grid."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hpclbm.arrays import Real
from hpclbm.plots import exact
from hpclbm.plots.style import (
    EXACT,
    finish,
    new_figure,
    polarization_label,
    spread,
    title_for,
    wavelength_label,
    with_unit,
)
from hpclbm.results.result import Result

_WORDS = {
    "c_ext": "extinction",
    "c_sca": "scattering",
    "c_abs": "absorption",
    "c_back": "backscatter",
}
_MOST_EXACT = 200


def _error(result: Result, name: str) -> Real:
    """[wavelength, polarization]; NaN, which draws no bar, where there is no estimate."""
    key = f"{name}_error" if name in _WORDS else "error_estimate"
    return result[key] if key in result else np.full(result[name].shape, np.nan)


def _size_label(result: Result, word: str) -> str:
    dimensions = result.case["dimensions"]
    kind = "cross section" if dimensions == 3 else "width"
    return with_unit(result, f"{word} {kind}".strip(), dimensions - 1)


def spectrum(result: Result) -> Figure:
    panels = {"modulus": ["reflection", "transmission"]}
    if result.case["dimensions"] > 1:
        panels = {
            _size_label(result, ""): ["c_ext", "c_sca", "c_abs"],
            _size_label(result, "radar"): ["c_back"],
        }
    figure = new_figure(7.5, 2 + 2.5 * len(panels), title_for(result, "Spectrum"))
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    wavelengths, chosen = result.wavelength, spread(len(result.wavelength), _MOST_EXACT)
    known = [row for number in chosen if (row := exact.quantities(result, number))]
    for axes, (label, names) in zip(column, panels.items(), strict=True):
        for name, (lit, polarization) in itertools.product(names, enumerate(result.polarization)):
            words = [_WORDS.get(name, name), polarization_label(str(polarization))]
            axes.errorbar(
                wavelengths,
                result[name][:, lit],
                _error(result, name)[:, lit],
                marker="o" if len(wavelengths) <= 60 else "",
                markersize=3,
                label=", ".join(words[: len(result.polarization)]),
            )
        if len(known) == len(chosen):
            curves = np.hstack([[row[name] for row in known] for name in names])
            axes.plot(wavelengths[chosen], curves, zorder=3, **EXACT)[0].set_label("exact")
        finish(axes, y_label=label, legend=True)
    column[-1].set_xlabel(with_unit(result, "wavelength in vacuum"))
    return figure


def convergence(result: Result, number: int) -> Figure:
    figure = new_figure(11, 4.5, title_for(result, "Grid convergence"))
    left, right = figure.subplots(1, 2)
    _draw_changes(left, result)
    name = "reflection" if result.case["dimensions"] == 1 else "c_ext"
    # An error of second order is a straight line against the square of the cell.
    squares = result["ladder_resolution"].astype(float) ** -2
    for lit, polarization in enumerate(result.polarization):
        values, label = (
            result[f"ladder_{name}"][:, number, lit],
            polarization_label(str(polarization)),
        )
        right.plot(squares, values, "o-", color=f"C{lit}", label=f"each grid, {label}")
        answer, error = result[name][number, lit], _error(result, name)[number, lit]
        right.errorbar(
            0, answer, error, fmt="s", capsize=5, color=f"C{lit}", label=f"the answer, {label}"
        )
    if known := exact.quantities(result, number):
        for lit, value in enumerate(known[name]):
            right.axhline(value, label="" if lit else "exact", **EXACT)
    right.set_xticks([0, *squares], ["∞", *(f"{each:.0f}" for each in result["ladder_resolution"])])
    right.ticklabel_format(axis="y", useOffset=False)
    right.set_title(wavelength_label(result, number), fontsize="medium")
    quantity = _size_label(result, "extinction") if name == "c_ext" else name
    finish(right, "cells per wavelength, spaced as the square of the cell", quantity, legend=True)
    return figure


def _draw_changes(axes: Axes, result: Result) -> None:
    resolutions, changes = result["ladder_resolution"], result["ladder_change"]
    axes.plot(resolutions, np.where(changes > 0, changes, np.nan), "o-", label="each grid")
    if changes[0] > 0:
        slope = changes[0] * (resolutions[0] / resolutions) ** 2
        axes.plot(resolutions, slope, ":", color="0.4", label="second order")
    estimates = result["error_estimate"][result["error_estimate"] > 0]
    if estimates.size:
        axes.axhline(estimates.max(), color="C1", label="estimated error of the answer")
    if tolerance := result.case["solver"]["tolerance"]:
        axes.axhline(tolerance, color="C3", linestyle="--", label="tolerance")
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(resolutions, [f"{each:.0f}" for each in resolutions])
    axes.xaxis.set_minor_locator(NullLocator())
    finish(axes, "cells per wavelength", "normalised RMS distance from the answer", legend=True)
