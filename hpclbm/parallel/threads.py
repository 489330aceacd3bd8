"""A rank's threads for work in NumPy, which lets go of the interpreter in its long loops."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_RUNS_AT_ONCE = 32


def in_threads(
    action: Callable[[Item], Value], items: Iterable[Item], threads: int
) -> Iterator[Value]:
    """As `map`, in order. It runs only so far ahead that every thread has work."""
    if threads <= 1:
        yield from map(action, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        begun: deque[Future[Value]] = deque()
        for item in items:
            try:
                begun.append(pool.submit(action, item))
            except RuntimeError as error:  # there was no room for another thread's stack
                raise MemoryError from error
            if len(begun) > threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()


def over_columns(
    action: Callable[[slice], Value], count: int, width: int, threads: int
) -> Iterator[Value]:
    """For each run of `width` columns, in order. A thread takes many of them at a time."""
    runs = [slice(start, start + width) for start in range(0, count, width)]
    shares = [runs[first : first + _RUNS_AT_ONCE] for first in range(0, len(runs), _RUNS_AT_ONCE)]
    threads = min(threads, len(shares) // 2)
    if threads <= 1:
        return map(action, runs)
    return chain.from_iterable(in_threads(lambda own: list(map(action, own)), shares, threads))
