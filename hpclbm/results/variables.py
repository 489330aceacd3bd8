"""Arrays with named axes, and those of them that depend on the output angles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpclbm.arrays import Array
from hpclbm.farfield.polarization import Scatterer, expand, jones_vector, mueller_matrix


class Variable(NamedTuple):
    axes: tuple[str, ...]
    values: Array


Variables = dict[str, Variable]
LIT = ("wavelength", "polarization")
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
    """Intensities and matrices at angles in degrees, from the samples that a result keeps."""
    polar, azimuth = np.radians(theta), np.radians(phi)
    found = coordinates(theta=np.array(theta, float), phi=np.array(phi, float))
    angles = ("phi", "theta")
    mueller = None
    if "mean_mueller_series" in stored:
        series = stored["mean_mueller_series"].values
        values = np.einsum(
            "tn,wnab->wtab", np.cos(np.outer(polar, np.arange(series.shape[1]))), series
        )
        mueller = np.repeat(values[:, None], len(phi), axis=1)
        intensity = np.maximum(mueller[:, None, :, :, 0, 0], 0.0)
    else:
        bases = tuple(stored["basis"].values.tolist())
        scatterers = [
            Scatterer(samples, bases, center)
            for samples, center in zip(
                stored["pattern"].values, stored["pattern_center"].values, strict=True
            )
        ]
        vectors = list(map(jones_vector, polarizations(case)))
        intensity = np.array(
            [[s.intensity(v, polar, azimuth).T for v in vectors] for s in scatterers]
        )
        if len(bases) == 2:
            matrices = np.array(
                [s.amplitude_matrix(polar, azimuth).swapaxes(0, 1) for s in scatterers]
            )
            mueller = mueller_matrix(matrices)
            found |= coordinates(element=["s1", "s2", "s3", "s4"])
            elements = matrices[..., [1, 0, 0, 1], [1, 0, 1, 0]]
            found["amplitude"] = Variable(("wavelength", *angles, "element"), elements)
    found["intensity"] = Variable((*LIT, *angles), intensity)
    if mueller is not None:
        found |= coordinates(row=np.arange(1, 5), column=np.arange(1, 5))
        found["mueller"] = Variable(("wavelength", *angles, "row", "column"), mueller)
    return found
