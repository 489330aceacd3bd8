"""The reasons to save a job and stop it: signals, and the end of its wall time."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
REASONS = ("on SIGUSR1", "on SIGTERM", "on Ctrl-C", "before the wall time ran out")
# A terminal and a launcher may both pass on one Ctrl-C.
_SAME_KEYSTROKE = 1.0


class Stopping:
    def __init__(self, wall_time: float | None = None) -> None:
        self.started = time.monotonic()
        self.wall_time = wall_time
        self.heard: dict[int, float] = {}

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Python hands signals to its main thread only."""
        main = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, self._hear) for number in SIGNALS if main}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _hear(self, number: int, _: object) -> None:
        now = time.monotonic()
        if now - self.heard.setdefault(number, now) > _SAME_KEYSTROKE and number == signal.SIGINT:
            raise KeyboardInterrupt("a second Ctrl-C stops it without saving")

    def reasons(self, needed: float = 0.0) -> list[int]:
        """Which of REASONS hold on this rank, if a batch and a save take `needed` seconds."""
        late = False
        if self.wall_time is not None:
            # The rest covers the launcher, and a file system that is slower than last time.
            reserve = min(2 * needed + min(0.3 + self.wall_time / 50, 60), self.wall_time / 2)
            late = time.monotonic() - self.started + reserve >= self.wall_time
        return [*(int(number in self.heard) for number in SIGNALS), int(late)]
