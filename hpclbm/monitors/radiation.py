"""From surface phasors to the far field, by reciprocity with the lattice's own plane waves.

The amplitude that leaves along n with polarization e is ∮ (E × H' − E' × H) · dS, where the primed
wave comes in along −n. On links that is 2 (m p' − p m') / w². As the lattice conserves this sum,
it does not depend on the box, and what the absorbing layer reflects drops out of it.
"""

from __future__ import annotations

import math

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.lattice.dispersion import FORWARD, Vacuum
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem

_VALUES_AT_ONCE = 1 << 20


class Receiver:
    """Takes the stored part of the surface to the far field in a set of directions."""

    def __init__(self, box: SamplingBox, bare: Vacuum, frequency: float, directions: Real) -> None:
        self.box = box
        grid = box.grid
        transverse = np.eye(3)[:, None, :] - directions.T[:, :, None] * directions
        self.polarizations = _polarizations(transverse, grid.scheme.present[0], directions)
        waves = bare.plane_waves(frequency, -directions, self.polarizations)
        self.links = {axis: waves.links(axis) for axis in grid.scheme.axes}
        for axis, links in self.links.items():
            # A reversed wave has the opposite H. Only on transverse links is that a swap of ways.
            links[:, [slot.number == 3 for slot in grid.scheme.slots(axis)]] *= -1
        self.wavevectors = waves.wavevectors
        self.edge_phases = {}
        for edge in {edge for face in box.faces for edge in face.edges}:
            nodes = np.arange(edge.start, edge.stop) - grid.center[edge.axis]
            phases = np.outer(waves.wavevectors[:, edge.axis], nodes)
            basis = edge.weighted_basis
            self.edge_phases[edge.axis] = np.cos(phases) @ basis + 1j * (np.sin(phases) @ basis)

    def reactions(self, phasors: Complex) -> list[Complex]:
        """For each face, the integral's vector[..., direction, 3], from phasors[..., moment]."""
        grid, found = self.box.grid, []
        for face, moments in zip(self.box.faces, self.box.by_face(phasors), strict=True):
            first, second = (self.edge_phases[edge.axis] for edge in face.edges)
            narrow = moments.reshape(-1, second.shape[1]) @ second.T
            sums = np.einsum("xud,du->xd", narrow.reshape(-1, *first.shape[::-1]), first)
            up, down = np.moveaxis(sums.reshape(*moments.shape[:-2], 1, -1), -4, 0)
            test_up, test_down = self.links[face.axis]
            position = face.below + 0.5 - grid.center[face.axis]
            factor = np.exp(1j * position * self.wavevectors[:, face.axis])
            factor *= 2 * face.outward / grid.scheme.weight**2
            along = (down * test_up - up * test_down).sum(axis=-3) * factor
            found.append(np.einsum("...pd,pda->...da", along, self.polarizations))
        return found

    def amplitudes(self, phasors: Complex, wavenumber: float) -> Complex:
        """[direction, 3], in Bohren and Huffman's normalisation."""
        three = self.box.grid.scheme.dimensions == 3
        scale = wavenumber**2 / (4 * math.pi) if three else wavenumber / 4
        return np.asarray(scale * sum(self.reactions(phasors)))


def _polarizations(transverse: Real, present: Real, directions: Real) -> Real:
    """[polarization, direction, 3]: orthonormal across each direction."""
    if not present[0]:
        return np.tile([0.0, 1.0, 0.0], (1, len(directions), 1))
    if not present[1]:
        return np.cross([0.0, 1.0, 0.0], directions)[None]
    first = transverse[np.abs(directions).argmin(axis=1), np.arange(len(directions))]
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(directions, first)])


def mirror_images(mirrors: tuple[int, int]) -> list[tuple[Real, float]]:
    """The signs that each image gives to coordinates, and the one that it gives to the field."""
    images = [(np.ones(3), 1.0)]
    for axis, parity in enumerate(mirrors):
        if parity:
            flip = 1 - 2 * np.eye(3)[axis]
            images += [(signs * flip, sign * parity) for signs, sign in images]
    return images


class Antenna:
    """Takes phasors to the far field of the whole surface, mirror images included."""

    def __init__(self, box: SamplingBox, bare: Vacuum, frequency: float, directions: Real) -> None:
        self.box, self.bare, self.frequency = box, bare, frequency
        self.images = mirror_images(box.grid.mirrors)
        every = np.concatenate([directions * signs for signs, _ in self.images])
        keys = np.round(every * 2**19).astype(np.int64) @ (2 ** np.array([42, 21, 0]))
        _, first, self.inverse = np.unique(keys, return_index=True, return_inverse=True)
        longest = max(edge.stop - edge.start for face in box.faces for edge in face.edges)
        self.batches = np.array_split(every[first], -(-len(first) * longest // _VALUES_AT_ONCE))
        self.kept = self._receiver(self.batches[0]) if len(self.batches) == 1 else None

    def _receiver(self, directions: Real) -> Receiver:
        return Receiver(self.box, self.bare, self.frequency, directions)

    def amplitudes(self, phasors: Complex, wavenumber: float) -> Complex:
        receivers = [self.kept] if self.kept else map(self._receiver, self.batches)
        stored = [receiver.amplitudes(phasors, wavenumber) for receiver in receivers]
        parts = np.split(np.concatenate(stored, -2)[..., self.inverse, :], len(self.images), -2)
        return np.asarray(
            sum(sign * signs * part for (signs, sign), part in zip(self.images, parts, strict=True))
        )


class LineAntenna:
    """Takes phasors to the reflected and transmitted E, per incident E. Only moduli count."""

    def __init__(self, box: SamplingBox, problem: Problem, plan: Plan, number: int) -> None:
        scene, wavelength = problem.scene, problem.wavelengths[number]
        waves, frequency = plan.waves(scene), plan.frequencies[number]
        self.box, self.receiver = box, Receiver(box, waves, frequency, -FORWARD)
        wave = waves.plane_waves(frequency, FORWARD, np.eye(3)[:1])
        position = box.faces[1].below + 0.5 - box.grid.center[2]
        self.incident = wave.links(2)[:, 0, 0] * np.exp(1j * wave.wavevectors[0, 2] * position)
        _, mu, index = scene.background.behind(wavelength)
        depth = position * plan.cell - scene.half_size[0]
        self.impedance = mu / index
        self.fading = math.exp(-scene.background.wavenumber(wavelength) * index.imag * depth)

    def amplitudes(self, phasors: Complex, wavenumber: float) -> Complex:
        reflected = self.receiver.reactions(phasors)[0][..., 0, 0] / 2
        up, down = np.moveaxis(self.box.by_face(phasors)[1][..., 0, 0, 0] + self.incident, -1, 0)
        # E and H on a link err in opposite ways, so their product is the better measure.
        modulus = np.abs((up + down) * (up - down) * self.impedance) ** 0.5
        modulus /= self.box.grid.scheme.weight * self.fading
        return np.stack([reflected, modulus * np.exp(1j * np.angle(up + down))], axis=-1)
