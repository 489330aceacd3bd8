"""Seconds spent in each phase."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    def __init__(self) -> None:
        self.started = time.perf_counter()
        self.phases: defaultdict[str, float] = defaultdict(float, stepping=0.0)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.phases[name] += time.perf_counter() - start

    def seconds(self) -> dict[str, float]:
        return {"total": self.elapsed, **self.phases}
