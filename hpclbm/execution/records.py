"""What is kept of a finished solve, and how dataclasses become JSON and arrays and come back."""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hpclbm.arrays import Array
from hpclbm.parallel.dealing import exchange
from hpclbm.parallel.keepers import keeper_of
from hpclbm.parallel.world import World
from hpclbm.planning.problem import Solution

Value = TypeVar("Value")

_ORIENTATION = re.compile(r"orientation (\d+) of (\d+)")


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


def keeper(key: str, ranks: int) -> int:
    """The rank that keeps a solve's patterns. Of its problem, a checkpoint has only the key."""
    found = ranks > 1 and _ORIENTATION.search(key)
    return keeper_of(int(found[1]) - 1, int(found[2]), ranks) if found else 0


def kept_here(world: World, by_key: Mapping[str, Value]) -> dict[str, Value]:
    return {key: each for key, each in by_key.items() if keeper(key, world.size) == world.rank}


def hand_over(world: World, records: dict[str, Record]) -> dict[str, Record]:
    """Collective: the records of all ranks, whole on their keepers and in outline elsewhere."""
    outlines = {k: replace(each, solution=each.solution.outline()) for k, each in records.items()}
    givers = world.broadcast({n: r for n, r in enumerate(world.gather(outlines or None)) if r})
    parcels: dict[int, dict[str, Record]] = {}
    for key, record in records.items():
        parcels.setdefault(keeper(key, world.size), {})[key] = record
    own = parcels.pop(world.rank, {})
    sources = [n for n, given in givers.items() if n != world.rank and kept_here(world, given)]
    parts = [*givers.values(), own, *exchange(world, parcels, sources)]
    return {key: record for part in parts for key, record in part.items()}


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
