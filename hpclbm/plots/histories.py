"""What happened in time: the far field's settling, and the field's energy."""

from __future__ import annotations

from matplotlib.figure import Figure

from hpclbm.arrays import Real
from hpclbm.plots.style import finish, new_figure, spread, title_for
from hpclbm.results.result import Result

_MOST_LABELS, _MOST_CURVES = 10, 200


def settling(result: Result) -> Figure:
    figure = new_figure(7.5, 4.5, title_for(result, "Settling"))
    _draw(figure, result, result["settling_periods"], result["settling_change"], ".-")
    figure.axes[0].set_ylabel("change in the far field")
    return figure


def energy(result: Result) -> Figure:
    figure = new_figure(7.5, 4.5, title_for(result, "Energy of the total field"))
    _draw(figure, result, result["energy_periods"], result["energy"], "-")
    figure.axes[0].set_ylabel("energy / its peak")
    figure.axes[0].set_ylim(max(figure.axes[0].get_ylim()[0], 1e-14), 3)
    return figure


def _draw(figure: Figure, result: Result, periods: Real, values: Real, style: str) -> None:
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
