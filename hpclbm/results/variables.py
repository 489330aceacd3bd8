"""Arrays with named axes, and those of them that depend on the output angles."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpclbm.arrays import Array, Complex, Real
from hpclbm.farfield.polarization import Scatterer, expand, jones_vector, mueller_matrix


class Variable(NamedTuple):
    axes: tuple[str, ...]
    values: Array


Variables = dict[str, Variable]
LIT = ("wavelength", "polarization")
TURNS = (1, 0.5j)
"""An error's phase may hide it from the intensity by chance, so it is also tried turned."""
_AXES = {
    "intensity": (*LIT, "phi", "theta"),
    "amplitude": ("wavelength", "phi", "theta", "element"),
    "mueller": ("wavelength", "phi", "theta", "row", "column"),
}
CROSS_SECTIONS = ("c_ext", "c_sca", "c_abs", "c_back")


def coordinates(**labels: Any) -> Variables:
    return {name: Variable((name,), np.asarray(values)) for name, values in labels.items()}


def polarizations(case: Mapping[str, Any]) -> list[str | float]:
    """Those that a resolved case reports."""
    if case["orientation"]["average"]:
        return ["unpolarized"]
    return expand(case["incident"]["polarization"], case["dimensions"])


def angular_variables(
    case: Mapping[str, Any],
    stored: Mapping[str, Variable],
    theta: Sequence[float],
    phi: Sequence[float],
) -> Variables:
    """Intensities and matrices at angles in degrees, from the samples that a result keeps.

    After a ladder they have error bands: the most that they change at each angle when what may
    be wrong with the amplitude is added to it, and a floor for what all grids may have missed.
    """
    found = coordinates(theta=np.array(theta, float), phi=np.array(phi, float))
    angles = np.radians(theta), np.radians(phi)
    rivals: Iterable[dict[str, Array]] = ()
    if "mean_mueller_series" in stored:
        best = _of_average(stored["mean_mueller_series"].values, *angles)
        if "rival_mueller_series" in stored:
            rivals = (_of_average(each, *angles) for each in stored["rival_mueller_series"].values)
    else:
        samples = stored["pattern"].values
        best = _of_patterns(case, stored, samples, *angles)
        if "pattern_changes" in stored:
            changes = stored["pattern_changes"].values
            turned = (turn * each for each in changes if each.any() for turn in TURNS)
            rivals = (_of_patterns(case, stored, samples + each, *angles) for each in turned)
    if "amplitude_floor" in stored:
        spreads = {name: np.zeros(best[name].shape) for name in best.keys() - {"amplitude"}}
        for rival in rivals:
            for name, spread in spreads.items():
                np.maximum(spread, np.abs(rival[name] - best[name]), out=spread)
        for name, spread in spreads.items():
            size = best[name] if name == "intensity" else best[name][..., :1, :1]
            floor = stored["amplitude_floor"].values.reshape(-1, *[1] * (size.ndim - 1))
            best[f"{name}_error"] = np.hypot(spread, floor * (2 * np.sqrt(np.abs(size)) + floor))
    if "amplitude" in best:
        found |= coordinates(element=["s1", "s2", "s3", "s4"])
    if "mueller" in best:
        found |= coordinates(row=np.arange(1, 5), column=np.arange(1, 5))
    return found | {
        name: Variable(_AXES[name.removesuffix("_error")], best[name]) for name in sorted(best)
    }


def _of_average(series: Real, polar: Real, azimuth: Real) -> dict[str, Array]:
    values = np.einsum("tn,wnab->wtab", np.cos(np.outer(polar, np.arange(series.shape[1]))), series)
    mueller = np.repeat(values[:, None], len(azimuth), axis=1)
    return {"intensity": np.maximum(mueller[:, None, :, :, 0, 0], 0.0), "mueller": mueller}


def _of_patterns(
    case: Mapping[str, Any], stored: Mapping[str, Variable], samples: Complex, *angles: Real
) -> dict[str, Array]:
    bases, centers = tuple(stored["basis"].values.tolist()), stored["pattern_center"].values
    scatterers = [Scatterer(s, bases, center) for s, center in zip(samples, centers, strict=True)]
    vectors = list(map(jones_vector, polarizations(case)))
    found = {
        "intensity": np.array([[s.intensity(v, *angles).T for v in vectors] for s in scatterers])
    }
    if len(bases) == 2:
        matrices = np.array([s.amplitude_matrix(*angles).swapaxes(0, 1) for s in scatterers])
        found["amplitude"] = matrices[..., [1, 0, 0, 1], [1, 0, 1, 0]]
        found["mueller"] = mueller_matrix(matrices)
    return found
