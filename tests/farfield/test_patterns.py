"""The far-field algebra on exact amplitudes, with no lattice."""

import numpy as np
import pytest
from particles.clusters import Cluster, mueller_of
from particles.measures import PAIR
from solver.cases import K, distance

from hpclbm.farfield.pattern import degree_for, sample_directions
from hpclbm.farfield.polarization import jones_vector, mueller_matrix
from hpclbm.reference import Layer, Sphere
from hpclbm.sources.plane_wave import PlaneWave
from hpclbm.studies.far_field import FarField
from hpclbm.studies.observables import balance

SIZE = 4.0
EXACT = Sphere([Layer(SIZE, 2.2 + 0.3j)])
THETA, PHI = np.array([0, 3.3, 41, 90, 133.7, 180]), np.array([0, 17.0, 90, 251])


def sphere(center=(0, 0, 0)):
    """Sampled about its own middle, which lies at `center` / k."""
    degree = degree_for(SIZE)
    radial = sample_directions(3, degree)
    azimuth = np.arange(2 * degree) * np.pi / degree
    outward = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], -1)
    across = np.cross([0, 0, 1], outward)
    s1, s2 = (s[:, None, None] for s in EXACT.amplitudes(np.linspace(0, 180, degree + 1)))
    samples = [
        s2 * outward[:, [axis]] * np.cross(across, radial) + s1 * across[:, [axis]] * across
        for axis in range(2)
    ]
    absorption, waves = np.full((1, 1, 2), EXACT.absorption), list(map(PlaneWave, np.eye(2)))
    one = np.ones(1)
    return FarField(np.array([[samples]]), absorption, waves, one, np.array([center]), one)


def test_samples_give_every_other_angle():
    matrix = sphere().scatterer(0, 0).amplitude_matrix(np.radians(THETA), np.radians(PHI))
    s1, s2 = EXACT.amplitudes(THETA)
    expected = np.array([[s2, 0 * s1], [0 * s1, s1]]).transpose(2, 0, 1)[:, None]
    assert distance(matrix, expected) < 1e-8


@pytest.mark.parametrize(("light", "spin"), [("x", 0), (30.0, 0), ("left", 1), ("right", -1)])
def test_power_momentum_and_angular_momentum(light, spin):
    center = np.array([1.0, -2.0, 0.5])
    found = balance(sphere(center), 0, 0, PlaneWave(jones_vector(light)))
    force = np.array([0, 0, EXACT.extinction - EXACT.asymmetry * EXACT.scattering])
    expected = {
        "c_ext": EXACT.extinction,
        "c_forward": EXACT.extinction,
        "c_sca": EXACT.scattering,
        "c_abs": EXACT.absorption,
        "c_back": EXACT.backscatter,
        "force": force,
        "torque": np.add([0, 0, spin * EXACT.absorption], np.cross(center, force)),
    }
    for name, value in expected.items():
        assert distance(found[name], value) < 1e-8, name


def test_the_mueller_matrix_takes_stokes_vectors_to_stokes_vectors():
    s1, s2, s3, s4 = elements = np.random.default_rng(1).normal(size=(4, 2)) @ [1, 1j]
    mueller = mueller_matrix(np.array([[s2, s3], [s4, s1]]))
    assert distance(mueller, mueller_of(elements)) < 1e-14
    assert mueller[2, 3] == pytest.approx((s2 * s1.conjugate() + s4 * s3.conjugate()).imag)


def test_a_moved_sphere_has_the_phases_that_treams_gives_it():
    center = np.array(PAIR[0]["center"])
    moved = Cluster([{"radius": SIZE / K, "eps": 2.2 + 0.3j, "center": center}], degree=10)
    theta, phi = THETA[2:5], PHI[1::2]
    matrix = sphere(K * center).scatterer(0, 0).amplitude_matrix(np.radians(theta), np.radians(phi))
    expected = moved.amplitudes(theta, phi).swapaxes(0, 1)
    assert distance(matrix[..., [1, 0], [1, 0]], expected[..., :2]) < 1e-5
