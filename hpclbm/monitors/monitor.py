"""What a run needs of anything that records its fields."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hpclbm.arrays import Array, Index
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.taps import Tap
from hpclbm.monitors.ringdown import Ringdown
from hpclbm.parallel.split import Block, Spread
from hpclbm.parallel.world import World
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem
from hpclbm.sources.source import Drive

Tapped = list[tuple[Tap, Array]]
"""For each of a monitor's taps, this rank's part and its samples[sample, value, i, j, k]."""


@dataclass(eq=False)
class Monitor(ABC):
    """Every method but `attach` is collective. A rank may have an empty block, and then no taps."""

    problem: Problem
    plan: Plan
    block: Block
    world: World

    @abstractmethod
    def __post_init__(self) -> None: ...

    @abstractmethod
    def attach(self, contents: Contents, drive: Drive) -> list[Tap]:
        """The boxes of nodes that the kernel is to sample."""

    @abstractmethod
    def add(self, numbers: Index, tapped: Tapped) -> None: ...

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """For a checkpoint, which takes rank 0's."""

    @abstractmethod
    def restore(self, state: Mapping[str, Array]) -> None: ...

    def spread_state(self) -> dict[str, Spread]:
        """Further state that is spread over the ranks, with the same names on each."""
        return {}

    def check(self) -> None:  # noqa: B027
        """Called whenever the stop rule looks at the far field."""

    def settle(self, samples: int, ringdown: Ringdown) -> None:  # noqa: B027
        """Called once, when the far field has settled. Only rank 0's ring-down is filled."""

    def last_sample(self, limit: int) -> int:
        """How far a run whose far field has settled must still go."""
        return 0

    def finish(self, scratch: Path) -> dict[str, Array]:
        """Small arrays for the Solution. Rank 0 may leave large ones in the file `scratch`."""
        return {}
