"""Small cases at a wavelength of 1, and their distance from the exact series."""

import math

import numpy as np
import pytest

import hpclbm
from hpclbm import reference
from hpclbm.studies.level import Study

LATTICES = ("transverse", "d3q7")
K = 2 * math.pi


def slow(*values):
    """Parameters that only `pytest --slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def ball(radius, eps=None, **keys):
    return {"shape": "sphere", "radius": radius} | ({} if eps is None else {"eps": eps}) | keys


def disc(radius, eps=None, **keys):
    return ball(radius, eps, **keys) | {"shape": "circle"}


def make_case(objects, resolution, *, polarization=None, direction=None, top=(), **solver):
    """`top` holds other keys of the case's top level, and `solver` those of its table."""
    light = {"polarization": polarization, "direction": direction}
    return hpclbm.build_case(
        object=objects if isinstance(objects, list) else [objects],
        incident={key: value for key, value in light.items() if value is not None},
        solver={"resolution": resolution, **solver},
        **{"wavelength": 1.0} | dict(top),
    )


def solve(*arguments, **keys):
    result = hpclbm.solve(make_case(*arguments, **keys), threads=1)
    assert result.converged
    return result


def first_problem(*arguments, **keys):
    case = make_case(*arguments, **keys)
    return Study(case).problems(case.solver.resolution)[0]


def layers_of(objects, wavenumber=K, host_index=1.0):
    """Of concentric objects, the outermost of which comes first."""
    return [
        reference.Layer(
            wavenumber * host_index * body["radius"],
            body.get("eps", 1) / host_index**2,
            body.get("mu", 1),
            conductor=body.get("material") == "pec",
        )
        for body in reversed(objects)
    ]


def sphere_error(result, exact):
    """The paper's error in the worst plane, for light polarized along x."""
    return max(
        reference.normalised_rms(found, exact.intensity(result.theta, phi))
        for phi, found in zip(result.phi, result.intensity[0, 0], strict=True)
    )


def cylinder_error(result, exact):
    return reference.normalised_rms(result.intensity[0, 0, 0], exact.intensity(result.theta))


def distance(found, expected):
    """The largest difference, over the largest expected value."""
    return float(np.abs(np.subtract(found, expected)).max() / np.abs(expected).max())
