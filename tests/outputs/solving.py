"""Small cases, and the distance of their near fields from the exact ones."""

import numpy as np
from outputs.exact_fields import circle_fields, sphere_fields

import hpclbm

JONES = {"x": (1, 0), "y": (0, 1), "left": (0.5**0.5, 0.5**0.5 * 1j), "30": (0.75**0.5, 0.5)}


def make_case(shape, radius, eps, resolution, *, center=None, wavelength=1.0, solver=(), **tables):
    body = {"shape": shape, "radius": radius} | ({"eps": eps} if eps else {"material": "pec"})
    return hpclbm.build_case(
        wavelength=wavelength,
        object=[body | ({"center": center} if center else {})],
        solver={"resolution": resolution, **dict(solver)},
        **{"output": {"near_field": True}} | tables,
    )


def solve(*arguments, directory=None, **keys):
    return hpclbm.solve(make_case(*arguments, **keys), directory, threads=1)


def field_error(result, eps):
    """The worst relative RMS error of total E or H, 1.5 cells or more from the surface."""
    case, worst = result.case, 0.0
    body, dimensions, host = case["object"][0], case["dimensions"], case["host_index"]
    center = np.r_[body["center"], [0] * (3 - dimensions)]
    index = eps and np.sqrt(eps + 0j) / host
    cell = result.wavelength[0] / result.summary["resolution"]
    for fields in result.near_fields:
        turn = fields["beam_axes"]
        clear = (
            np.abs(np.linalg.norm(fields.points - center, axis=-1) - body["radius"]) > 1.5 * cell
        )
        for (first, second), _ in np.ndenumerate(result["c_ext"]):
            k, lit = 2 * np.pi * host / result.wavelength[first], result.polarization[second]
            points, size = k * (fields.points[clear] - center) @ turn, k * body["radius"]
            if dimensions == 2:
                exact = circle_fields(points, size, index, lit)
            else:
                exact = sphere_fields(points, size, index, JONES[lit])
            exact = exact @ turn.T * np.exp(1j * k * center @ turn[:, 2 * (dimensions == 3)])
            for name, true in zip(("e_total", "h_total"), exact, strict=True):
                found = fields[name][first, second][clear]
                worst = max(worst, np.linalg.norm(found - true) / np.linalg.norm(true))
    return worst
