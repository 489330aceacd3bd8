"""The extinction of a sphere of radius 50 nm in water, 450 to 700 nm, against Lorenz-Mie.

python tools/metal_sphere.py TABLE [--resolution 180]
"""

import argparse
import math

import numpy as np

import hpclbm
from hpclbm.validation.exact import exact_layers

WATER = 1.33


def peak(wavelengths, values):
    """The top of a parabola through the three highest neighbours."""
    middle = int(np.clip(values.argmax(), 1, len(values) - 2))
    near = slice(middle - 1, middle + 2)
    curvature, slope, _ = np.polyfit(wavelengths[near], values[near], 2)
    return -slope / curvature / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="a file of n and k")
    parser.add_argument("--resolution", type=float, default=180.0)
    solver = vars(parser.parse_args())
    case = hpclbm.build_case(
        wavelength={"start": "450 nm", "stop": "700 nm", "count": 51},
        host_index=WATER,
        object=[{"shape": "sphere", "radius": "50 nm", "material": solver.pop("table")}],
        solver=solver,
    )
    result = hpclbm.solve(case)
    wavelengths, found = result.wavelength, result["c_ext"][:, 0]
    exact = [hpclbm.reference.Sphere(exact_layers(case, each)).extinction for each in wavelengths]
    exact *= (wavelengths / (2 * math.pi * WATER)) ** 2
    errors = np.abs(found / exact - 1)
    print(*result.summary["notes"], sep="\n")
    print(f"extinction: within {errors.max():.2%}, worst at {wavelengths[errors.argmax()]:g} nm")
    print(f"peak: {peak(wavelengths, found):.1f} nm, against {peak(wavelengths, exact):.1f} nm")
    print(f"{len(result.summary['solves'])} solves, {result.summary['seconds']['total']:.0f} s")


if __name__ == "__main__":
    main()
