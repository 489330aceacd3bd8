"""A rank's threads for work in NumPy, which lets go of the interpreter in its long loops."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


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
