"""Rows of numbers in text, whatever separates them and whichever decimal mark they use."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.materials.headings import column_names, role

MAX_LINES = 200_000
MAX_TEXT_LINES = 1000
_LONGEST_LINE = 10_000
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?")
_NUMERIC_START = re.compile(r"""[\s"',;|]*[+-]?[.,]?\d""")
# A spreadsheet's error values begin with # too, and are damage rather than comments.
_COMMENT = re.compile(r"#(?!(?:DIV/0|VALUE|REF|NUM|NULL)!|N/A|NAME\?)|%|(?<![\w])!|//")
# "1.5 + 0.01j" is the two columns n and k.
_IMAGINARY = re.compile(r"(?<=[\d.]) ?([+-]) ?([\d.]+(?:,\d+)?(?:e[+-]?\d+)?) ?\*?[ij]\b")


@dataclass
class Rows:
    """Consecutive rows, under the lines of text that precede them."""

    heading: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)

    @property
    def columns(self) -> Real:
        return np.array(self.rows).T


def read_blocks(text: str, name: str, first_line: int = 1) -> list[Rows]:
    """The blocks of a text. A damaged row is refused; it is never taken for a title."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{name} is over the limit of {MAX_LINES:,} lines; keep the band you need")
    blocks, text_lines = [Rows()], 0
    marks: dict[str, int] = {}
    for number, line, cells in _split_lines(text, name, first_line):
        block = blocks[-1]
        if cells is None:
            text_lines += 1
            if text_lines > MAX_TEXT_LINES:
                raise InputError(
                    f"{name} has over {MAX_TEXT_LINES:,} lines that are not rows of numbers; "
                    "check that it is the right file, or remove the text"
                )
            if block.rows:
                blocks.append(block := Rows())
            block.heading.append(line)
            continue
        for cell in cells:
            marks.update({mark: number for mark in ".," if mark in cell})
        if len(marks) == 2:
            raise InputError(
                f"{name}, line {number}: {line[:60]!r} leaves the decimal mark unclear, since "
                "the numbers hold both points and commas; use one, and no thousands separators"
            )
        row = [float(cell.replace(",", ".").replace("d", "e")) for cell in cells]
        if not all(abs(value) < 1e30 for value in row):
            raise InputError(f"{name}, line {number}: a number is too large; correct the row")
        if block.rows and len(row) != len(block.rows[0]):
            raise InputError(
                f"{name}, line {number}: {line[:60]!r} has {len(row)} numbers, but line "
                f"{block.lines[0]} has {len(block.rows[0])}; complete or remove the row"
            )
        block.lines.append(number)
        block.rows.append(row)
    return [block for block in blocks if block.rows]


def _split_lines(text: str, name: str, first: int) -> Iterator[tuple[int, str, list[str] | None]]:
    """Each line that is not empty, with its numbers as text, or None if it is not a row."""
    among_rows, heading = False, ""
    for number, whole in enumerate(text.split("\n"), first):
        line = whole.strip()
        if not line.strip(",;|\t \"'"):
            continue
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{name}, line {number}: too long for a row; put one row on a line")
        cells = _cells(_COMMENT.split(whole)[0].lower())
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
        if numeric[:2] == [True, True] and not all(numeric):
            # Text may follow the numbers, in columns that the heading names as something else.
            count, names = numeric.index(False), column_names(heading, len(cells))
            if names and not any(map(role, names[count:])):
                cells, numeric = cells[:count], numeric[:count]
        if all(numeric) and len(cells) > 1:
            among_rows = True
            yield number, line, cells
        elif sum(numeric) * 2 > len(cells) > 1 or (among_rows and _NUMERIC_START.match(line)):
            flaw = next((cell for cell, ok in zip(cells, numeric, strict=True) if not ok), None)
            cause = "too few columns" if flaw is None else f"{flaw[:30]!r} where a number belongs"
            raise InputError(
                f"{name}, line {number}: {line[:60]!r} has {cause}; correct the row, or put # "
                "before it"
            )
        else:
            among_rows = among_rows and bool(_COMMENT.match(line))
            heading = heading if among_rows else line
            yield number, line, None


def _cells(line: str) -> list[str]:
    line = re.sub(r" +", " ", line.replace("(", " ").replace(")", " ")).strip(" ,;|\t")
    line = _IMAGINARY.sub("\0\\1\\2", line)
    if re.search("[;|]", line):
        cells = re.split("[;|]", line)
    elif "\t" in line:
        cells = [cell for cell in re.split(r",?[\t ]", line) if cell]
    elif '"' in line or "'" in line:
        cells = re.findall(r""""[^"]*"|'[^']*'|[^\s,"']+""", line)
    elif "," in line and ("." in line or " " not in line or ", " in line):
        cells = line.split(",")
    else:
        cells = line.split()
    return [part.strip(" \t\"'") for cell in cells for part in cell.split("\0")]
