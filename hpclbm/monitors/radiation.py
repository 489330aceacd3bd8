"""From surface phasors to the far field, by reciprocity with the lattice's own plane waves.

The amplitude that leaves along n with polarization e is ∮ (E × H' − E' × H) · dS, where the primed
wave comes in along −n. On links that is 2 (m p' − p m') / w². As the lattice conserves this sum,
it does not depend on the box, and what the absorbing layer reflects drops out of it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.lattice.dispersion import FORWARD, Vacuum
from hpclbm.lattice.sampling_box import SamplingBox
from hpclbm.monitors.face_sums import DirectSums, EdgeGrid, GriddedSums
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.planning.problem import Problem, Solution


class Receiver:
    """Takes the stored part of the surface, or the faces across one axis, to some directions."""

    def __init__(
        self,
        box: SamplingBox,
        bare: Vacuum,
        frequency: float,
        directions: Real,
        across: int | None = None,
        grids: Mapping[int, EdgeGrid] | None = None,
    ) -> None:
        """With the `grids` of those faces' edges, the sums over them are interpolated."""
        self.box, grid = box, box.grid
        transverse = np.eye(3)[:, None, :] - directions.T[:, :, None] * directions
        self.polarizations = _polarizations(transverse, grid.scheme.present[0], directions)
        waves = bare.plane_waves(frequency, -directions, self.polarizations)
        self.links = {a: waves.links(a) for a in grid.scheme.axes if across in (None, a)}
        for axis, links in self.links.items():
            # A reversed wave has the opposite H. Only on transverse links is that a swap of ways.
            links[:, [slot.number == 3 for slot in grid.scheme.slots(axis)]] *= -1
        self.wavevectors = waves.wavevectors
        edges = {edge for face in box.faces if face.axis in self.links for edge in face.edges}
        self.sums = (
            DirectSums(edges, grid.center, self.wavevectors)
            if grids is None
            else GriddedSums({edge.axis: grids[edge.axis] for edge in edges}, self.wavevectors)
        )

    def reactions(self, by_face: Sequence[Complex]) -> list[Complex]:
        """For each of its faces, the integral's vector[..., direction, 3] from their moments."""
        grid, found = self.box.grid, []
        faces = (face for face in self.box.faces if face.axis in self.links)
        for face, moments in zip(faces, by_face, strict=True):
            up, down = np.moveaxis(self.sums(face.edges, moments)[..., None, :], -4, 0)
            test_up, test_down = self.links[face.axis]
            position = face.below + 0.5 - grid.center[face.axis]
            factor = np.exp(1j * position * self.wavevectors[:, face.axis])
            factor *= 2 * face.outward / grid.scheme.weight**2
            along = (down * test_up - up * test_down).sum(axis=-3) * factor
            found.append(np.einsum("...pd,pda->...da", along, self.polarizations))
        return found

    def amplitudes(self, by_face: Sequence[Complex], wavenumber: float) -> Complex:
        """[..., direction, 3], in Bohren and Huffman's normalisation."""
        three = self.box.grid.scheme.dimensions == 3
        scale = wavenumber**2 / (4 * math.pi) if three else wavenumber / 4
        return np.asarray(scale * sum(self.reactions(by_face)))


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


class Images:
    """The whole surface's far field is the stored part's, summed over mirrored directions."""

    def __init__(self, mirrors: tuple[int, int], directions: Real) -> None:
        self.images = mirror_images(mirrors)
        every = np.concatenate([directions * signs for signs, _ in self.images])
        keys = np.round(every * 2**19).astype(np.int64) @ (2 ** np.array([42, 21, 0]))
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        self.places = np.split(inverse, len(self.images))
        self.directions: Real = every[first]
        """In which the stored part's far field is needed, ascending along the first axis."""

    def whole(self, stored: Complex) -> Complex:
        pairs = zip(self.images, self.places, strict=True)
        return np.asarray(sum(sign * signs * stored[..., at, :] for (signs, sign), at in pairs))


class Antenna:
    """Takes phasors[..., moment] to the far field in a few directions, again and again."""

    def __init__(self, box: SamplingBox, bare: Vacuum, frequency: float, directions: Real) -> None:
        self.box, self.images = box, Images(box.grid.mirrors, directions)
        self.receiver = Receiver(box, bare, frequency, self.images.directions)

    def amplitudes(self, phasors: Complex, wavenumber: float) -> Complex:
        return self.images.whole(self.receiver.amplitudes(self.box.by_face(phasors), wavenumber))


class LineAntenna:
    """Takes phasors to the reflected and transmitted E, per incident E."""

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
        self.passage = np.exp(1j * scene.background.wavenumber(wavelength) * index * depth)

    def amplitudes(self, phasors: Complex, wavenumber: float) -> Complex:
        reflected = self.receiver.reactions(self.box.by_face(phasors))[0][..., 0, 0] / 2
        up, down = np.moveaxis(self.box.by_face(phasors)[1][..., 0, 0, 0] + self.incident, -1, 0)
        # E and H on a link err in opposite ways, so their product is the better measure.
        modulus = np.abs((up + down) * (up - down) * self.impedance) ** 0.5
        modulus /= self.box.grid.scheme.weight
        return np.stack(
            [reflected, modulus * np.exp(1j * np.angle(up + down)) / self.passage], axis=-1
        )


def phased(problem: Problem, solution: Solution) -> Complex:
    """A solution's amplitudes. In 1D, version 0.1 left the transmitted wave with its phase on the
    sampling box, which moves from grid to grid."""
    if problem.scene.dimensions > 1 or not solution.is_of_first_release:
        return solution.amplitudes
    plan, amplitudes = make_plan(problem), solution.amplitudes.copy()
    box = SamplingBox(plan.grid, max(plan.wavenumbers))
    for number, pair in enumerate(amplitudes):
        pair[1] *= np.exp(-1j * np.angle(LineAntenna(box, problem, plan, number).passage))
    return amplitudes
