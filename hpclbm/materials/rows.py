"""Rows of numbers in text, whatever separates them and whichever decimal mark they use."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.materials.ddscat import column_map
from hpclbm.materials.headings import line_columns

MAX_LINES = 200_000
MAX_TEXT_LINES = 1000
_LONGEST_LINE = 10_000
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?")
_NUMERIC_START = re.compile(r"""[\s"',;|]*[+-]?[.,]?\d""")
# A spreadsheet's error values begin with # too, and are damage rather than comments.
_COMMENT = re.compile(r"#(?!(?:DIV/0|VALUE|REF|NUM|NULL)!|N/A|NAME\?)|%|(?<![\w])!|//")
# "1.5 + 0.01j" is the two columns n and k.
_IMAGINARY = re.compile(r"(?<=[\d.]) ?([+-]) ?([\d.]+(?:,\d+)?(?:e[+-]?\d+)?) ?\*?[ij]\b")
_REMARK = re.compile(r"""(?<=[\s,;|("'])(?:[^\W\d_]|[\[*]|<-)""")
# Not a remark, but a missing number, a mistyped one, or the rest of one.
_DAMAGE = re.compile(r"(?:nan|inf\w*|n/?a|none|null|[edijx]|[nuµμmc]m|ev)\b|[^\[]? ?[.,+-]?\d")
# Fortran's fixed columns leave no space before a minus sign.
_RUN_TOGETHER = re.compile(r"(?<=\d[ed][+-]\d\d)(?=-\d?\.\d+[ed][+-]\d\d(?![\d ]*[ij]))")
# "1.52(3)" is a number with the uncertainty of its last digit.
_LAST_DIGITS = re.compile(r"(?<=\d)\(\d+\)")
_IN_BRACKETS = re.compile(r"""(?<![^\s,;|"])\(\d*[.,]?\d+(?:[eE][+-]?\d+)?\)""")


@dataclass
class Rows:
    """Consecutive rows, under the lines of text that precede them.

    `remarks` is the text beside them, and below the last rows of a file.
    """

    heading: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)

    @property
    def columns(self) -> Real:
        return np.array(self.rows).T

    @property
    def is_count(self) -> bool:
        """Whether this could be optool's first row: the number of rows, and the density."""
        return len(self.rows) == 1 and len(self.rows[0]) == 2 and self.rows[0][0].is_integer()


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
        remark = _REMARK.search(line)
        numbers_end = remark.start() if remark else len(line)
        if bracketed := _IN_BRACKETS.search(line, 0, numbers_end):
            raise InputError(
                f"{name}, line {number}: {bracketed[0]} may be a spreadsheet's negative number; "
                "write it with its sign and no brackets"
            )
        row = list(map(_value, cells))
        if not all(abs(value) < 1e30 for value in row):
            raise InputError(f"{name}, line {number}: a number is too large; correct the row")
        if len(blocks) == 1 and block.is_count and len(row) == 3:
            blocks.append(block := Rows())
        if block.rows and len(row) != len(block.rows[0]):
            raise InputError(
                f"{name}, line {number}: {line[:60]!r} has {len(row)} numbers, but line "
                f"{block.lines[0]} has {len(block.rows[0])}; complete or remove the row"
            )
        block.lines.append(number)
        block.rows.append(row)
        if len(block.remarks) < MAX_TEXT_LINES and remark:
            block.remarks.append(line[numbers_end:])
    if len(blocks) > 1 and not blocks[-1].rows:
        blocks[-2].remarks += blocks[-1].heading
    return [block for block in blocks if block.rows]


def _split_lines(text: str, name: str, first: int) -> Iterator[tuple[int, str, list[str] | None]]:
    """Each line that is not empty, with its numbers as text, or None if it is not a row."""
    among_rows, heading = False, ""
    lines = [
        (number, whole)
        for number, whole in enumerate(text.split("\n"), first)
        if whole.strip().strip(",;|\t \"'")
    ]
    for at, (number, whole) in enumerate(lines):
        line = whole.strip()
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{name}, line {number}: too long for a row; put one row on a line")
        if not among_rows and column_map(line):
            yield number, line, None
            continue
        cells = _cells(whole)
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
        if not all(numeric) and (numbers := _before_named_text(cells, heading)):
            cells, numeric = numbers, [True] * len(numbers)
        elif not all(numeric) and (numbers := _before_remark(whole)):
            below = (x for _, x in lines[at + 1 : at + 20] if not _COMMENT.match(x.strip()))
            if among_rows or _leads(numbers, list(islice(below, 2))):
                cells, numeric = numbers, [True] * len(numbers)
        if all(numeric) and len(cells) > 1:
            among_rows = True
            yield number, line, cells
        elif sum(numeric) * 2 > len(cells) > 1 or _is_damaged(line, cells, among_rows, heading):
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


def _is_damaged(line: str, cells: list[str], among_rows: bool, heading: str) -> bool:
    """Whether a line that is mostly text stands, and begins, as a row would."""
    if _NUMERIC_START.match(line):
        return among_rows or (len(cells) > 2 and line_columns(heading, len(cells)) is not None)
    mistyped = len(cells) > 2 and re.search(r"\d", cells[0]) and _NUMBER.fullmatch(cells[1])
    return among_rows and bool(mistyped)


def _before_named_text(cells: list[str], heading: str) -> list[str] | None:
    """The numbers of a row whose further columns the heading names as something else."""
    count = next((i for i, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), 0)
    columns = line_columns(heading, len(cells)) if count > 1 else None
    if columns and not any(column.quantity for column in columns[count:]):
        return cells[:count]
    return None


def _before_remark(line: str) -> list[str] | None:
    remark = _REMARK.search(line)
    if remark is None or _DAMAGE.match(line[remark.start() :].lower()):
        return None
    cells = _cells(line[: remark.start()].rstrip("\"'("))
    # Two whole numbers before text are more likely a year and a page.
    least = 3 if "".join(cells).isdigit() else 2
    return cells if len(cells) >= least and all(map(_NUMBER.fullmatch, cells)) else None


def _leads(numbers: list[str], below: list[str]) -> bool:
    """Whether numbers before text are a first row, in line with the next, and not a title's."""
    rows = [numbers]
    for line in below:
        cells = _cells(line := line[:_LONGEST_LINE])
        row = cells if all(map(_NUMBER.fullmatch, cells)) else _before_remark(line)
        if not row or len(row) != len(numbers):
            break
        rows.append(row)
    steps = np.diff([_value(row[0]) for row in rows])
    ordered = (steps > 0).all() or (steps < 0).all()
    return bool(ordered and (len(rows) > 1 or not below) and not "".join(numbers).isdigit())


def _value(cell: str) -> float:
    return float(cell.replace(",", ".").replace("d", "e"))


def _cells(line: str) -> list[str]:
    line = _RUN_TOGETHER.sub(" ", _LAST_DIGITS.sub("", _COMMENT.split(line)[0].lower()))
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
