"""Cross sections, or the moduli of a 1D case, against wavelength."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpclbm.arrays import Real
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
    stroke,
    title_for,
    with_unit,
)
from hpclbm.results.result import Result, decibel_name, gigahertz
from hpclbm.results.variables import CROSS_SECTIONS

_MOST_EXACT, _MOST_MARKED = 200, 60
_DECADES, _MOST_LABELLED = 4, 10
_LEAST_ABSORPTION = 1e-2


def spectrum(result: Result) -> Figure:
    """A row for each quantity. Bars are often too short to see, so their size stands beside it."""
    names = CROSS_SECTIONS if result.case["dimensions"] > 1 else ("reflection", "transmission")
    barred = bool((error_bars(result, names[0]) > 0).any())
    figure = new_figure(
        11 if barred else 7.5, 1.2 + 2.2 * len(names), title_for(result, "Spectrum")
    )
    panels = figure.subplots(len(names), 1 + barred, sharex=True, squeeze=False)
    places, label = gigahertz(result), "frequency (GHz)"
    if places is None:
        places, label = result.wavelength, with_unit(result, "wavelength in vacuum")
    chosen = spread(len(places), _MOST_EXACT)
    known = [row for number in chosen if (row := exact.quantities(result, number))]
    for row, name in zip(panels, names, strict=True):
        _draw_values(row[0], result, name, places)
        if barred:
            _draw_bar_sizes(row[1], result, name, places)
        if len(known) == len(chosen):
            true = np.array([each[name] for each in known])
            row[0].plot(places[chosen], true, zorder=3, **EXACT)[0].set_label("exact")
            if barred:
                _draw_misses(row[1], places[chosen], np.abs(result[name][chosen] - true))
    _mark_resonances(list(panels[:, 0]), result, places)
    if decibels := decibel_name(result):
        _add_decibels(panels[-1, 0], result, decibels)
    for axes in panels[-1]:
        axes.set_xlabel(label)
    shared_legend(figure)
    return figure


def _mark_resonances(panels: Sequence[Axes], result: Result, places: Real) -> None:
    """Those in the band, the sharpest with their Q."""
    wavelengths, found = result.wavelength, result.summary.get("resonances", ())
    inside = [each for each in found if wavelengths[0] <= each["wavelength"] <= wavelengths[-1]]
    for rank, mode in enumerate(sorted(inside, key=lambda each: -each["q"])):
        place = mode["wavelength"]
        if gigahertz(result) is not None:
            place = places[0] * wavelengths[0] / place
        for axes in panels:
            label = "resonance" if rank == 0 and axes is panels[0] else ""
            axes.axvline(place, color="0.5", linestyle=":", linewidth=1, label=label)
        if rank < _MOST_LABELLED:
            style: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "top", "size": "x-small"}
            height = panels[0].get_xaxis_transform()
            panels[0].text(place, 0.97, f"Q = {mode['q']:,.0f}", transform=height, **style)


def _draw_values(axes: Axes, result: Result, name: str, places: Real) -> None:
    marked, count = len(places) <= _MOST_MARKED, len(result.polarization)
    for lit, polarization in enumerate(result.polarization):
        values, bars = result[name][:, lit], error_bars(result, name)[:, lit]
        style, label = stroke(lit, count), polarization_label(str(polarization))
        marks = {"marker": "o", "markersize": style["linewidth"] + 2} if marked else {}
        axes.plot(places, values, label=label, **style, **marks)
        if marked:
            axes.errorbar(places, values, bars, fmt="none", capsize=2.5, color=style["color"])
        else:
            axes.fill_between(
                places, values - bars, values + bars, color=style["color"], alpha=0.25
            )
    if name == "c_abs" and np.isnan(bars).all():
        # With no bar to show it as such, a lossless body's noise must not fill the panel.
        least = _LEAST_ABSORPTION * result["c_ext"].max()
        axes.update_datalim([(places[0], 0), (places[0], least)])
        axes.autoscale_view()
    finish(axes, y_label=quantity_label(result, name, "\n"))


def _draw_bar_sizes(axes: Axes, result: Result, name: str, places: Real) -> None:
    bars = error_bars(result, name)
    for lit, sizes in enumerate(bars.T):
        axes.plot(places, sizes, **stroke(lit, bars.shape[1]))
    if (bars > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    finish(axes, y_label="size of the error bar")


def _draw_misses(axes: Axes, places: Real, misses: Real) -> None:
    for lit, sizes in enumerate(misses.T):
        label = "" if lit else "distance from the exact value"
        axes.plot(places, sizes, "x", markersize=4, color=f"C{lit}", label=label)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, high * 10.0**-_DECADES), high)


def _add_decibels(axes: Axes, result: Result, name: str) -> None:
    """A log scale, with decibels on its other side."""
    values, decibels = result["c_back"], result[name]
    if not (values > 0).all():
        return
    offset = float(decibels[0, 0] - 10 * np.log10(values[0, 0]))
    axes.set_yscale("log")
    axes.set_ylim(values.min() / 2, 2 * values.max())
    other = axes.twinx()
    other.set_ylim(*(offset + 10 * np.log10(axes.get_ylim())))
    other.set_ylabel("dBsm" if name == "rcs_dbsm" else "dB over 1 m")
