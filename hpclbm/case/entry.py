"""One value of a case with its dotted key, and the plain types that it may be read as."""

import math
import os
import re
import reprlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hpclbm.errors import InputError
from hpclbm.text import without_typography

# Within these, squares and cubes stay inside double precision.
LARGEST, SMALLEST = 1e30, 1e-30
_UNSIGNED = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_QUANTITY = rf"([+-]?{_UNSIGNED})\s*(.*)"
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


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


def suggestion(word: str, known: Collection[str]) -> str:
    """The cure for a misspelt word: the nearest known one, or all of them."""
    from difflib import get_close_matches

    nearest = get_close_matches(word[:100], known, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"use one of {', '.join(known)}"


class Entry:
    """A value as the user gave it. Every reading either succeeds or names the key."""

    def __init__(self, key: str, value: Any) -> None:
        self.key = key
        scalar = isinstance(value, np.generic | np.ndarray) and value.ndim == 0
        self.value = value.item() if scalar else value

    def error(self, message: str) -> InputError:
        return InputError(f"{self.key}: {message}")

    def wrong(self, message: str) -> InputError:
        """An error that goes on from the value itself."""
        if isinstance(self.value, bool):
            return self.error(f"{str(self.value).lower()} {message}")
        shown = reprlib.Repr()
        shown.maxstring, shown.maxother, shown.maxlevel = 80, 80, 2
        huge = isinstance(self.value, int) and self.value.bit_length() > 1000
        return self.error(f"{'the number' if huge else shown.repr(self.value)} {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this key before the message of code that knows no keys."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    @property
    def is_table(self) -> bool:
        return isinstance(self.value, Mapping)

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list | tuple | range | np.ndarray)

    @property
    def word(self) -> str | None:
        """A short text in lower case; None for any other value."""
        if not isinstance(self.value, str) or len(self.value) > 200:
            return None
        return without_typography(self.value).strip().casefold()

    def items(self, limit: int) -> list["Entry"]:
        """The items of a list; a single value stands for a list of one."""
        if not self.is_list:
            return [self]
        if len(self.value[: limit + 1]) > limit:
            raise self.error(f"the list is over the limit of {limit:,} items; give fewer")
        return [Entry(f"{self.key}.{i}", item) for i, item in enumerate(self.value)]

    def exactly(self, counts: Collection[int], form: str) -> list["Entry"]:
        if (len(self.value[: max(counts) + 1]) if self.is_list else 1) not in counts:
            raise self.wrong(f"has the wrong number of values; give {form}")
        return self.items(max(counts))

    def quantity(self) -> tuple[float, str]:
        """A finite real number, and the text that follows it."""
        match = self.word and re.fullmatch(_QUANTITY, self.word)
        if match:
            return self._bounded(self._decimal(match[1])), match[2]
        if isinstance(self.value, bool) or not hasattr(self.value, "as_integer_ratio"):
            raise self.wrong("is not a real number; give one, such as 1.5")
        return self._bounded(self.value), ""

    def number(self, low: float = -LARGEST, high: float = LARGEST) -> float:
        value, rest = self.quantity()
        span = f"from {low:g} to {high:g}" if high < LARGEST else "such as 1.5"
        if rest:
            raise self.wrong(f"is not a plain number; give one with no unit, {span}")
        if not low <= value <= high:
            raise self.wrong(f"is out of range; give a number {span}")
        return value

    def integer(self, low: int, high: int) -> int:
        value = self.number(low, high)
        if not value.is_integer():
            raise self.wrong(f"is not a whole number; give one from {low} to {high}")
        return int(value)

    def angle(self, low: float = -LARGEST, high: float = LARGEST) -> float:
        value, unit = self.quantity()
        if unit not in ("", "°", "deg", "degree", "degrees"):
            raise self.wrong("is not an angle; give a plain number of degrees")
        if not low <= value <= high:
            raise self.wrong(f"is out of range; give an angle from {low:g} to {high:g} degrees")
        return value

    def complex_number(self) -> complex:
        """A number, or text such as "1.5+0.01i", "1.5 + 0.01j" and "1.5 + i0.01"."""
        if isinstance(self.value, complex):
            return complex(self._bounded(self.value.real), self._bounded(self.value.imag))
        if not isinstance(self.value, str):
            return complex(self.number())
        text = re.sub(r"\s*([-+*ij()])\s*", r"\1", self.word or "").strip("()")
        text = re.sub(rf"[ij]\*?({_UNSIGNED})$", r"\1i", text)
        match = re.fullmatch(
            rf"([+-]?{_UNSIGNED}(?=[+-]|$))?(?:([+-]?)({_UNSIGNED})?\*?([ij]))?", text
        )
        if not text or not match:
            raise self.wrong('is not a number; write it as 2.25 or "1.5+0.01i"')
        real = self._decimal(match[1] or "0")
        imaginary = self._decimal(match[2] + (match[3] or "1")) if match[4] else 0.0
        return complex(self._bounded(real), self._bounded(imaginary))

    def flag(self) -> bool:
        flag = self.value if isinstance(self.value, bool) else _FLAGS.get(self.word or "")
        if flag is None:
            raise self.wrong("is not a switch; write true or false")
        return flag

    def choice(self, options: Sequence[str], context: str = "") -> str:
        word = self.word or ""
        if word not in options:
            raise self.wrong(f"is not a known choice{context}; {suggestion(word, options)}")
        return word

    def duration(self) -> float:
        if not isinstance(self.value, str):
            raise self.wrong('is not a time with a unit; write it as "90 s" or "15 min"')
        with self.blamed():
            return parse_duration(without_typography(self.value))

    def path(self, folder: Path) -> Path:
        """An existing path. One written on Windows may have backslashes or another letter case."""
        name = os.fspath(self.value) if isinstance(self.value, os.PathLike) else self.value
        if not isinstance(name, str) or not name.strip() or "\0" in name:
            raise self.wrong("is not a file name; give a path in quotes")
        path = folder / os.path.expanduser(name)
        if os.path.exists(path):
            return path
        found = folder
        for part in Path(os.path.expanduser(name.strip().replace("\\", "/"))).parts:
            if not os.path.exists(found / part):
                names = _listing(found)
                twins = [other for other in names if other.casefold() == part.casefold()]
                if len(twins) != 1:
                    raise self.error(
                        f"there is no file {str(path)[:500]!r}; check the path, which is "
                        "relative to the case file"
                    )
                part = twins[0]
            found /= part
        return found

    def _decimal(self, digits: str) -> float:
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
            raise self.wrong(
                f"is ambiguous; write {digits.replace(',', '.')} or {digits.replace(',', '')}"
            )
        return float(digits.replace(",", "."))

    def _bounded(self, value: Any) -> float:
        if value != value or value in (math.inf, -math.inf):
            raise self.wrong("is NaN or infinite; give a finite number")
        if abs(value) > LARGEST:
            raise self.wrong(f"is too large; give a number under {LARGEST:g}")
        return float(value) + 0.0


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []
