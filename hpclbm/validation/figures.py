"""The suite's pictures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from hpclbm import reference
from hpclbm.arrays import Real
from hpclbm.plots.pattern import pattern_figure
from hpclbm.plots.style import EXACT, finish, new_figure, polarization_label
from hpclbm.results.result import Result


def interface(constant: str, values: Sequence[float], found: Real, errors: Real) -> Figure:
    """`found` and `errors` are [reflection or transmission, value]."""
    figure = new_figure(6.5, 5.5, "Planar interface, 20 cells per wavelength in the medium")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    for name, moduli, error in zip(("reflection", "transmission"), found, errors, strict=True):
        upper.semilogx(values, moduli, "o", label=name)
        lower.plot(values, error, "o-", markersize=3, linewidth=1)
    fine = np.geomspace(values[0], values[-1], 200)
    exact = [reference.stack([], 1, reference.Medium(**{constant: value})) for value in fine]
    upper.plot(fine, np.abs(exact), **EXACT)[0].set_label("Fresnel")
    finish(upper, y_label="|E| / |E| incident", legend=True)
    finish(lower, {"eps": "ε", "mu": "μ"}[constant], "error")
    return figure


def energy(
    title: str, resolutions: Sequence[int], histories: Sequence[tuple[Real, Real]]
) -> Figure:
    figure = new_figure(6.5, 4, title)
    axes = figure.subplots()
    for cells, (periods, values) in zip(resolutions, histories, strict=True):
        axes.semilogy(periods, values, linewidth=1, label=f"{cells} cells per wavelength")
    axes.axhline(1e-5, label="the paper's residual", **EXACT)
    axes.set_ylim(max(axes.get_ylim()[0], 1e-13), 3)
    axes.margins(x=0)
    finish(axes, "time (periods)", "energy / its peak", legend=True)
    return figure


def scatterer(title: str, result: Result, name: str, exact: Real, near: Result | None) -> Figure:
    """The pattern over its error and, where there is one, the near field to their left."""
    solid = result.case["dimensions"] == 3
    lit = polarization_label(str(result.polarization[0]))
    figure = pattern_figure(
        result.theta,
        result.intensity[0, 0],
        [f"φ = {phi:g}°" for phi in result.phi] if solid else [lit],
        exact,
        title=title,
        reference_label=name,
        quantity=f"{'k²r²' if solid else 'kr'} $|E_s|^2 / |E_i|^2$",
    )
    figure.set_size_inches(6.5 if near is None else 10.5, 4.8)
    if near is not None:
        figure.set_layout_engine(ConstrainedLayoutEngine(rect=(0.5, 0, 0.5, 1)))
        _near_field(figure.add_axes((0.06, 0.11, 0.38, 0.76)), near, solid)
    return figure


def _near_field(axes: Axes, near: Result, solid: bool) -> None:
    """As the paper shows them: |E| around a sphere, and the real part of E around a cylinder."""
    fields = near.near_fields[0]
    total = np.squeeze(fields["e_total"])
    level = np.squeeze(np.where(fields["object"] >= 0, -1, 1) * fields["distance"])
    if solid:
        (across, up), values = "zx", np.linalg.norm(total, axis=-1)
    else:
        (across, up), values, level = "xy", total[..., 2].real.T, level.T
    x, y, top = fields[across], fields[up], np.abs(values).max()
    half = (x[1] - x[0]) / 2
    image = axes.imshow(
        values,
        "inferno" if solid else "RdBu_r",
        vmin=0 if solid else -top,
        vmax=top,
        origin="lower",
        extent=(x[0] - half, x[-1] + half, y[0] - half, y[-1] + half),
        interpolation="bicubic",
    )
    axes.contour(x, y, level, [0], colors="white" if solid else "black", linewidths=0.8)
    axes.figure.colorbar(image, ax=axes, fraction=0.045, pad=0.03)
    quantity = "|E|" if solid else "Re $E_z$"
    axes.set_title(f"Total {quantity}, lit from the left", fontsize="medium")
    axes.set(xlabel=f"{across} / λ", ylabel=f"{up} / λ")


def errors(title: str, found: Mapping[str, tuple[float, float]]) -> Figure:
    """Our error and the paper's, by the name of the case."""
    figure = new_figure(6.5, 1.5 + 0.22 * len(found), title)
    axes, places = figure.subplots(), np.arange(len(found))
    ours, paper = np.array(list(found.values())).T
    axes.hlines(places, ours, paper, color="0.75", zorder=1)
    axes.semilogx(paper, places, "s", color="0.35", label="the paper")
    axes.semilogx(ours, places, "o", label="hpclbm")
    axes.set_yticks(places, list(found))
    axes.set_ylim(len(found) - 0.5, -0.5)
    finish(axes, "normalised RMS error of the pattern", legend=True)
    return figure
