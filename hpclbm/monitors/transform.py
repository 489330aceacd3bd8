"""Phasors on rank 0, taken to whole patterns by all ranks and threads, a batch at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.farfield.pattern import sample_directions
from hpclbm.monitors.face_sums import EdgeGrid
from hpclbm.monitors.far_field import FarFieldMonitor
from hpclbm.monitors.radiation import Images, LineAntenna, Receiver
from hpclbm.parallel.dealing import deal
from hpclbm.parallel.threads import in_threads
from hpclbm.planning.surface import Bands, pattern_degree

# Fewer are done before a thread has started.
_THREADED_DIRECTIONS = 1 << 12


class Band(NamedTuple):
    """Some directions, and the faces that radiate into them."""

    across: int | None
    """The faces' axis, unless they are all of them."""
    places: Index
    directions: Real


class Item(NamedTuple):
    """A thread's work. The bands of one pattern share their moments, which travel once."""

    number: int
    across: int | None
    by_face: list[Complex]
    directions: Real


class Transform:
    """Only `advance` is collective. Rank 0 alone has the requests and their answers."""

    def __init__(self, monitor: FarFieldMonitor, requests: Sequence[tuple[Complex, int]]) -> None:
        """A request is phasors[moment], and the number of their frequency in the plan."""
        self.problem, self.plan, self.box = monitor.problem, monitor.plan, monitor.box
        self.world, self.requests, self.threads = monitor.world, requests, monitor.threads
        self.dimensions, self.waves = (
            self.problem.scene.dimensions,
            self.plan.waves(self.problem.scene),
        )
        self.cut = Bands.of(self.problem, self.box)
        self.finished, self.done = False, 0
        self.bands: list[Band] = []
        self.stored: Complex = np.zeros((0, 0, 3), complex)
        """[request, direction, 3]: the far field of the stored part of the surface, so far."""
        if requests and self.dimensions > 1:
            directions = sample_directions(self.dimensions, pattern_degree(self.problem))
            self.shape = directions.shape
            self.images = Images(self.plan.grid.mirrors, directions.reshape(-1, 3))
            self.bands = self._cut(self.images.directions)
            self.stored = np.zeros((len(requests), *self.images.directions.shape), complex)

    def _cut(self, directions: Real) -> list[Band]:
        bands = []
        for across in range(3) if self.cut.gridded else [None]:
            # Ascending along the faces' first edge.
            order = np.argsort(directions[:, int(across == 0)], kind="stable")
            parts = np.array_split(order, self.cut.count)
            bands += [Band(across, places, directions[places]) for places in parts]
        return bands

    def advance(self) -> None:
        world, total = self.world, len(self.requests) * len(self.bands)
        takers = self.cut.takers(world.size)
        each = max(min(-(-(total - self.done) // takers), self.cut.in_task(self.threads)), 1)
        batch = range(self.done, min(self.done + each * takers, total))
        tasks = [self._task(batch[first : first + each]) for first in range(0, len(batch), each)]
        found = (part for parts in deal(world, tasks, self._work) for part in parts)
        for index, part in zip(batch, found, strict=True):
            request, band = divmod(index, len(self.bands))
            self.stored[request, self.bands[band].places] += part
        self.done += len(batch)
        self.finished = world.broadcast(self.done == total)

    def _task(self, indices: range) -> list[Item]:
        items: list[Item] = []
        for index in indices:
            request, place = divmod(index, len(self.bands))
            (phasors, number), (across, _, directions) = self.requests[request], self.bands[place]
            if not items or place % self.cut.count == 0:
                faces = zip(self.box.faces, self.box.by_face(phasors), strict=True)
                by_face = [moments for face, moments in faces if across in (None, face.axis)]
            items.append(Item(number, across, by_face, directions))
        return items

    @cached_property
    def _grids(self) -> dict[int, EdgeGrid] | None:
        if not self.cut.gridded:
            return None
        # The lattice's waves are shortest along an axis or a diagonal.
        extremes = np.tri(3) / np.sqrt([[1], [2], [3]])
        largest = 1.01 * self.waves.wavenumbers(max(self.plan.frequencies), extremes).max()
        center = self.plan.grid.center
        return {edge.axis: EdgeGrid(edge, center[edge.axis], largest) for edge in self.box.edges}

    def _work(self, items: list[Item]) -> list[Complex]:
        plan, grids = self.plan, self._grids

        def receive(item: Item) -> Complex:
            frequency = plan.frequencies[item.number]
            receiver = Receiver(
                self.box, self.waves, frequency, item.directions, item.across, grids
            )
            return receiver.amplitudes(item.by_face, plan.wavenumbers[item.number])

        many = sum(len(item.directions) for item in items) >= _THREADED_DIRECTIONS
        return list(in_threads(receive, items, self.threads if many else 1))

    def amplitudes(self) -> Complex:
        """Once finished: [request, θ, φ, 3], or in 1D [request, reflected or transmitted]."""
        if self.dimensions == 1:
            return np.array(
                [
                    LineAntenna(self.box, self.problem, self.plan, number).amplitudes(phasors, 0.0)
                    for phasors, number in self.requests
                ]
            )
        found = np.empty((len(self.requests), *self.shape), complex)
        for pattern, stored in zip(found, self.stored, strict=True):
            pattern[:] = self.images.whole(stored).reshape(self.shape)
        return found

    def outflow(self) -> Real:
        """[request]: the power through the surface, as k² C (k C in 2D)."""
        return np.array(
            [
                self.box.outflow(phasors) * self.plan.wavenumbers[number] ** (self.dimensions - 1)
                for phasors, number in self.requests
            ]
        )

    def _layout(self) -> list[int]:
        return [len(self.bands), *self.stored.shape]

    def state(self) -> dict[str, Array]:
        if self.finished:
            return {}
        begun = self.stored[: -(-self.done // max(len(self.bands), 1))]
        return {"patterns": begun, "patterns_done": np.array([self.done, *self._layout()])}

    @staticmethod
    def is_in(state: Mapping[str, Array]) -> bool:
        return "patterns_done" in state

    def restore(self, state: Mapping[str, Array]) -> None:
        """Patterns that were cut into other bands are begun again."""
        done, *layout = state["patterns_done"].tolist()
        if self.bands and layout == self._layout():
            begun = state["patterns"]
            self.done, self.stored[: len(begun)] = done, begun
