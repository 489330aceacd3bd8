"""Holds the error bands of the Mueller plot against Lorenz-Mie, for docs/outputs.md.

cd tests && python -m outputs.band_coverage
"""

import itertools
import math

import numpy as np

import hpclbm
from hpclbm import reference


def errors_over_bands(shape, radius, eps):
    """[element, theta] for S11, S12, S33 and S34."""
    case = hpclbm.build_case(
        wavelength=1,
        object=[{"shape": shape, "radius": radius, "eps": eps}],
        incident={"polarization": "both"},
    )
    result, layers = hpclbm.solve(case, threads=1), [reference.Layer(2 * math.pi * radius, eps)]
    if shape == "sphere":
        s1, s2 = reference.Sphere(layers).amplitudes(result.theta)
    else:
        circles = (reference.Circle(layers, lit) for lit in ("tm", "te"))
        s1, s2 = (math.sqrt(2 / math.pi) * each.amplitude(result.theta) for each in circles)
    across, along, mixed = abs(s1) ** 2, abs(s2) ** 2, s2 * s1.conj()
    true = np.array([(along + across) / 2, (along - across) / 2, mixed.real, mixed.imag])
    found = result.mueller[0, 0][:, [0, 0, 2, 2], [0, 1, 2, 3]].T
    return np.abs(found - true) / result["mueller_error"][0, 0][:, [0, 0, 2, 2], [0, 1, 2, 3]].T


def main():
    cases = itertools.product(("circle", "sphere"), (0.1, 0.3, 0.6, 1), (1.7, 2.25 + 0.3j, 4))
    ratios = np.array([errors_over_bands(*case) for case in cases])
    print(
        f"{len(ratios)} cases: {np.mean(ratios <= 1):.1%} of values are in their band; the error "
        f"is {np.median(ratios):.2f} of it in the median, and {ratios.max():.1f} times it at most"
    )


if __name__ == "__main__":
    main()
