"""The exact answers to a result's case, where it has them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hpclbm import reference
from hpclbm.arrays import Real
from hpclbm.case import Case, build_case
from hpclbm.plots.style import WORDS
from hpclbm.results.exact import exact_intensity, exact_layers, exact_moduli
from hpclbm.results.result import Result

_SOLVABLE = {"sphere", "circle", "slab", "halfspace"}
_PLAIN_KEYS = ("shape", "radius", "thickness", "center")


def _case_at(result: Result, number: int) -> Case | None:
    """The case at one of its wavelengths, with the constants that were used there."""
    solved, objects = result.case, []
    if "eps" not in result:
        return None
    for body, eps, mu in zip(
        solved["object"], result["eps"][number], result["mu"][number], strict=True
    ):
        conducts = body["material"] == "pec"
        if body["shape"] not in _SOLVABLE or not (conducts or np.isfinite(eps * mu)):
            return None
        material: dict[str, Any] = {"material": "pec"} if conducts else {"eps": eps, "mu": mu}
        objects.append({key: body[key] for key in _PLAIN_KEYS if key in body} | material)
    return build_case(
        wavelength=result.wavelength[number],
        host_index=solved["host_index"],
        object=objects,
        incident={"polarization": solved["incident"]["polarization"]},
        output={key: solved["output"][key] for key in ("theta", "phi") if solved["output"][key]},
        orientation={"average": solved["orientation"]["average"]},
    )


def intensity(result: Result, number: int) -> Real | None:
    """[polarization, phi, theta] at one wavelength."""
    case = _case_at(result, number)
    found = None if case is None else exact_intensity(case)
    return None if found is None else found[0]


def quantities(result: Result, number: int) -> dict[str, Real] | None:
    """[polarization]: the cross sections at one wavelength, or in 1D the two moduli."""
    case = _case_at(result, number)
    if case is None:
        return None
    wavelength = case.wavelengths[0]
    if case.dimensions == 1:
        reflection, transmission = np.array(exact_moduli(case, wavelength))[:, None]
        return {"reflection": reflection, "transmission": transmission}
    if (layers := exact_layers(case, wavelength)) is None:
        return None
    bodies = [
        reference.Sphere(layers) if case.dimensions == 3 else reference.Circle(layers, str(lit))
        for lit in result.polarization
    ]
    area = (2 * math.pi * case.host_index / wavelength) ** (1 - case.dimensions)
    return {
        name: area * np.array([getattr(body, word) for body in bodies])
        for name, word in WORDS.items()
    }
