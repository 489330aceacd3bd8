"""Every picture that a result allows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from hpclbm.plots import convergence, fields, pattern, spectrum
from hpclbm.results.result import Result


def figures(result: Result, wavelength: float | None = None) -> Iterator[tuple[str, Figure]]:
    """Names and figures. Of a spectrum, they show the nearest to `wavelength`, or the middle."""
    number = (len(result.wavelength) - 1) // 2
    if wavelength is not None:
        number = int(np.abs(result.wavelength - wavelength).argmin())
    if "intensity" in result:
        yield "pattern", pattern.pattern(result, number)
    if "mueller" in result:
        yield "mueller", pattern.mueller(result, number)
    if len(result.wavelength) > 1:
        yield "spectrum", spectrum.spectrum(result)
    for request, near in enumerate(result.near_fields):
        yield f"near_field_{request}", fields.near_field(result, near, number)
    if "ladder_resolution" in result:
        yield "convergence", convergence.convergence(result, number)
    yield "settling", convergence.settling(result)
    if "energy" in result:
        yield "energy", convergence.energy(result)
