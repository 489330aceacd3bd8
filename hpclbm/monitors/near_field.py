"""Running Fourier sums of the scattered E and H over a region, and their way into a file."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import h5py
import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Complex, Index, Mask
from hpclbm.lattice.cells import Cells
from hpclbm.lattice.medium import Contents
from hpclbm.parallel.split import Block, Spread
from hpclbm.planning.plan import Plan
from hpclbm.planning.regions import Region, with_neighbours
from hpclbm.sources.plane_wave import incident_wave

NODES_AT_ONCE = 1 << 16


def slabs(shape: tuple[int, ...]) -> Iterator[slice]:
    """Whole planes of a box of nodes, a few at a time."""
    planes = max(NODES_AT_ONCE // max(shape[1] * shape[2], 1), 1)
    return (slice(start, min(start + planes, shape[0])) for start in range(0, shape[0], planes))


def paint_nodes(contents: Contents, nodes: list[range]) -> Cells:
    """The cells of the box that holds them."""
    return contents.paint(np.array([n[0] for n in nodes]), np.array([n[-1] + 1 for n in nodes]))


class FieldSums:
    """One rank's part of a region; a rank without a block has an empty one."""

    def __init__(self, plan: Plan, region: Region, block: Block, dtype: DTypeLike) -> None:
        self.region, self.nodes = region, region.within(block)
        if not all(self.nodes):
            self.nodes = [stored[:0] for stored in region.stored]
        self.start = tuple(
            (held.start - stored.start) // stored.step
            for held, stored in zip(self.nodes, region.stored, strict=True)
        )
        leading = len(plan.frequencies), int(plan.grid.scheme.present.sum())
        self.shape = (*leading, *map(len, region.stored))
        self.values = np.zeros((*leading, *map(len, self.nodes)), np.result_type(dtype, 1j))
        """[frequency, component, i, j, k]"""
        self.conducts = np.zeros(self.values.shape[2:], bool)

    def find_conductors(self, contents: Contents) -> None:
        if not (contents.conducts.any() and self.conducts.size):
            return
        stride = tuple(slice(None, None, nodes.step) for nodes in self.nodes)
        for planes in slabs(tuple(len(nodes) * nodes.step for nodes in self.nodes)):
            if chosen := self.nodes[0][planes]:
                labels = paint_nodes(contents, [chosen, *self.nodes[1:]]).labels
                self.conducts[planes] = contents.conducts[labels[stride]]

    def add(self, weights: Complex, samples: Array) -> None:
        """Add samples[sample, component, i, j, k] of the tap, with weights[frequency, sample].

        The weights are for the even nodes; `StoredFields` turns the odd ones, a step later.
        """
        stride = [nodes.step for nodes in self.nodes]
        samples = samples[..., :: stride[0], :: stride[1], :: stride[2]]
        parts = np.stack([weights.real, weights.imag], axis=-1).astype(samples.dtype)
        for planes, component in itertools.product(
            slabs(self.conducts.shape), range(self.shape[1])
        ):
            flat = samples[:, component, planes].reshape(len(samples), -1).T
            for total, pair in zip(self.values[:, component, planes], parts, strict=True):
                total += np.dot(flat, pair).view(total.dtype).reshape(total.shape)

    def spread(self) -> Spread:
        return Spread(self.shape, (0, 0, *self.start), self.values)

    def piece(self, frequency: int, planes: slice) -> tuple[tuple[slice, ...], Array, Array] | None:
        """Of some planes of the region: this rank's place in them, its sums and conductors."""
        first = max(planes.start, self.start[0])
        last = min(planes.stop, self.start[0] + len(self.conducts))
        if first >= last:
            return None
        own = slice(first - self.start[0], last - self.start[0])
        across = (
            slice(at, at + len(n)) for at, n in zip(self.start[1:], self.nodes[1:], strict=True)
        )
        return (slice(first, last), *across), self.values[frequency, :, own], self.conducts[own]


