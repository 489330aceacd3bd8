"""What all the figures share."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpclbm.arrays import Index, Real
from hpclbm.results.result import Result, gigahertz

DOTS_PER_INCH = 130
EXACT: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": "--"}
ANGLE_LABEL = "scattering angle θ (degrees)"
WORDS = {
    "c_ext": "extinction",
    "c_sca": "scattering",
    "c_abs": "absorption",
    "c_back": "backscatter",
}


def new_figure(width: float, height: float, title: str = "") -> Figure:
    figure = Figure(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def finish(axes: Axes, x_label: str = "", y_label: str = "", legend: bool = False) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    if legend:
        for text in axes.legend(fontsize="small").get_texts():
            text.set_parse_math(False)


def shared_legend(figure: Figure, title: str = "") -> None:
    """Below the panels, where it covers nothing."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=len(entries),
        fontsize="small",
        title=title,
        title_fontsize="small",
    )


def stroke(number: int, count: int, thinnest: float = 1.6) -> dict[str, Any]:
    """Later curves are thinner, so that one which another repeats still shows."""
    return {
        "color": f"C{number}",
        "linewidth": thinnest * (1 + (count - 1 - number) / max(count, 2)),
    }


def error_bars(result: Result, name: str) -> Real:
    """[wavelength, polarization]; NaN, which draws no bar, where there is no estimate."""
    return result.get(f"{name}_error", np.full(result[name].shape, np.nan))


def spread(count: int, most: int) -> Index:
    """At most `most` evenly spread indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def with_unit(result: Result, name: str, power: int = 1) -> str:
    unit = result.case["unit"]
    return f"{name} ({unit}{'²' * (power == 2)})" if unit else name


def quantity_label(result: Result, name: str, joint: str = " ") -> str:
    if name not in WORDS:
        return f"|{name}|"
    dimensions = result.case["dimensions"]
    kind = "cross section" if dimensions == 3 else "width"
    return with_unit(result, f"{WORDS[name]}{joint}{kind}", dimensions - 1)


def wavelength_label(result: Result, number: int) -> str:
    if (frequencies := gigahertz(result)) is not None:
        return f"{frequencies[number]:.6g} GHz"
    return f"λ = {result.wavelength[number]:.6g} {result.case['unit'] or ''}".strip()


def polarization_label(name: str) -> str:
    if name in ("tm", "te"):
        return name.upper()
    if name in ("left", "right"):
        return f"{name} circular"
    return name if name == "unpolarized" else f"{name}{'' if name.isalpha() else '°'} polarized"


def title_for(result: Result, *parts: str) -> str:
    return ", ".join(parts) + ("" if result.converged else " (not converged)")
