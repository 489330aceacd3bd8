"""Prints the figures of docs/spectra.md: spectra of spheres against Lorenz-Mie.

python tools/spectrum_accuracy.py GOLD GLASS      two files of n and k
"""

import sys

import numpy as np
from tolerance_cases import exact_answer

import hpclbm
from hpclbm.results.exact import pattern_error

LORENTZ = {"infinity": 2, "lorentz": [{"strength": 0.5, "resonance": "3 eV", "damping": "0.1 eV"}]}
DEBYE = {"infinity": 2, "debye": [{"strength": 5, "relaxation": "2 eV"}]}
DRUDE = {"drude": [{"plasma": "15 eV", "damping": "0.6 eV"}]}
SILVER = {"infinity": 4, "drude": [{"plasma": "9 eV", "damping": "0.05 eV"}]}


def measure(material, radius, band, count, host_index=1.0, **solver):
    """The result, and the exact extinction; lengths are in nanometres."""
    case = hpclbm.build_case(
        wavelength={"start": f"{band[0]} nm", "stop": f"{band[1]} nm", "count": count},
        host_index=host_index,
        object=[{"shape": "sphere", "radius": f"{radius} nm", **material}],
        solver=solver,
    )
    result = hpclbm.solve(case)
    intensity, cross_sections = exact_answer(case)
    exact = cross_sections["c_ext"]
    extinction = np.abs(result["c_ext"][:, 0] / exact - 1).max()
    errors = f"{extinction:.1e} | {pattern_error(result.intensity, intensity):.1e}"
    return result, exact, errors


def peak(wavelengths, values):
    """The top of a parabola through the three highest neighbours."""
    middle = int(np.clip(values.argmax(), 1, len(values) - 2))
    near = slice(middle - 1, middle + 2)
    curvature, slope, _ = np.polyfit(wavelengths[near], values[near], 2)
    return -slope / curvature / 2


def main(gold, glass):
    for solver in ({"resolution": 90}, {"resolution": 180}, {"tolerance": 3e-3}):
        result, exact, errors = measure({"material": gold}, 50, (450, 700), 51, 1.33, **solver)
        found, true = (peak(result.wavelength, each) for each in (result["c_ext"][:, 0], exact))
        print(*result.summary["notes"], sep="\n")
        print(f"| {solver} | {errors} | {found:.1f} nm, against {true:.1f} nm |", flush=True)
    for name, material, radius, band, resolution, lattice in (
        ("N-BK7 glass, from a file", {"material": glass}, 300, (400, 800), 24, "transverse"),
        ("Index 1.5 + 0.1i", {"index": 1.5 + 0.1j}, 300, (400, 800), 24, "transverse"),
        ("The Lorentz pole above", {"eps": LORENTZ}, 200, (300, 600), 36, "transverse"),
        ("Debye: infinity 2, strength 5, 2 eV", {"eps": DEBYE}, 200, (300, 600), 36, "transverse"),
        ("The same on `d3q7`", {"eps": DEBYE}, 200, (300, 600), 36, "d3q7"),
        ("Drude: plasma 15 eV, damping 0.6 eV", {"eps": DRUDE}, 60, (250, 500), 80, "transverse"),
        ("Drude: infinity 4, 9 eV, 0.05 eV", {"eps": SILVER}, 30, (340, 600), 150, "transverse"),
    ):
        result, _, errors = measure(
            material, radius, band, 21, resolution=resolution, lattice=lattice
        )
        assert len(result.summary["solves"]) == 1
        print(
            f"| {name} | {radius} nm | {band[0]} to {band[1]} nm | {resolution} | {errors} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:3])
