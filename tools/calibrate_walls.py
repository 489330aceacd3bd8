"""Fit the shell strengths in hpclbm/lattice/conductors.py to the dipoles of small conductors.

A conducting circle or sphere with ka = 0.5 is nearly static, and its electric and magnetic dipoles
tell where the lattice's wall lies for each field. This finds the strength that puts the first
on the true surface, over radii that meet the lattice in different ways. It takes a few minutes.
"""

import numpy as np

import hpclbm
from hpclbm.lattice import conductors
from hpclbm.reference import Circle, Layer, Sphere

SIZE = 0.5
RADII = {2: np.linspace(20.1, 50.7, 14), 3: np.linspace(14.1, 22.9, 5)}
THETA = [0.0, 180.0]


def exact(dimensions, size):
    layers = [Layer(size, conductor=True)]
    if dimensions == 3:
        return Sphere(layers).intensity(THETA)
    return Circle(layers, "te").intensity(THETA)


def dipoles(intensity):
    """Forward and backward amplitudes are the difference and the sum of the two."""
    forward, backward = np.sqrt(intensity)
    return np.array([backward + forward, backward - forward])


def offsets(lattice, dimensions):
    """[radius, E or H]: how far outside the true surface the wall lies, in cells."""
    true = dipoles(exact(dimensions, SIZE))
    slope = (dipoles(exact(dimensions, SIZE * 1.0001)) - true) / 1e-4
    found = []
    for cells in RADII[dimensions]:
        case = hpclbm.build_case(
            wavelength=2 * np.pi * cells / SIZE,
            object=[
                {"shape": ("circle", "sphere")[dimensions - 2], "radius": cells, "material": "pec"}
            ],
            incident={"polarization": ("te", "x")[dimensions - 2]},
            solver={"resolution": 2 * np.pi * cells / SIZE, "lattice": lattice, "settling": 2e-4},
            output={"theta": THETA},
        )
        found.append((dipoles(hpclbm.solve(case).intensity[0, 0, 0]) - true) / slope * cells)
    return np.array(found)


def main():
    strengths = conductors.SHELL_STRENGTHS
    for key, strength in strengths.items():
        start = offsets(*key)
        strengths[key] += 0.2
        slope = (offsets(*key) - start) / 0.2
        change = -start[:, 0].mean() / slope[:, 0].mean()
        left = np.sqrt(np.mean((start + change * slope) ** 2, axis=0))
        print(
            f"{key}: {strength + change:.2f}, which leaves E and H off by {left.round(3)} cells RMS"
        )


if __name__ == "__main__":
    main()
