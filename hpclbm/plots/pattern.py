"""Intensity and Mueller elements against the scattering angle."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from hpclbm.arrays import Real
from hpclbm.plots import exact
from hpclbm.plots.style import (
    ANGLE_LABEL,
    EXACT,
    finish,
    new_figure,
    polarization_label,
    shared_legend,
    spread,
    stroke,
    title_for,
    wavelength_label,
)
from hpclbm.reference import normalised_rms
from hpclbm.results.result import Result

_MOST_PLANES = 4
_FEWEST_UNMARKED = 20
_DECADES = 10
_FIXED = 1e-5
_BAND = "estimated error"


def pattern_figure(
    theta: ArrayLike,
    intensity: ArrayLike,
    labels: Sequence[str],
    reference: ArrayLike | None = None,
    *,
    bands: ArrayLike | None = None,
    title: str = "",
    reference_label: str = "Lorenz–Mie",
    quantity: str = "intensity",
) -> Figure:
    """intensity[curve, θ] on a log scale; a reference of the same shape adds the error below.

    `bands` are half the widths of the curves' error bands.
    """
    order = np.argsort(theta)
    angles, curves = np.asarray(theta)[order], np.reshape(intensity, (len(labels), -1))[:, order]
    marker = "o" if len(angles) < _FEWEST_UNMARKED else ""
    figure = new_figure(7.5, 4.5 if reference is None else 6.5, title)
    if reference is None:
        upper = lower = figure.subplots()
    else:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    for number, (label, curve) in enumerate(zip(labels, curves, strict=True)):
        upper.plot(angles, curve, marker=marker, label=label, **stroke(number, len(labels)))
    if bands is not None:
        for number, band in enumerate(np.reshape(bands, curves.shape)[:, order]):
            _draw_band(upper, angles, curves[number], band, number)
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


def _draw_band(axes: Axes, angles: Real, curve: Real, band: Real, number: int) -> None:
    colour, label = f"C{number}", "" if number else _BAND
    if len(angles) < _FEWEST_UNMARKED:
        axes.errorbar(angles, curve, band, fmt="none", capsize=3, color=colour, label=label)
    else:
        low, high = curve - band, curve + band
        axes.fill_between(angles, low, high, color=colour, alpha=0.25, linewidth=0, label=label)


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
    planes = _planes(result)
    curves = list(itertools.product(enumerate(result.polarization.tolist()), planes))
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
        bands=result["intensity_error"][number][chosen] if "intensity_error" in result else None,
        title=title_for(result, "Far field", wavelength_label(result, number)),
        quantity=f"{scale} $|E_s|^2 / |E_i|^2$",
    )


def mueller(result: Result, number: int) -> Figure:
    figure = new_figure(
        11, 8.8, title_for(result, "Mueller matrix", wavelength_label(result, number))
    )
    order = np.argsort(result.theta)
    planes, labels = map(list, zip(*_planes(result), strict=True))
    angles, matrices = result.theta[order], result.mueller[number][planes][:, order]
    marker = "." if len(angles) < _FEWEST_UNMARKED else ""
    first, bands = matrices[..., 0, 0], None
    if "mueller_error" in result:
        bands = result["mueller_error"][number][planes][:, order]
    for (row, column), axes in np.ndenumerate(figure.subplots(4, 4, sharex=True)):
        corner = row == column == 0
        scale = np.ones_like(first) if corner else np.where(first > 0, first, np.nan)
        for plane, curve in enumerate(matrices[..., row, column] / scale):
            axes.plot(
                angles, curve, marker=marker, label=labels[plane], **stroke(plane, len(planes), 1.0)
            )
            # An element that a symmetry holds at 0 or at S11 has no error.
            fixed = not corner and np.nanmax(np.abs(curve - (row == column)), initial=0) < _FIXED
            if bands is not None and not fixed:
                _draw_band(axes, angles, curve, bands[plane, :, row, column] / scale[plane], plane)
        if corner:
            _log_scale(axes, first, _DECADES)
            axes.yaxis.set_minor_formatter(NullFormatter())
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, high / 20), high)
        else:
            axes.set_ylim(-1.05, 1.05)
        axes.set_title("$S_{11}$" if corner else f"$S_{{{row + 1}{column + 1}}} / S_{{11}}$")
        _angle_axis(axes, 4)
        finish(axes, "θ (degrees)" * (row == 3))
    remark = ""
    if bands is not None and (first > 0).any():
        sizes = bands[..., 0, 0][first > 0] / first[first > 0]
        remark = f"error over S11: {np.median(sizes):.1e} in the median, {sizes.max():.1e} at most"
    if labels[0] or bands is not None:
        shared_legend(figure, remark)
    return figure