def describe(group: h5py.Group, plan: Plan, sums: FieldSums) -> None:
    """Lay out a region's group in the scratch file, with all that `StoredFields` needs."""
    grid, region = plan.grid, sums.region
    waves = [incident_wave(plan.vacuum, each, plan.pulse.polarization) for each in plan.frequencies]
    group.create_dataset("sums", sums.shape, sums.values.dtype)
    group.create_dataset("conducts", sums.shape[2:], bool)
    group["incident"] = np.array([wave.fields[:, 0] for wave in waves])
    group["wavenumbers"] = [wave.wavevectors[0, 2] for wave in waves]
    group["frequencies"] = plan.frequencies
    group.attrs.update(
        cell=plan.cell,
        weight=grid.scheme.weight,
        present=grid.scheme.present,
        mirrors=(*grid.mirrors, 0),
        center=grid.center,
        shown=[(each.start, each.stop, each.step) for each in region.shown],
        stored=[(each.start, each.step) for each in region.stored],
    )


class StoredFields:
    """A region's group in a scratch file, read on the lattice's axes with its mirrors unfolded."""

    def __init__(self, group: h5py.Group) -> None:
        self.group, self.layout = group, dict(group.attrs)
        self.cell = float(self.layout["cell"])
        self.shown = [range(*each) for each in self.layout["shown"].tolist()]
        self.dtype = group["sums"].dtype

    def read(self, frequency: int, offsets: list[range]) -> Array:
        """[total or scattered, E or H, i, j, k, component], per incident E and H at the origin."""
        layout, group = self.layout, self.group
        cells = [np.array(each) for each in offsets]
        nodes = [
            np.abs(each) if mirror else each + center
            for each, mirror, center in zip(cells, layout["mirrors"], layout["center"], strict=True)
        ]
        places: list[Index] = [
            ((each - first) // step).clip(0, count - 1)
            for each, (first, step), count in zip(
                nodes, layout["stored"], group["conducts"].shape, strict=True
            )
        ]
        window = [slice(place.min(), place.max() + 1) for place in places]
        chosen = np.ix_(*(place - place.min() for place in places))
        fields = np.zeros((2, 2, *map(len, cells), 3), self.dtype)
        total, scattered = np.moveaxis(fields, -1, 2)
        scattered[layout["present"]] = group["sums"][frequency, :, *window][:, *chosen]
        odd = sum(np.ix_(*nodes)) % 2
        lag = np.exp(1j * group["frequencies"][frequency] * np.arange(2)) / (2 * layout["weight"])
        scattered *= lag.astype(self.dtype)[odd]
        for axis, sign in enumerate(layout["mirrors"]):
            if sign:
                # E is a polar vector and H an axial one.
                signs = sign * np.outer([1, -1], 1 - 2 * (np.arange(3) == axis))
                images = np.moveaxis(scattered, 2 + axis, 0)
                images[cells[axis] < 0] *= signs[:, :, None, None].astype(np.float32)
        amplitudes = group["incident"][frequency]
        sizes = np.array([math.hypot(*field) for field in amplitudes])[:, None]
        wave = np.exp(1j * group["wavenumbers"][frequency] * cells[2])
        incident = (amplitudes / sizes)[:, :, None, None, None] * wave
        scattered /= sizes[:, :, None, None, None]
        total[:] = scattered + incident
        conducts = group["conducts"][*window][chosen]
        total[:, :, conducts] = 0
        np.copyto(scattered, -incident, where=conducts)
        return fields

    def read_smoothed(self, frequency: int, offsets: list[range], chosen: Mask) -> Array:
        """With the weights ¼, ½, ¼ along each axis at the chosen nodes of a padded region. That
        cancels a wave two cells long, and changes a resolved one at second order."""
        if not chosen.any():
            return self.read(frequency, offsets)
        varies = [count > 1 for count in self.group["conducts"].shape]
        pairs = list(zip(offsets, varies, strict=True))
        fields = self.read(
            frequency, [with_neighbours(each) if pad else each for each, pad in pairs]
        )
        mean = fields[0]
        for axis in np.flatnonzero(varies):
            step = offsets[axis].step
            nodes = 1 + step * np.arange(len(offsets[axis]))
            low, middle, high = (mean.take(nodes + way, 1 + axis) for way in (-1, 0, 1))
            fields, mean = fields.take(nodes, 2 + axis), (low + 2 * middle + high) / 4
        fields[:, :, chosen] += (mean - fields[0])[:, chosen]
        return fields
