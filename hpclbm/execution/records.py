"""What is kept of a finished solve, and how dataclasses become JSON and arrays and come back."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hpclbm.arrays import Array
from hpclbm.planning.problem import Solution

Value = TypeVar("Value")


@dataclass(frozen=True)
class Record:
    solution: Solution
    expected_steps: int
    stepping: float
    """Seconds, times the ranks that spent them."""
    overhead: float
    """The same for the geometry and the far field."""
    file: str | None = None
    """That it left in the scratch folder."""
    file_checksum: int | None = None


def outlines(records: dict[str, Record]) -> dict[str, Record]:
    """What the ranks other than 0 keep."""
    return {key: replace(each, solution=each.solution.outline()) for key, each in records.items()}


def file_checksum(path: Path) -> int | None:
    """None if there is no such file."""
    try:
        with path.open("rb") as file:
            total = 0
            while part := file.read(1 << 20):
                total = zlib.crc32(part, total)
            return total
    except FileNotFoundError:
        return None


def encode(value: object, arrays: dict[str, Array], group: str) -> Any:
    """Plain data, in which each array is the name under which it was added to `arrays`."""
    import msgspec

    def stand_in(item: object) -> object:
        if isinstance(item, np.generic):
            return item.item()
        if not isinstance(item, np.ndarray):
            raise TypeError(f"a checkpoint cannot hold a {type(item).__name__}")
        name = f"{group}/{len(arrays)}"
        arrays[name] = item
        return name

    return msgspec.to_builtins(value, enc_hook=stand_in)


def decode(data: Any, kind: type[Value], arrays: Mapping[str, Array]) -> Value | None:
    """None if it was saved by a version in which `kind` had other fields."""
    import msgspec

    try:
        return msgspec.convert(data, kind, dec_hook=lambda _, name: arrays[name])
    except msgspec.ValidationError:
        return None
