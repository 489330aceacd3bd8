"""Spheres anywhere in space by treams' T-matrix, and Bohren and Huffman's matrices from them."""

import numpy as np
import treams
from solver.cases import K

_FAR = 1e6
# Linear across and along the scattering plane, at 45° to it, and right-handed.
_PROBES = np.array([[1, 0], [0, 1], [1, 1], [1, 1j]])


class Cluster:
    def __init__(self, spheres, degree=5):
        vacuum = treams.Material()
        each = [
            treams.TMatrix.sphere(degree, K, body["radius"], [treams.Material(body["eps"]), vacuum])
            for body in spheres
        ]
        centers = [body["center"] for body in spheres]
        self.matrix = treams.TMatrix.cluster(each, centers).interaction.solve()
        self.waves = [
            treams.plane_wave([0, 0, K], e, k0=K, material=vacuum, poltype=self.matrix.poltype)
            for e in ([1, 0, 0], [0, 1, 0])
        ]

    def cross_sections(self):
        """[scattering or extinction, x or y]"""
        return np.array([self.matrix.xs(wave) for wave in self.waves]).T

    def amplitudes(self, theta, phi):
        """[φ, θ, S1 to S4], with E_s = S E_i exp(ikr) / (−ikr) and r from the origin."""
        polar, azimuth = np.meshgrid(np.radians(theta), np.radians(phi))
        cosine, sine = np.cos(azimuth), np.sin(azimuth)
        radial = np.stack([np.sin(polar) * cosine, np.sin(polar) * sine, np.cos(polar)], -1)
        across = np.stack([sine, -cosine, 0 * sine], -1)
        along = np.cross(radial, across)
        from_x, from_y = (
            np.asarray((self.matrix @ wave.expand(self.matrix.basis)).efield(_FAR * radial))
            * (-1j * K * _FAR * np.exp(-1j * K * _FAR))
            for wave in self.waves
        )
        parallel = cosine[..., None] * from_x + sine[..., None] * from_y
        perpendicular = sine[..., None] * from_x - cosine[..., None] * from_y
        pairs = (
            (perpendicular, across),
            (parallel, along),
            (perpendicular, along),
            (parallel, across),
        )
        return np.stack([(field * unit).sum(-1) for field, unit in pairs], -1)


def stokes(parallel, perpendicular):
    product, powers = parallel * np.conj(perpendicular), np.abs([parallel, perpendicular]) ** 2
    return np.stack([powers.sum(0), powers[0] - powers[1], 2 * product.real, -2 * product.imag], -1)


def mueller_of(amplitudes):
    """By its definition: the matrix that takes four incident Stokes vectors to the scattered."""
    s1, s2, s3, s4 = np.moveaxis(amplitudes, -1, 0)
    scattered = np.stack([stokes(s2 * a + s3 * b, s4 * a + s1 * b) for a, b in _PROBES], -1)
    return scattered @ np.linalg.inv(stokes(*_PROBES.T).T)
