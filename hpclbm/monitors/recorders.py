"""What a run records besides its far field: near fields, and energy against time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Complex, Index
from hpclbm.errors import RunError
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.taps import Tap, Taps
from hpclbm.monitors.energy import EnergyMeter, has_faded
from hpclbm.monitors.near_field import FieldSums, describe, slabs
from hpclbm.parallel.split import Block, Spread
from hpclbm.parallel.world import World
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem
from hpclbm.planning.regions import find_region, whole_region
from hpclbm.sources.plane_wave import Drive

_NO_BLOCK = Block((0, 0, 0), (0, 0, 0))


def recorder_bytes(problem: Problem, plan: Plan, block: Block) -> float:
    """What near fields and energy add to a block. A plane outside the grid is refused here."""
    item = 4 if problem.options.precision == "single" else 8
    node = item * int(plan.grid.scheme.present.sum())
    total = 0
    for request in problem.near_fields:
        region = find_region(problem, plan, request)
        kept = math.prod(map(len, region.within(block)))
        total += node * math.prod(region.tap(block).shape)
        total += kept * (2 * node * len(plan.frequencies) + 1)
    if problem.energy:
        total += (node + 4) * math.prod(whole_region(problem, plan).tap(block).shape)
    return float(total)


class Recorders:
    """Their taps come last among a run's. Every method but `attach` is collective."""

    def __init__(
        self, problem: Problem, plan: Plan, block: Block | None, world: World, dtype: DTypeLike
    ) -> None:
        self.problem, self.plan, self.world, self.block = problem, plan, world, block or _NO_BLOCK
        regions = [find_region(problem, plan, request) for request in problem.near_fields]
        self.fields = [FieldSums(plan, region, self.block, dtype) for region in regions]
        self.meter: EnergyMeter | None = None
        self.energy = np.zeros(0)
        self.faded = not problem.energy
        self.taper: Complex = np.zeros((len(plan.frequencies), 0), complex)
        """[frequency, sample]: the weights of the samples that end the near fields' sums."""
        self.taper_end = 0

    def attach(self, contents: Contents) -> list[Tap]:
        """On a rank that has a block."""
        taps = [sums.region.tap(self.block) for sums in self.fields]
        for sums in self.fields:
            sums.find_conductors(contents)
        if self.problem.energy:
            region = whole_region(self.problem, self.plan)
            if all(region.within(self.block)):
                self.meter = EnergyMeter(self.plan, region, self.block, contents)
                taps.append(region.tap(self.block))
        return taps

    def add(self, numbers: Index, tapped: tuple[Taps, Array, Drive] | None) -> None:
        energy = np.zeros(len(numbers))
        if tapped is not None and (self.fields or self.meter):
            taps, recorded, incident = tapped
            first = len(taps.parts) - len(self.fields) - bool(self.meter)
            weights = self._weights(numbers)
            for number, sums in enumerate(self.fields, first):
                if sums.values.size and weights.any():
                    sums.add(weights, taps.read(recorded, number))
            if self.meter:
                samples = taps.read(recorded, len(taps.parts) - 1)
                energy = self.meter.measure(numbers, samples, incident)
        if self.problem.energy:
            self.energy = np.r_[self.energy, np.sum(self.world.gather_all(energy), axis=0)]

    def _weights(self, numbers: Index) -> Complex:
        weights = self.plan.fourier_weights(numbers, 0.0)[:, :, 0]
        if self.taper_end:
            padded = np.pad(self.taper, ((0, 0), (0, 1)))
            weights = weights * padded[:, np.minimum(numbers - self.taper_end, 0) - 1]
        return weights

    def begin_taper(self, samples: int, taper: Complex | None) -> None:
        """End the sums with the filter that cancels the far field's ringing, which rank 0 gives."""
        found = self.world.broadcast(taper)
        assert found is not None
        self.taper, self.taper_end = found, samples + found.shape[1]

    def check(self) -> None:
        self.faded = self.faded or has_faded(self.plan, self.energy)

    def last_sample(self, limit: int) -> int:
        """How far a run whose far field has settled must still go."""
        return max(self.taper_end, 0 if self.faded else limit)

    def state(self) -> dict[str, Array]:
        return {
            "energy": self.energy,
            "energy_faded": np.array(self.faded),
            "taper": self.taper,
            "taper_end": np.array(self.taper_end),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self.energy, self.faded = np.array(state["energy"]), bool(state["energy_faded"])
        self.taper, self.taper_end = np.array(state["taper"]), int(state["taper_end"])

    def spread_state(self) -> dict[str, Spread]:
        return {f"near_field_{number}": sums.spread() for number, sums in enumerate(self.fields)}

    def finish(self, scratch: Path) -> dict[str, Array]:
        """Stream the near fields to `scratch`, and return the extras of a Solution."""
        extras = {}
        if self.problem.energy:
            times = self.plan.sample_steps(np.arange(len(self.energy))).mean(axis=1)
            relative = self.energy / max(self.energy.max(), 1e-300)
            extras["energy"] = np.column_stack([times / self.plan.period, relative])
        if self.fields:
            extras["near_field_file"] = np.frombuffer(scratch.name.encode(), np.uint8)
            with ExitStack() as stack:
                self._stream(scratch, stack)
        return extras

    def _stream(self, scratch: Path, stack: ExitStack) -> None:
        world, groups = self.world, []

        def begin() -> None:
            file = stack.enter_context(h5py.File(scratch, "w", locking=False))
            for number, sums in enumerate(self.fields):
                groups.append(file.create_group(str(number)))
                describe(groups[-1], self.plan, sums)

        def store(number: int, frequency: int, pieces: list[Any]) -> None:
            for place, values, conducts in filter(None, pieces):
                groups[number]["sums"][frequency, :, *place] = values
                if frequency == 0:
                    groups[number]["conducts"][place] = conducts

        def on_root(action: Any) -> None:
            def attempt() -> None:
                try:
                    action()
                except OSError as error:
                    raise RunError(f"cannot write near fields to {scratch}: {error}") from None

            world.on_root(attempt)

        on_root(begin)
        for number, sums in enumerate(self.fields):
            for frequency in range(sums.shape[0]):
                for planes in slabs(sums.shape[2:]):
                    piece = sums.piece(frequency, planes)
                    pieces = world.communicator.gather(piece) if world.communicator else [piece]
                    on_root(partial(store, number, frequency, pieces or []))
        on_root(stack.close)
