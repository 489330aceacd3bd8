"""Which results are shown as radar work is: against frequency, and in decibels."""

from __future__ import annotations

from hpclbm.arrays import Real
from hpclbm.materials.units import METRES, SPEED_OF_LIGHT
from hpclbm.results.result import Result

# The radio bands end at about a millimetre.
_HIGHEST_GIGAHERTZ = 300.0


def gigahertz(result: Result) -> Real | None:
    """The frequency of each wavelength, if all are radio waves."""
    if result.case["unit"] is None:
        return None
    frequencies = SPEED_OF_LIGHT / (result.wavelength * METRES[result.case["unit"]]) / 1e9
    return frequencies if frequencies.max() <= _HIGHEST_GIGAHERTZ * (1 + 1e-9) else None


def decibel_name(result: Result) -> str | None:
    """The array that holds the radar cross section in decibels, if that suits the result."""
    name = "rcs_dbsm" if result.case["dimensions"] == 3 else "rcs_dbm"
    return name if name in result and gigahertz(result) is not None else None
