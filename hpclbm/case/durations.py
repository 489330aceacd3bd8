"""Spans of time, in words or as SLURM writes them."""

import re
import reprlib

from hpclbm.errors import InputError

_SECONDS = {
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_TERM = r"(\d+(?:[.,]\d*)?|[.,]\d+)(e[+-]?\d+)?\s*([a-z]+)\s*"
_LONGEST = 1e9


def parse_duration(text: str) -> float:
    """Seconds from "15 min", "1h 30min", or SLURM's "30:00", "2:00:00" and "1-12:00:00".

    A bare number is refused: it is minutes to SLURM and seconds to nearly everything else.
    """
    seconds = _seconds(text.strip().lower()) if len(text) < 100 else None
    if seconds is None:
        raise InputError(
            f"{reprlib.repr(text)} is not a positive time with a unit; "
            'write it as "90 s", "15 min", "2 h" or "1-12:00:00"'
        )
    if not 0 < seconds <= _LONGEST:
        raise InputError(f'{text!r} must be above zero and under 30 years, such as "15 min"')
    return seconds


def _seconds(text: str) -> float | None:
    if re.fullmatch(r"\d+-\d+(:\d+){0,2}", text):
        fields = zip(re.split("[-:]", text), (86400, 3600, 60, 1), strict=False)
    elif re.fullmatch(r"\d+(:\d+){1,2}", text):
        fields = zip(reversed(text.split(":")), (1, 60, 3600), strict=False)
    else:
        terms = re.findall(_TERM, text)
        if not terms or re.sub(_TERM, "", text) or any(term[2] not in _SECONDS for term in terms):
            return None
        return sum(
            float(digits.replace(",", ".") + power) * _SECONDS[unit]
            for digits, power, unit in terms
        )
    return float(sum(int(count) * seconds for count, seconds in fields))
