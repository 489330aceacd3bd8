"""What the readers share: the size limit, tables of numbers, and messages."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError

MAX_FILE_BYTES = 1 << 30
NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?")
_ERROR_CELL = re.compile(r"#(?:n/a\b|nv\b|name\?|(?:div/0|value|wert|ref|num|null|spill)!)")


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Start every refusal with the file that it is about."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{path} "):
            raise
        raise InputError(f"{path}: {error}") from None


def refuse_error_cells(text: str) -> None:
    """A spreadsheet's #N/A would pass for a comment, and its row be lost. For lower-case text."""
    for found in _ERROR_CELL.finditer(text):
        start = text.rfind("\n", 0, found.start()) + 1
        if "#" not in text[start : found.start()]:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"line {line:,} holds the spreadsheet error {found[0].upper()}; "
                "give that cell its number, or remove the row"
            )


def table(rows: Sequence[str], columns: int, what: str, more: bool = False) -> Real:
    """Rows of `columns` numbers each, or the first so many if there may be `more`."""
    if not rows:
        return np.empty((0, columns))
    values = _parsed(rows, columns, more)
    if values is None and any("," in row for row in rows):
        # Where spaces part the numbers, a comma within one can only be a decimal comma.
        rows = [re.sub(r"(?<=\d),(?=\d)", ".", row) for row in rows]
        values = _parsed(rows, columns, more)
    if values is not None:
        return values
    while len(rows) > 1:
        first, second = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        rows = first if _parsed(first, columns, more) is None else second
    raise InputError(
        f"{what} needs {columns} finite numbers, but one reads {excerpt(rows[0])}; "
        "correct it or export the file again"
    )


def excerpt(line: str) -> str:
    return repr(line.strip()[:60])


def _parsed(rows: Sequence[str], columns: int, more: bool) -> Real | None:
    if not rows[0].strip():
        return None
    try:
        values = np.loadtxt(rows, comments=None, ndmin=2, usecols=range(columns) if more else None)
    except ValueError:
        return None
    return values if values.shape == (len(rows), columns) and np.isfinite(values).all() else None
