"""Which populations a node has, and what each one carries.

Lattice axes are ordered so that light runs along the last, which is contiguous in memory:
(x, y, z) in 3D, and (y, z, x) in 1D and 2D. Field 0 is E and field 1 is H.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Mask, Real

LAYOUTS = ("line", "tm", "te", "volume")
LANES = 8
"""Nodes of one colour that the kernel updates at once."""
VECTOR_CELLS = 2 * LANES


class Slot(NamedTuple):
    """A pair of populations on a link, p towards high and m towards low."""

    number: int
    components: tuple[int | None, int | None]
    """Of E and of H."""
    signs: tuple[tuple[int, int], tuple[int, int]]
    """With which p and m add to the sums of E and of H."""


_SIGNS = (((1, 1), (1, -1)), ((1, 1), (-1, 1)), ((1, 1), (0, 0)), ((0, 0), (1, 1)))


@dataclass(frozen=True)
class Scheme:
    lattice: str
    layout: str
    plane_capacity: float = 1.0
    """In 2D, the vacuum's constant for the field that lies in the plane; the paper's is 1."""

    @property
    def weight(self) -> float:
        return 1 / 3 if self.lattice == "d3q7" else 1 / 2

    @property
    def slot_count(self) -> int:
        return 4 if self.lattice == "d3q7" else 2

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes along which fields vary."""
        return {"line": (2,), "volume": (0, 1, 2)}.get(self.layout, (0, 2))

    @property
    def dimensions(self) -> int:
        return len(self.axes)

    @property
    def space_axes(self) -> list[int]:
        """Which of x, y and z each lattice axis is."""
        return [0, 1, 2] if self.layout == "volume" else [1, 2, 0]

    @property
    def components(self) -> tuple[list[int], list[int]]:
        return {
            "line": ([0], [1]),
            "tm": ([1], [0, 2]),
            "te": ([0, 2], [1]),
            "volume": ([0, 1, 2], [0, 1, 2]),
        }[self.layout]

    @cached_property
    def present(self) -> Mask:
        """[field, component]"""
        return np.array([[j in field for j in range(3)] for field in self.components])

    def slots(self, axis: int) -> list[Slot]:
        after, before = (axis + 1) % 3, (axis + 2) % 3
        every = ((after, before), (before, after), (axis, None), (None, axis))
        electric, magnetic = self.components
        return [
            Slot(number, pair, _SIGNS[number])
            for number, pair in enumerate(every[: self.slot_count])
            if pair[0] in electric or pair[1] in magnetic
        ]

    @property
    def stored_slots(self) -> int:
        return len(self.slots(2))

    @cached_property
    def carriers(self) -> Real:
        """[axis, component]: 1 where an axis along which fields vary carries a component."""
        carries = np.ones((3, 3)) - (np.eye(3) if self.lattice == "transverse" else 0)
        return np.asarray(carries * np.isin(np.arange(3), self.axes)[:, None])

    @cached_property
    def capacity(self) -> Real:
        """[field]: the vacuum's ε and μ in lattice units."""
        return np.array([self.plane_capacity if len(f) == 2 else 1.0 for f in self.components])

    @property
    def speed(self) -> float:
        """Of long waves in vacuum, in cells a step."""
        return self.weight / math.sqrt(self.capacity.prod())

    @cached_property
    def rest_count(self) -> int:
        """Rest populations that every node has, in place of links along invariant axes."""
        every = 3 if self.lattice == "d3q7" else 2
        return int((self.present & (self.carriers.sum(axis=0) < every)).sum())

    def rest_weights(self, frequency: float) -> Real:
        """[field, component]: of those populations, which wait two steps and not one."""
        missing = self.capacity[:, None] - self.weight * self.carriers.sum(axis=0)
        return np.asarray(np.maximum(missing, 0.0) * math.tan(frequency / 2) / math.tan(frequency))

    def admittance(self, frequency: float) -> Real:
        """[field]: the weights of a vacuum node's populations, summed."""
        total = self.weight * self.carriers.sum(axis=0) + self.rest_weights(frequency)
        return np.array([total[field, self.components[field][0]] for field in range(2)])

    def layer_memories(self) -> int:
        """Values that a node keeps for each axis on which it lies in the absorbing layer."""
        return sum(j is not None for slot in self.slots(2) for j in slot.components)
