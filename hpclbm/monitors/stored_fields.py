"""The file in which a solve leaves its near fields, until the result is written."""

from __future__ import annotations

import h5py
import numpy as np

from hpclbm.arrays import Array, Index, Mask
from hpclbm.parallel.split import Spread
from hpclbm.planning.plan import Plan, make_plan
from hpclbm.planning.problem import Problem
from hpclbm.planning.regions import Region, with_neighbours


def describe(group: h5py.Group, plan: Plan, region: Region, like: Spread) -> None:
    """Lay out a region's group in the scratch file, with all that `StoredFields` needs."""
    grid = plan.grid
    group.create_dataset("sums", like.shape, like.values.dtype)
    group.create_dataset("conducts", like.shape[2:], bool)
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

    def __init__(self, group: h5py.Group, problem: Problem) -> None:
        self.source, self.waves = problem.source, make_plan(problem).waves(problem.scene)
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
        rate = group["frequencies"][frequency]
        sizes = self.waves.unit_fields(rate, self.source.polarization)[:, None, None, None, None]
        incident = self.source.fields(self.waves, rate, cells) / sizes
        scattered /= sizes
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
