"""Error bands over the angle, from the one estimate that a result has for its whole pattern."""

from __future__ import annotations

import numpy as np

from hpclbm.arrays import Real
from hpclbm.results.result import Result

_ANGLES = 721


def intensity_bands(result: Result, number: int, planes: list[int]) -> Real | None:
    """[polarization, plane, theta]: half the band's width; None where there is no estimate.

    The amplitude is taken to be equally wrong in every direction of a plane, by as much as gives
    the estimated RMS error. The intensity's error then goes as the square root of the intensity.
    """
    estimates = result["error_estimate"][number]
    if not np.isfinite(estimates).all():
        return None
    # The estimate covers the whole pattern, whichever angles were asked for.
    theta = np.linspace(0, 180 if result.case["dimensions"] == 3 else 360, _ANGLES)
    whole = result.at(theta, result.phi[planes]).intensity[number]
    peak, mean = whole.max(axis=-1, keepdims=True), whole.mean(axis=-1, keepdims=True)
    error = estimates[:, None, None] * peak / (2 * np.sqrt(np.where(mean > 0, mean, 1)))
    return np.asarray(error * (2 * np.sqrt(result.intensity[number][:, planes]) + error))


def mueller_bands(result: Result, number: int, planes: list[int]) -> Real | None:
    """[plane, theta]: that of S11, which is the polarizations' mean, and serves every element."""
    bands = intensity_bands(result, number, planes)
    return None if bands is None else np.asarray(bands.mean(axis=0))
