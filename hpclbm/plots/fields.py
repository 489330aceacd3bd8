"""Near fields, with the objects' outlines."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpclbm.arrays import Array
from hpclbm.plots.style import (
    finish,
    new_figure,
    polarization_label,
    title_for,
    wavelength_label,
    with_unit,
)
from hpclbm.results.near_fields import SPACE, NearFields
from hpclbm.results.result import Result

_MOST_PIXELS = 1500
# A corner's field is singular, and must not set the colours of all else.
_BRIGHTEST = 99.9
Cut = tuple[int | slice, ...]


def near_field(result: Result, fields: NearFields, number: int) -> Figure:
    """A row for each polarization and plane; a volume shows its middle planes."""
    title = title_for(result, "Near field", wavelength_label(result, number))
    if result.case["dimensions"] == 1:
        return _line(result, fields, number, title)
    rows = [(lit, cut) for lit in range(len(result.polarization)) for cut in _cuts(result, fields)]
    if not np.allclose(fields["beam_axes"], np.eye(3)):
        title += ": places in the beam's frame, components in the lab's"
    figure = new_figure(16, 0.4 + 3.5 * len(rows), title)
    for row, (lit, cut) in zip(figure.subplots(len(rows), 4, squeeze=False), rows, strict=True):
        total, scattered, magnetic = (
            fields.part(name, (number, lit, *cut)) for name in ("e_total", "e_scattered", "h_total")
        )
        strongest = int((np.abs(total) ** 2).sum(axis=(0, 1)).argmax())
        panels = {
            f"Re $E_{SPACE[strongest]}$, total": total[..., strongest].real,
            "|E|, total": np.linalg.norm(total, axis=-1),
            "|E|, scattered": np.linalg.norm(scattered, axis=-1),
            "|H|, total": np.linalg.norm(magnetic, axis=-1),
        }
        where = polarization_label(str(result.polarization[lit]))
        for name, index in zip(SPACE, cut, strict=True):
            if isinstance(index, int) and result.case["dimensions"] == 3:
                where += f", {name} = {fields[name][index]:.4g}"
        for axes, (name, values) in zip(row, panels.items(), strict=True):
            _draw_plane(result, axes, fields, cut, values, signed=axes is row[0])
            axes.set_title(f"{name} ({where})", fontsize="medium")
    return figure


def _cuts(result: Result, fields: NearFields) -> Iterator[Cut]:
    counts = [len(fields[name]) for name in SPACE]
    flat = [axis for axis in (2, 1, 0) if counts[axis] == 1]
    for normal in flat[:1] or (1, 0, 2):
        yield tuple(
            count // 2 if axis == normal else slice(None, None, -(-count // _MOST_PIXELS))
            for axis, count in enumerate(counts)
        )


def _draw_plane(
    result: Result, axes: Axes, fields: NearFields, cut: Cut, values: Array, signed: bool
) -> None:
    shown = {n: fields[n][i] for n, i in zip(SPACE, cut, strict=True) if isinstance(i, slice)}
    labels, distance = fields.part("object", cut), fields.part("distance", cut)
    # Light runs from left to right.
    if "z" in shown:
        shown = dict(reversed(shown.items()))
    else:
        values, labels, distance = values.T, labels.T, distance.T
    (across, x), (up, y) = shown.items()
    half = max(np.ptp(each) / max(len(each) - 1, 1) for each in (x, y)) / 2 or 0.5
    top = float(np.percentile(np.abs(values), _BRIGHTEST)) or 1.0
    image = axes.imshow(
        values,
        origin="lower",
        extent=(x[0] - half, x[-1] + half, y[0] - half, y[-1] + half),
        cmap="RdBu_r" if signed else "inferno",
        vmin=-top if signed else 0,
        vmax=top,
    )
    axes.figure.colorbar(image, ax=axes, shrink=0.85, extend="both" if signed else "max")
    for label in np.unique(labels[labels >= 0]) if min(labels.shape) > 1 else ():
        rows, columns = np.nonzero(labels == label)
        box = tuple(slice(max(each.min() - 1, 0), each.max() + 2) for each in (rows, columns))
        if (labels[box] != label).any():
            level = np.where(labels[box] == label, -1, 1) * np.maximum(distance[box], 1e-9 * half)
            colour = "black" if signed else "white"
            axes.contour(x[box[1]], y[box[0]], level, [0], colors=colour, linewidths=0.8)
    axes.set(xlabel=with_unit(result, across), ylabel=with_unit(result, up))


def _line(result: Result, fields: NearFields, number: int, title: str) -> Figure:
    figure = new_figure(7.5, 6, title)
    x, inside = fields["x"], fields["object"][:, 0, 0] >= 0
    for axes, field, component in zip(figure.subplots(2, sharex=True), "eh", (1, 2), strict=True):
        total, scattered = (
            fields.part(f"{field}_{part}", (number, 0, slice(None), 0, 0, component))
            for part in ("total", "scattered")
        )
        axes.plot(x, np.abs(total), label="total, modulus")
        axes.plot(x, total.real, linewidth=0.9, label="total, real part")
        axes.plot(x, np.abs(scattered), linewidth=0.9, label="scattered, modulus")
        band = axes.get_xaxis_transform()
        axes.fill_between(x, 0, 1, inside, transform=band, color="0.88", zorder=0, label="objects")
        axes.margins(x=0)
        finish(axes, y_label=f"${field.upper()}_{SPACE[component]}$", legend=field == "e")
    axes.set_xlabel(with_unit(result, "x"))
    return figure
