"""Intensity and Mueller elements against the scattering angle."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.plots import exact
from hpclbm.plots.style import (
    ANGLE_LABEL,
    EXACT,
    finish,
    new_figure,
    polarization_label,
    spread,
    title_for,
    wavelength_label,
)
from hpclbm.reference import normalised_rms
from hpclbm.results.result import Result

_MOST_PLANES = 4
_DECADES = 10


def pattern_figure(
    theta: ArrayLike,
    intensity: ArrayLike,
    labels: Sequence[str],
    reference: ArrayLike | None = None,
    *,
    title: str = "",
    reference_label: str = "Lorenz–Mie",
    quantity: str = "intensity",
) -> Figure:
    """intensity[curve, θ] on a log scale; a reference of the same shape adds the error below."""
    order = np.argsort(theta)
    angles, curves = np.asarray(theta)[order], np.reshape(intensity, (len(labels), -1))[:, order]
    marker = "o" if len(angles) < 20 else ""
    figure = new_figure(7.5, 4.5 if reference is None else 6.5, title)
    if reference is None:
        upper = lower = figure.subplots()
    else:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    for number, (label, curve) in enumerate(zip(labels, curves, strict=True)):
        # Later curves are thinner, so that one which another repeats still shows.
        width = 1.6 + 1.6 * (len(labels) - 1 - number) / max(len(labels), 2)
        upper.plot(angles, curve, marker=marker, linewidth=width, label=label)
    if reference is not None:
        exacts = np.reshape(reference, curves.shape)[:, order]
        upper.plot(angles, exacts.T, **EXACT)[0].set_label(reference_label)
        errors = np.abs(curves - exacts) / np.maximum(exacts.max(axis=1, keepdims=True), 1e-300)
        for number, (curve, true) in enumerate(zip(curves, exacts, strict=True)):
            score = f"RMS {normalised_rms(curve, true):.1e}" if true.any() else "no signal"
            lower.plot(angles, errors[number], marker=marker, linewidth=1, label=score)
        _log_scale(lower, errors, 4)
        finish(lower, y_label="|error| / peak")
        lower.legend(fontsize="x-small", ncols=min(len(labels), 4))
    _log_scale(upper, curves, _DECADES)
    finish(upper, y_label=quantity, legend=True)
    _angle_axis(lower, 8)
    lower.set_xlabel(ANGLE_LABEL)
    return figure


def _log_scale(axes: Axes, values: Real, decades: int) -> None:
    """A null of the pattern must not take up the whole axis."""
    if (values > 0).any():
        axes.set_yscale("log")
        top = values.max()
        axes.set_ylim(max(values.min(), top * 10.0**-decades) / 2, 2 * top)


def _angle_axis(axes: Axes, ticks: int) -> None:
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))


def _planes(result: Result) -> list[tuple[int, str]]:
    if result.case["dimensions"] == 2 or result.case["orientation"]["average"]:
        return [(0, "")]
    return [(n, f"φ = {result.phi[n]:g}°") for n in spread(len(result.phi), _MOST_PLANES).tolist()]


def pattern(result: Result, number: int) -> Figure:
    curves = list(itertools.product(enumerate(result.polarization.tolist()), _planes(result)))
    labels = [
        f"{polarization_label(name)}, {plane}".strip(", ") for (_, name), (_, plane) in curves
    ]
    chosen = [lit for (lit, _), _ in curves], [plane for _, (plane, _) in curves]
    reference = exact.intensity(result, number)
    scale = "k²r²" if result.case["dimensions"] == 3 else "kr"
    return pattern_figure(
        result.theta,
        result.intensity[number][chosen],
        labels,
        None if reference is None else reference[chosen],
        title=title_for(result, "Far field", wavelength_label(result, number)),
        quantity=f"{scale} $|E_s|^2 / |E_i|^2$",
    )


def mueller(result: Result, number: int) -> Figure:
    figure = new_figure(
        11, 8.5, title_for(result, "Mueller matrix", wavelength_label(result, number))
    )
    order, planes = np.argsort(result.theta), _planes(result)
    matrices = result.mueller[number][[plane for plane, _ in planes]][:, order]
    first = matrices[..., 0, 0]
    relative = matrices / np.where(first > 0, first, np.nan)[..., None, None]
    for (row, column), axes in np.ndenumerate(figure.subplots(4, 4, sharex=True)):
        corner = row == column == 0
        for curve, (_, label) in zip(
            first if corner else relative[..., row, column], planes, strict=True
        ):
            axes.plot(result.theta[order], curve, ".-" if len(order) < 20 else "-", label=label)
        if corner:
            _log_scale(axes, first, _DECADES)
        else:
            axes.set_ylim(-1.05, 1.05)
        axes.set_title("$S_{11}$" if corner else f"$S_{{{row + 1}{column + 1}}} / S_{{11}}$")
        _angle_axis(axes, 4)
        finish(axes, legend=corner and bool(planes[0][1]))
    figure.supxlabel(ANGLE_LABEL)
    return figure
