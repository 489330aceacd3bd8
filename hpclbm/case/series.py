"""A series of values: one, a list, or a range {start, stop, count} or {start, stop, step}."""

import math
from collections.abc import Callable

from hpclbm.case.entry import Entry
from hpclbm.case.table import Table

_RANGE_KEYS = ("start", "stop", "count", "step")


def first_of(entry: Entry, limit: int) -> Entry:
    """The entry that a series begins with."""
    if entry.is_table:
        return Table(entry, _RANGE_KEYS).need("start", "the first value")
    return _listed(entry, limit)[0]


def read_series(
    entry: Entry, read: Callable[[Entry], float], read_step: Callable[[Entry], float], limit: int
) -> tuple[float, ...]:
    """The values in the order given. A range holds its stop if a step lands on it."""
    if not entry.is_table:
        return tuple(read(item) for item in _listed(entry, limit))
    table = Table(entry, _RANGE_KEYS)
    start = read(table.need("start", "the first value"))
    stop = read(table.need("stop", "the last value"))
    if table.one_of("count", "step") == "step":
        step = abs(read_step(table["step"]))
        if step == 0:
            raise table["step"].wrong("would never reach the stop; give a positive step")
        steps = abs(stop - start) / step + 1e-9
        if steps >= limit:
            raise table["step"].wrong(
                f"gives over the limit of {limit:,} values; take a larger one"
            )
        count, step = int(steps) + 1, math.copysign(step, stop - start)
    else:
        count = table.need("count", "the number of values, or a step").integer(1, limit)
        if (count == 1) != (start == stop):
            raise table["count"].wrong(
                "does not suit the range; give 1 if start equals stop, and 2 or more otherwise"
            )
        step = (stop - start) / max(count - 1, 1)
    # Rounded so that three steps of 0.1 give the 0.3 of a list.
    digits = 13 - math.floor(math.log10(max(abs(start), abs(stop)) or 1))
    values = [start, *(round(start + i * step, digits) + 0.0 for i in range(1, count))]
    if count > 1 and abs(start + (count - 1) * step - stop) <= 2e-9 * abs(step):
        values[-1] = stop
    return tuple(values)


def _listed(entry: Entry, limit: int) -> list[Entry]:
    items = entry.items(limit)
    if not items:
        raise entry.error("the list is empty; give at least one value")
    return items
