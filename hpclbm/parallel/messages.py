"""Objects as arrays of bytes, for which a rank can find room before they travel."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpclbm.arrays import Array

# MPI makes copies of this size for a sum, and cannot recover if it has no room for them.
_MESSAGE_BYTES = 1 << 24
SMALL_BYTES = 1 << 16


def pickled(value: object) -> list[Array]:
    """As bytes. Large arrays follow the rest as they are, so that they are not copied."""
    large: list[memoryview] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes <= SMALL_BYTES:
            return True
        large.append(buffer.raw())
        return False

    rest = pickle.dumps(value, 5, buffer_callback=is_small)
    return [np.frombuffer(part, np.uint8) for part in (memoryview(rest), *large)]


def unpickled(parts: list[Array]) -> Any:
    return pickle.loads(parts[0].data, buffers=[part.data for part in parts[1:]])


def messages(*arrays: Array) -> Iterator[Array]:
    for array in arrays:
        count = _MESSAGE_BYTES // array.itemsize
        yield from (array[start : start + count] for start in range(0, array.size, count))
