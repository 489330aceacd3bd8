"""All that the rest of the package may assume of an incident field."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol, Self

from numpy.typing import DTypeLike

from hpclbm.arrays import Array, Complex, Index, Real
from hpclbm.case import Case
from hpclbm.farfield.pattern import Pattern
from hpclbm.lattice.dispersion import Vacuum
from hpclbm.lattice.grid import Grid
from hpclbm.parallel.split import Block
from hpclbm.sources.pulse import Pulse


class Drive(Protocol):
    """A source under its pulse, on one rank's block."""

    def tables(self, steps: Index) -> Array:
        """What the kernel adds in these steps."""

    def fields(self, steps: Index, nodes: Sequence[range]) -> Array:
        """w E and w H [step, field, component, i, j, k], where an axis may have the length 1."""


class Source(ABC):
    """One incident field, on the lattice's axes and about the grid's centre."""

    @staticmethod
    @abstractmethod
    def frame(case: Case) -> Real | None:
        """The axes that it needs the grid to have, as columns in the lab; None if any will do."""

    @classmethod
    @abstractmethod
    def reported(cls, case: Case) -> list[Self]:
        """The fields for which a result has entries."""

    @classmethod
    @abstractmethod
    def solved(cls, case: Case) -> list[Self]:
        """The fields that are solved; each reported one is a sum of them."""

    @property
    @abstractmethod
    def polarization(self) -> int:
        """Of a solved field, 0 or 1. In 2D that is TE or TM, which have a lattice each."""

    @abstractmethod
    def weights(self, solved: Sequence[Self]) -> Complex:
        """With which the solved fields add up to this one."""

    @abstractmethod
    def phase(self, center: Real) -> complex:
        """What the case's field has over this one, if k times the grid's centre is `center`."""

    @abstractmethod
    def parity(self, axis: int) -> int:
        """The sign of tangential E in the mirror across an axis, or 0 if that is no symmetry."""

    @abstractmethod
    def maps_onto(self, other: Self) -> Sequence[Real]:
        """Turns and mirrors that take it to another. If the scene has one, a solve is saved."""

    @abstractmethod
    def drive(
        self, grid: Grid, waves: Vacuum, pulse: Pulse, block: Block, walls: bool, dtype: DTypeLike
    ) -> Drive: ...

    @abstractmethod
    def fields(self, waves: Vacuum, frequency: float, cells: Sequence[Index]) -> Complex:
        """The lattice's E and H [field, component, i, j, k], so many cells from the centre."""

    @abstractmethod
    def extinction(self, pattern: Pattern) -> complex:
        """Its overlap with a scattered field. The real part is the power that it loses."""

    @abstractmethod
    def returned(self, pattern: Pattern) -> complex:
        """The overlap of a scattered field with this one run backwards, scaled like the above."""

    @abstractmethod
    def backscatter(self, pattern: Pattern) -> float: ...

    @abstractmethod
    def lost_momenta(self, pattern: Pattern, power: float) -> tuple[Real, Real]:
        """The momentum and the angular momentum that it loses along with `power`."""
