"""One solve in hand: its run, and its way into and out of a checkpoint."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hpclbm.arrays import Array
from hpclbm.clock import Clock
from hpclbm.lattice.snapshot import OtherLayoutError, fill_ghosts, snapshot
from hpclbm.parallel.pieces import Pieces, piece_bytes
from hpclbm.parallel.world import World
from hpclbm.planning.partition import Partition
from hpclbm.planning.problem import Problem
from hpclbm.results.checkpoint_reading import Arrays, open_checkpoint
from hpclbm.results.transfer import read_piece
from hpclbm.solver.run import Run


@dataclass(frozen=True)
class Order:
    label: str
    problem: Problem

    @cached_property
    def key(self) -> str:
        """Tells it from the job's other solves, in this invocation and the next."""
        accuracy = self.problem.accuracy
        return self.label if accuracy is None else f"{self.label}, accuracy {accuracy:.6g}"

    @property
    def tag(self) -> str:
        """For the names of its files."""
        return f"{zlib.crc32(self.key.encode()):08x}"


class Attempt:
    """Every method is collective over `world`."""

    def __init__(
        self, order: Order, layout: Partition, world: World, threads: int, clock: Clock
    ) -> None:
        self.order, self.layout, self.world = order, layout, world
        self.run = Run(order.problem, layout.plan, layout.split, world, threads, clock)
        self.stepping = 0.0
        """Seconds so far, times the ranks that spent them."""
        self.saved_steps = 0
        """How far its newest checkpoint is."""

    def spread(self) -> dict[str, Pieces]:
        run, layout = self.run, self.layout
        limit = piece_bytes(min(layout.rank_bytes))
        lattice = snapshot(run.plan.grid, layout.split, run.lattice, run.dtype, self.world, limit)
        return {f"lattice/{name}": pieces for name, pieces in lattice.items()} | {
            f"spread/{name}": Pieces.of_spread(spread, limit)
            for name, spread in run.spread_state().items()
        }

    def arrays(self) -> dict[str, Array]:
        """Whole on rank 0 only."""
        state = self.run.state() | {"signature": self._signature()}
        return {f"run/{name}": np.asarray(values) for name, values in state.items()}

    def _signature(self) -> Array:
        """Follows from the plan, unless the pulse or the surface has changed between versions."""
        run = self.run
        return np.append(run.plan.fourier_weights(np.arange(1), 0.0), run.surface.size)

    def restore(self, path: Path) -> str | None:
        """None, or why this version cannot go on from the file; the run is then spoilt."""
        spread = self.spread()
        faults = self.world.gather_all(self.world.together(lambda: self._read(path, spread)))
        if fault := next(filter(None, faults), None):
            return fault
        fill_ghosts(self.run.lattice)
        self.saved_steps = self.run.steps
        return None

    def _read(self, path: Path, spread: dict[str, Pieces]) -> str | None:
        with open_checkpoint(path) as file:
            try:
                state = Arrays(file["run"])
                if not np.allclose(state["signature"], self._signature(), rtol=1e-9, atol=0):
                    return "its pulse or surface differs"
                self.run.restore(state)
                for name, pieces in spread.items():
                    dataset = file[name]
                    if (dataset.shape, dataset.dtype) != (pieces.shape, pieces.dtype):
                        return f"its {name} has another shape"
                    for piece in pieces.own:
                        piece.put(read_piece(dataset, piece))
            except (OtherLayoutError, KeyError, ValueError) as error:
                return str(error)
        return None
