"""How far a run has come: a bar on a terminal, and plain lines in a log."""

from __future__ import annotations

import os
import sys
import time
from typing import TYPE_CHECKING, Self

from hpclbm.parallel.split import Split
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Solution

if TYPE_CHECKING:
    import rich.progress

# Short runs show no bar, and so do not pay for loading it.
_BAR_AFTER, _FIRST_LINE_AFTER, _LONGEST_SILENCE = 0.3, 1.0, 60.0


def duration(seconds: float) -> str:
    for limit, unit, name in ((120, 1, "s"), (7200, 60, "min"), (172800, 3600, "h")):
        if seconds < limit:
            return f"{seconds / unit:.{1 if seconds < 10 * unit else 0}f} {name}"
    return f"{seconds / 86400:.1f} days"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _print(text: str) -> None:
    """Ctrl-C also ends the reader of a pipe, such as tee, and the run must live to save itself."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _by_axis(plan: Plan, counts: tuple[int, ...]) -> str:
    scheme = plan.grid.scheme
    order = sorted(scheme.axes, key=scheme.space_axes.__getitem__)
    return " x ".join(str(counts[axis]) for axis in order)


def describe_grid(plan: Plan) -> str:
    part = f" (1/{plan.grid.images} of the domain, by symmetry)" * (plan.grid.images > 1)
    return f"{_by_axis(plan, plan.grid.shape)} cells{part}"


def describe_split(plan: Plan, split: Split) -> str:
    return _by_axis(plan, split.parts)


class Progress:
    def __init__(self) -> None:
        self.bar: rich.progress.Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar:
            self.bar.stop()
            self.bar = None

    def begin(self, label: str, plan: Plan, split: Split, threads: int) -> None:
        self.limit = plan.settling
        self.first: tuple[float, float] | None = None
        parts = f", split {describe_split(plan, split)}" * (split.ranks > 1)
        self._start(f"{label}: {describe_grid(plan)}{parts}, {counted(threads, 'thread')}")

    def _start(self, text: str) -> None:
        self.started = time.monotonic()
        self.line_at = self.started + _FIRST_LINE_AFTER
        _print(text)

    def update(self, periods: float, change: float | None, periods_left: float) -> None:
        now = time.monotonic()
        self.first = then, earlier = self.first or (now, periods)
        if periods == earlier:
            return
        settling = (
            "pulse passing" if change is None else f"settling {change:.1e} of {self.limit:.1e}"
        )
        left = duration(periods_left * (now - then) / (periods - earlier))
        text = f"  period {periods:.1f}, {settling}, about {left} left"
        self._show(text, periods / (periods + periods_left))

    def _show(self, text: str, fraction: float) -> None:
        now = time.monotonic()
        if sys.stdout.isatty():
            if now > self.started + _BAR_AFTER:
                self._draw(text, fraction)
        elif now >= self.line_at:
            _print(text)
            self.line_at = now + min(now - self.started, _LONGEST_SILENCE)

    def _draw(self, text: str, fraction: float) -> None:
        if self.bar is None:
            from rich import progress

            self.bar = progress.Progress(
                progress.BarColumn(24),
                progress.TextColumn("{task.description}", markup=False),
                transient=True,
                refresh_per_second=4,
            )
            self.bar.add_task(text, total=1.0)
            self.bar.start()
        self.bar.update(self.bar.task_ids[0], description=text, completed=fraction)

    def end(self, solution: Solution) -> None:
        self.__exit__()
        state = "settled" if solution.converged else "NOT settled"
        change = f" to {solution.settling[-1, 1]:.1e}" if len(solution.settling) else ""
        took = duration(time.monotonic() - self.started)
        _print(f"  {state}{change} after {solution.periods:.1f} periods, in {took}")

    def begin_many(self, count: int, done: int, groups: int, cells: int) -> None:
        self.count, self.done_before = count, done
        text = f"{count} solves of up to {cells:,} cells"
        text += f", {groups} at a time" * (groups > 1)
        self._start(text + f"; resumed with {done} solved" * (done > 0))

    def tally(self, done: int) -> None:
        text = f"  {done} of {self.count} solved"
        if done > self.done_before:
            pace = (time.monotonic() - self.started) / (done - self.done_before)
            text += f", about {duration(pace * (self.count - done))} left"
        self._show(text, done / self.count)

    def end_many(self, unsettled: int) -> None:
        self.__exit__()
        state = f"{unsettled} NOT settled" if unsettled else "all settled"
        _print(f"  {state}, in {duration(time.monotonic() - self.started)}")

    def say(self, message: str) -> None:
        _print(message)

    def note(self, message: str) -> None:
        print(f"hpclbm: note: {message}", file=sys.stderr, flush=True)
