"""The reasons to save a job and stop it: signals, and the end of its wall time."""

from __future__ import annotations

import ctypes
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

from hpclbm.errors import Stopped

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
REASONS = ("on SIGUSR1", "on SIGTERM", "on Ctrl-C", "before the wall time ran out")
# A terminal and a launcher may both pass on one Ctrl-C.
_SAME_KEYSTROKE = 1.0
# Seconds that a phase may go on after a signal, and between tries to break it off.
_GRACE, _RETRY = 2.0, 0.05
# An exception in these could leave a message half sent, or a block entered and never left.
_UNBROKEN = ("hpclbm.parallel.", __name__, "contextlib", "importlib")


class BrokenOff(SystemExit):
    """Unlike `Stopped`, it may come on one rank alone and at any line, so no study catches it."""


class Stopping:
    def __init__(self, wall_time: float | None = None) -> None:
        self.started = time.monotonic()
        self.wall_time = wall_time
        self.heard: int | None = None
        """The first signal."""
        self._keystroke: float | None = None
        self._breakable = self._overdue = False
        self._ended = threading.Event()
        self._reminder = threading.Thread(target=self._remind, daemon=True)
        self._callers_error = sys.exception()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Python hands signals to its main thread only."""
        with ExitStack() as stack:
            for number in SIGNALS if threading.current_thread() is threading.main_thread() else ():
                # Python knows nothing of a handler that a library has set from C.
                sigaction, action = ctypes.CDLL(None).sigaction, (ctypes.c_uint64 * 64)()
                sigaction(number, None, action)
                stack.callback(sigaction, number, action, None)
                previous = signal.signal(number, self._hear)
                stack.callback(signal.signal, number, previous or signal.SIG_DFL)
            try:
                yield
            except BrokenOff as stop:
                raise Stopped(str(stop)) from None
            finally:
                self._ended.set()
                if self._reminder.is_alive():
                    self._reminder.join()

    @contextmanager
    def breakable(self, allowed: bool = True) -> Iterator[None]:
        """For work that leaves nothing to save: a signal raises `BrokenOff` in the middle of it."""
        before, self._breakable = self._breakable, allowed
        try:
            yield
        finally:
            self._breakable = before

    def _hear(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT:
            self._keystroke = self._keystroke or time.monotonic()
            if time.monotonic() - self._keystroke > _SAME_KEYSTROKE:
                raise KeyboardInterrupt("a second Ctrl-C stops it without saving")
        if self.heard is None:
            self.heard = number
            with suppress(RuntimeError):  # No room for a thread: the phase then runs to its end.
                self._reminder.start()
        cleaning_up = sys.exception() is not self._callers_error
        if self._overdue and self._breakable and not cleaning_up and _may_raise_in(frame):
            raise BrokenOff(f"stopped {reason(self.reasons())}")

    def _remind(self) -> None:
        """Only a signal's handler can raise in the main thread."""
        while not self._ended.wait(_RETRY if self._overdue else _GRACE):
            self._overdue = True
            if self._breakable:
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)

    def signals(self) -> list[int]:
        return [int(number == self.heard) for number in SIGNALS]

    def reasons(self, needed: float = 0.0) -> list[int]:
        """Which of REASONS hold on this rank, if a batch and a save take `needed` seconds."""
        late = False
        if self.wall_time is not None:
            # The rest covers the launcher, and a file system that is slower than last time.
            reserve = min(2 * needed + min(0.3 + self.wall_time / 50, 60), self.wall_time / 2)
            late = time.monotonic() - self.started + reserve >= self.wall_time
        return [*self.signals(), int(late)]


def reason(held: list[int]) -> str:
    return next(text for text, count in zip(REASONS, held, strict=False) if count)


def _may_raise_in(frame: FrameType | None) -> bool:
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module.startswith((*_UNBROKEN, "hpclbm.")):
            return not module.startswith(_UNBROKEN)
        frame = frame.f_back
    return False
