"""Running Fourier sums of the scattered E and H over a region, and their way into a file."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Complex, Index
from hpclbm.errors import RunError
from hpclbm.lattice.cells import Cells
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.taps import Tap
from hpclbm.monitors.monitor import Monitor, Tapped
from hpclbm.monitors.ringdown import Ringdown
from hpclbm.monitors.stored_fields import describe
from hpclbm.parallel.split import Block, Spread
from hpclbm.planning.plan import Plan
from hpclbm.planning.regions import Region, find_region
from hpclbm.sources.source import Drive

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


class NearFieldMonitor(Monitor):
    def __post_init__(self) -> None:
        problem, plan = self.problem, self.plan
        regions = [find_region(problem, plan, request) for request in problem.near_fields]
        self.fields = [FieldSums(plan, region, self.block, problem.dtype) for region in regions]
        self.taper: Complex = np.zeros((len(plan.frequencies), 0), complex)
        """[frequency, sample]: the weights of the samples that end the sums."""
        self.taper_end = 0

    def attach(self, contents: Contents, drive: Drive) -> list[Tap]:
        for sums in self.fields:
            sums.find_conductors(contents)
        return [sums.region.tap(self.block) for sums in self.fields]

    def add(self, numbers: Index, tapped: Tapped) -> None:
        weights = self.plan.fourier_weights(numbers, 0.0)[:, :, 0]
        if self.taper_end:
            padded = np.pad(self.taper, ((0, 0), (0, 1)))
            weights = weights * padded[:, np.minimum(numbers - self.taper_end, 0) - 1]
        for sums, (_, samples) in zip(self.fields, tapped, strict=False):
            if sums.values.size and weights.any():
                sums.add(weights, samples)

    def settle(self, samples: int, ringdown: Ringdown) -> None:
        """End the sums with the filter that cancels the far field's ringing."""
        self.taper = self.world.on_root(lambda: ringdown.taper(self.plan.sample_phases))
        self.taper_end = samples + self.taper.shape[1]

    def last_sample(self, limit: int) -> int:
        return self.taper_end

    def state(self) -> dict[str, Array]:
        return {"taper": self.taper, "taper_end": np.array(self.taper_end)}

    def restore(self, state: Mapping[str, Array]) -> None:
        self.taper, self.taper_end = np.array(state["taper"]), int(state["taper_end"])

    def spread_state(self) -> dict[str, Spread]:
        return {f"near_field_{number}": sums.spread() for number, sums in enumerate(self.fields)}

    def finish(self, scratch: Path) -> dict[str, Array]:
        groups, stack = [], ExitStack()

        def begin() -> None:
            file = stack.enter_context(h5py.File(scratch, "w", locking=False))
            for number, sums in enumerate(self.fields):
                groups.append(file.create_group(str(number)))
                describe(groups[-1], self.plan, sums.region, sums.spread())

        def store(number: int, frequency: int, pieces: list[Any]) -> None:
            for place, values, conducts in filter(None, pieces):
                groups[number]["sums"][frequency, :, *place] = values
                if frequency == 0:
                    groups[number]["conducts"][place] = conducts

        def attempt(action: Callable[..., None], *arguments: Any) -> None:
            try:
                action(*arguments)
            except OSError as error:
                raise RunError(f"cannot write near fields to {scratch}: {error}") from None

        with stack:
            self.world.on_root(partial(attempt, begin))
            for number, sums in enumerate(self.fields):
                for frequency in range(sums.shape[0]):
                    for planes in slabs(sums.shape[2:]):
                        pieces = self.world.gather(sums.piece(frequency, planes))
                        self.world.on_root(partial(attempt, store, number, frequency, pieces))
            self.world.on_root(partial(attempt, stack.close))
        return {"near_field_file": np.frombuffer(scratch.name.encode(), np.uint8)}
