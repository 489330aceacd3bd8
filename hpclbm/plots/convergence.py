"""How an answer is approached: from grid to grid, and in time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hpclbm.arrays import Real
from hpclbm.planning.resolution import DEFAULT_TOLERANCE
from hpclbm.plots import exact
from hpclbm.plots.style import (
    EXACT,
    error_bars,
    finish,
    new_figure,
    polarization_label,
    quantity_label,
    shared_legend,
    spread,
    title_for,
    wavelength_label,
)
from hpclbm.results.result import Result

# Coarser grids would squeeze the finest, and the error bar, into a corner.
_MOST_GRIDS = 4


def convergence(result: Result, number: int) -> Figure:
    """Each polarization has a panel, since their values may differ by far more than their bars."""
    count = len(result.polarization)
    figure = new_figure(5.5 + 4.5 * count, 4.8, title_for(result, "Grid convergence"))
    first, *others = figure.subplots(1, 1 + count)
    _draw_changes(first, result)
    name = "reflection" if result.case["dimensions"] == 1 else "c_ext"
    known = exact.quantities(result, number)
    for lit, axes in enumerate(others):
        _draw_values(axes, result, name, number, lit)
        if known:
            axes.axhline(known[name][lit], label="exact", **EXACT)
    shared_legend(figure)
    return figure


def _draw_changes(axes: Axes, result: Result) -> None:
    resolutions, changes = result["ladder_resolution"], result["ladder_change"]
    axes.plot(resolutions, np.where(changes > 0, changes, np.nan), "o-", label="each grid")
    if len(resolutions) > 2 and changes[0] > 0:
        slope = changes[0] * (resolutions[0] / resolutions) ** 2
        axes.plot(resolutions, slope, ":", color="0.4", label="second order")
    of = f" ({name})" if (name := result.case["solver"].get("tolerance_on")) else ""
    estimates = result["error_estimate"][result["error_estimate"] > 0]
    if estimates.size:
        axes.axhline(estimates.max(), color="C1", label=f"estimated error{of or ' of the answer'}")
    tolerance = result.case["solver"]["tolerance"] or DEFAULT_TOLERANCE
    axes.axhline(tolerance, color="C3", linestyle="--", label=f"tolerance{of}")
    sizes = np.r_[changes[changes > 0], tolerance, estimates.max(initial=0) or tolerance]
    axes.set(xscale="log", xlim=(resolutions[0] / 1.1, resolutions[-1] * 1.1))
    axes.set(yscale="log", ylim=(sizes.min() / 2, sizes.max() * 2))
    axes.set_xticks(resolutions, [f"{each:.0f}" for each in resolutions])
    axes.xaxis.set_minor_locator(NullLocator())
    remarks = ["worst wavelength"] * (len(result.wavelength) > 1)
    if len(resolutions) == 1:
        remarks = ["one grid gives no estimate"]
    elif not changes[-1]:
        remarks.append("the answer is the finest grid's")
    axes.set_title("; ".join(remarks), fontsize="medium")
    measure = "moduli" if result.case["dimensions"] == 1 else "pattern, normalised RMS"
    finish(axes, "cells per wavelength", f"distance from the answer ({measure})")


def _draw_values(axes: Axes, result: Result, name: str, number: int, lit: int) -> None:
    values = result[f"ladder_{name}"][:, number, lit]
    # A wavelength that has met the tolerance is left out of the finer grids.
    resolutions, values = (
        each[~np.isnan(values)][-_MOST_GRIDS:] for each in (result["ladder_resolution"], values)
    )
    # An error of second order is a straight line against the square of the cell.
    squares = resolutions.astype(float) ** -2
    axes.plot(squares, values, "o-", label="each grid")
    answer, bar = result[name][number, lit], error_bars(result, name)[number, lit]
    if len(values) > 1:
        axes.errorbar(0, answer, bar, fmt="s", capsize=5, color="C1", label="the answer")
        axes.axhspan(answer - bar, answer + bar, color="C1", alpha=0.12, linewidth=0)
        axes.use_sticky_edges = False
    axes.set_xticks([0, *squares], ["∞", *(f"{each:.0f}" for each in resolutions)])
    # Grids grow finer to the right, as in the first panel.
    axes.set_xlim(1.06 * squares[0], -0.06 * squares[0])
    axes.ticklabel_format(axis="y", useOffset=False)
    polarization = polarization_label(str(result.polarization[lit]))
    axes.set_title(f"{wavelength_label(result, number)}, {polarization}", fontsize="medium")
    finish(axes, "cells per wavelength, spaced as the cell squared", quantity_label(result, name))


_MOST_LABELS, _MOST_CURVES = 10, 200


def settling(result: Result) -> Figure:
    figure = new_figure(7.5, 4.5, title_for(result, "Settling"))
    _draw_histories(figure, result, result["settling_periods"], result["settling_change"], ".-")
    figure.axes[0].set_ylabel("change in the far field")
    return figure


def energy(result: Result) -> Figure:
    figure = new_figure(7.5, 4.5, title_for(result, "Energy of the total field"))
    _draw_histories(figure, result, result["energy_periods"], result["energy"], "-")
    figure.axes[0].set_ylabel("energy / its peak")
    figure.axes[0].set_ylim(max(figure.axes[0].get_ylim()[0], 1e-14), 3)
    return figure


def _draw_histories(
    figure: Figure, result: Result, periods: Real, values: Real, style: str
) -> None:
    axes, solves = figure.subplots(), result.summary["solves"]
    for number in spread(len(solves), _MOST_CURVES):
        label = solves[number]["label"] + ("" if solves[number]["settled"] else " (not settled)")
        axes.plot(periods[number], values[number], style, linewidth=1, markersize=4, label=label)
    if (values > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    else:
        note = "nothing above zero was recorded"
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
    axes.set_xlim(left=0)
    finish(axes, "time (periods)", legend=len(solves) <= _MOST_LABELS)
