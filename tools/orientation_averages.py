"""Prints the tables of docs/orientations.md. It needs treams, which the extra `test` installs.

python tools/orientation_averages.py [WORD] [--lattice d3q7]      only cases whose name holds WORD
"""

import argparse
import itertools
import sys
from functools import partial
from pathlib import Path

import numpy as np

import hpclbm
from hpclbm.geometry import euler_rotation
from hpclbm.studies.orientations import orientations_of

sys.path.pop(0)  # tools/particles.py would hide the tests' folder of that name
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from particles.clusters import Cluster, mueller_of

THETA = np.linspace(0, 180, 13)
COLUMN = {"shape": "prism", "sides": 6, "radius": 0.3, "length": 0.8, "index": 1.31}


def case_of(objects, orientation=None, **solver):
    return hpclbm.build_case(
        wavelength=1.0,
        object=objects,
        orientation=orientation or {"average": True},
        solver=solver,
        output={"theta": THETA.tolist()},
    )


def spheres(eps, *rows):
    return [{"shape": "sphere", "eps": eps, "radius": row[0], "center": row[1:]} for row in rows]


def counts():
    orders = (1, 2, 3, 4, 6, 8, 16, 30)
    for symmetry in ("auto", "off"):
        cases = (
            case_of([COLUMN], {"average": True, "order": n}, symmetry=symmetry) for n in orders
        )
        found = [len(orientations_of(case).scenes) for case in cases]
        print(f"Column, symmetry {symmetry}, orders {orders}: {found} orientations")


def against_fixed(objects, **solver):
    mean, fixed = (
        hpclbm.solve(case_of(objects, {"average": average}, **solver)) for average in (True, False)
    )
    apart = max(abs(mean[n] / fixed[n] - 1).max() for n in ("c_ext", "c_sca", "c_back", "g"))
    unpolarized = fixed.intensity[0, 0].mean(axis=0)
    pattern = np.abs(mean.intensity[0, 0] - unpolarized).max() / unpolarized.max()
    return f"cross sections and g {apart:.1e}, intensity {pattern:.1e} of its peak"


def treams_average(objects, rings=8):
    """Scattering, extinction and Mueller matrix, by a plain quadrature that uses no symmetry."""
    around = np.arange(2 * rings) * 180 / rings
    sections, mueller = 0.0, 0.0
    for (cosine, weight), azimuth in itertools.product(
        zip(*np.polynomial.legendre.leggauss(rings), strict=True), around
    ):
        axes = euler_rotation(azimuth, np.degrees(np.arccos(cosine)), 0)
        cluster = Cluster([each | {"center": each["center"] @ axes} for each in objects], 4)
        share = weight / 2 / len(around)
        sections += share * cluster.cross_sections().mean(axis=1)
        mueller += share * mueller_of(cluster.amplitudes(THETA, around)).mean(axis=0)
    return *sections, mueller


def against_treams(objects, **solver):
    result = hpclbm.solve(case_of(objects, **solver))
    scattering, extinction, mueller = treams_average(objects)
    errors = np.abs(result["mueller"][0, 0] - mueller) / mueller[0, 0, 0]
    blocks = np.zeros((4, 4), bool)
    blocks[:2, 2:] = blocks[2:, :2] = True
    return (
        f"extinction {result['c_ext'][0, 0] / extinction - 1:+.2%}, "
        f"scattering {result['c_sca'][0, 0] / scattering - 1:+.2%}, Mueller {errors.max():.1e}, "
        f"its off-diagonal blocks {errors[:, blocks].max():.1e} of "
        f"{np.abs(mueller[:, blocks]).max() / mueller[0, 0, 0]:.1e}"
    )


def against_no_symmetry(objects, **solver):
    folded, whole = (
        hpclbm.solve(case_of(objects, symmetry=symmetry, **solver)) for symmetry in ("auto", "off")
    )
    mueller = folded["mueller"][0, 0]
    apart = np.abs(mueller - whole["mueller"][0, 0]).max() / mueller[0, 0, 0]
    matrix = mueller / mueller[:, :1, :1]
    forward, back = matrix[0], matrix[-1]
    everywhere = [matrix[:, 0, 1] - matrix[:, 1, 0], matrix[:, 2, 3] + matrix[:, 3, 2]]
    ends = [forward[1, 1] - forward[2, 2], forward[0, 1], forward[2, 3], back[0, 1], back[2, 3]]
    ends += [back[1, 1] + back[2, 2], back[3, 3] - 1 + 2 * back[1, 1]]
    return (
        f"{len(folded.summary['solves'])} solves against {len(whole.summary['solves'])}, Mueller "
        f"{apart:.1e}, relations {np.abs(everywhere).max():.1e}, ends {max(np.abs(ends)):.1e}"
    )


CASES = {
    "Sphere": partial(against_fixed, spheres(2 + 0.1j, [0.3, 0, 0, 0]), resolution=24),
    "Pair apart": partial(
        against_treams, spheres(2.25 + 0.1j, [0.2, 0, 0, 0.25], [0.2, 0, 0, -0.25]), resolution=40
    ),
    "Unequal pair, touching": partial(
        against_treams, spheres(1.77, [0.25, 0.15, 0, 0], [0.15, -0.25, 0, 0]), resolution=40
    ),
    "Chiral cluster": partial(
        against_treams,
        spheres(
            3 + 0.5j,
            [0.1, -0.11, 0.22, -0.08],
            [0.12, -0.11, 0, 0],
            [0.1, 0.13, 0, 0],
            [0.11, 0.13, 0.04, 0.22],
        ),
        resolution=50,
    ),
    "Column": partial(against_no_symmetry, [COLUMN], resolution=20),
    "Plate": partial(against_no_symmetry, [COLUMN | {"length": 0.12}], resolution=30),
    "Spheroid": partial(
        against_no_symmetry,
        [{"shape": "ellipsoid", "radii": [0.15, 0.15, 0.3], "index": 1.5 + 0.02j}],
        resolution=30,
    ),
    "Cube": partial(
        against_no_symmetry, [{"shape": "box", "size": [0.35] * 3, "index": 1.5}], resolution=30
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="")
    parser.add_argument("--lattice", default="transverse")
    options = parser.parse_args()
    if not options.word:
        counts()
    for name, measure in CASES.items():
        if options.word.lower() in name.lower():
            print(f"{name}: {measure(lattice=options.lattice)}", flush=True)


if __name__ == "__main__":
    main()
