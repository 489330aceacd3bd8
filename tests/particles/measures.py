"""Particles with known answers. Each measure gives rows of a name, an error and its limit.

The tests take them on coarse grids, and tools/particles.py on those of docs/accuracy.md.
"""

import math
import tempfile
from pathlib import Path

import numpy as np
from solver.cases import K, ball, distance, layers_of, solve, sphere_error

from hpclbm.reference import Layer, Sphere

SPHERES = {
    "gold": [ball(0.1, -11.7 + 1.3j)],
    "absorbing": [ball(1 / K, (1.5 + 1j) ** 2)],
    "magnetic": [ball(0.3, 2 + 0.2j, mu=1.5 + 0.1j)],
    "coated": [ball(0.4, 1.77), ball(0.25, 3 + 1j)],
}
PAIR = [
    ball(0.2, 2.25 + 0.3j, center=[0.17, 0.11, -0.2]),
    ball(0.15, 3.0, center=[-0.12, 0.3, 0.13]),
]
_PLAIN = ball(0.5, 2.0)


def relative(found, exact):
    return abs(np.asarray(found).item() / exact - 1)


def bohren_huffman(lattice, resolution):
    top = {"wavelength": 0.6328, "output": {"theta": [90], "phi": [0]}}
    result = solve(
        ball(0.525, index=1.55), resolution, polarization="both", top=top, lattice=lattice
    )
    mueller = result.mueller[0, 0, 0]
    yield "Qext", relative(result["q_ext"][0, 0], 3.10543), 3e-3
    yield "S34/S11 at 90°, absolute", abs(mueller[2, 3] / mueller[0, 0] - 0.2607), 0.02
    yield "absorption over extinction", abs(result["c_abs"] / result["c_ext"]).max(), 1e-3


def layered(name, lattice, resolution):
    result, exact = (
        solve(SPHERES[name], resolution, lattice=lattice),
        Sphere(layers_of(SPHERES[name])),
    )
    yield "pattern", sphere_error(result, exact), 5e-3
    yield "Cext", relative(result["c_ext"] * K**2, exact.extinction), 0.01
    yield "Csca", relative(result["c_sca"] * K**2, exact.scattering), 0.01
    yield "Cabs", relative(result["c_abs"] * K**2, exact.absorption), 0.01


def conductor(lattice, resolution):
    result = solve(ball(3 / K, material="pec"), resolution, lattice=lattice)
    exact = Sphere([Layer(3.0, conductor=True)]).backscatter / K**2
    yield "backscatter, dB", abs(10 * math.log10(result["c_back"].item() / exact)), 0.3


def pair(lattice, resolution):
    from particles.clusters import Cluster, mueller_of

    angles = {"theta": np.arange(0, 181, 15), "phi": [0, 50, 215]}
    result = solve(PAIR, resolution, polarization="both", top={"output": angles}, lattice=lattice)
    cluster = Cluster(PAIR)
    (scattering, extinction), amplitudes = cluster.cross_sections(), cluster.amplitudes(**angles)
    exact = {"c_ext": extinction, "c_sca": scattering, "c_abs": extinction - scattering}
    yield "cross sections", max(np.abs(result[n][0] / exact[n] - 1).max() for n in exact), 0.01
    yield "16 Mueller elements", distance(result.mueller[0], mueller_of(amplitudes)), 0.01
    yield "S1 to S4, with their phases", distance(result.amplitude[0], amplitudes), 0.01


def disguised(lattice, resolution, subdivisions=6):
    import trimesh

    exact = Sphere(layers_of([_PLAIN]))
    plain = sphere_error(solve(_PLAIN, resolution, lattice=lattice), exact)
    moved = _PLAIN | {"center": [0.3, -0.2, 0.1]}
    oblique = solve(moved, resolution, direction=[37, 24], lattice=lattice)
    yield "lit obliquely, over the plain error", sphere_error(oblique, exact) / plain, 3
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sphere.ply")
        trimesh.creation.icosphere(subdivisions, _PLAIN["radius"]).export(path)
        mesh = {"shape": "mesh", "file": path, "eps": _PLAIN["eps"], "rotation": [10, 20, 30]}
        meshed = solve(mesh, resolution, lattice=lattice)
    yield "as a mesh, over the plain error", sphere_error(meshed, exact) / plain, 3


def mechanical(lattice, resolution):
    """Each absorbed photon of circular light leaves its spin, so ω torque / intensity = C_abs."""
    body = ball(0.3, 2.25 + 0.6j)
    result = solve(body, resolution, polarization="left", lattice=lattice)
    exact = Sphere(layers_of([body]))
    pressure = (exact.extinction - exact.asymmetry * exact.scattering) / K**2
    yield "force", distance(result["force"][0, 0], [0, 0, pressure]), 0.01
    yield "torque", distance(result["torque"][0, 0], [0, 0, exact.absorption / K**2]), 0.01
