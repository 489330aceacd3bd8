"""What all the figures share."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpclbm.arrays import Index
from hpclbm.results.result import Result

DOTS_PER_INCH = 130
EXACT: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": "--"}
ANGLE_LABEL = "scattering angle θ (degrees)"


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


def spread(count: int, most: int) -> Index:
    """At most `most` evenly spread indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def with_unit(result: Result, name: str, power: int = 1) -> str:
    unit = result.case["unit"]
    return f"{name} ({unit}{'²' * (power == 2)})" if unit else name


def wavelength_label(result: Result, number: int) -> str:
    return f"λ = {result.wavelength[number]:.6g} {result.case['unit'] or ''}".strip()


def polarization_label(name: str) -> str:
    if name in ("tm", "te"):
        return name.upper()
    if name in ("left", "right"):
        return f"{name} circular"
    return name if name == "unpolarized" else f"{name}{'' if name.isalpha() else '°'} polarized"


def title_for(result: Result, *parts: str) -> str:
    return ", ".join(parts) + ("" if result.converged else " (not converged)")
