"""What a file's titles and comments say about numbers that its heading leaves open."""

import re
from functools import lru_cache

from hpclbm.errors import InputError
from hpclbm.materials.columns import Column, plain

Lines = tuple[str, ...]

_MOST_LINES, _MOST_LETTERS = 2000, 400
NAME_THEM = 'name the columns, as in "wavelength (nm), n, k" or "wavelength (nm), eps1, eps2"'
PERMITTIVITY = (
    r"(?<![a-z])(?:eps(?:ilon|r|i)?(?![a-z]|-[a-z])|e_?1\b.*\be_?2\b|e'(?![a-z]))|ε(?!-[a-z])"
    r"|permittivi|dielectric[ _](?:func|const|resp|data|prop)|dielektri"
)
_N_AND_K = r"\bn(?:[\s,;&/+-]|and)*+(?:[ij]\*?)?k\b"
_INDEX = rf"{_N_AND_K}|refracti|\bindex|\bindices|brech|\b(?:re|im) ?\([nm]\)"
# In a citation, as a source, or as a single value, the word need not describe the columns.
_IN_PASSING = (
    rf"(?:et al|\b(?:19|20)\d\d\b|\bref\w*[.:]|source|doi|\b[a-z]\. |\bfrom\b|host|substrate)"
    rf".{{0,200}}?(?:{PERMITTIVITY})|(?:{PERMITTIVITY})[^=:]{{0,30}}[=:] ?-?\d|eps foam"
)
_OTHER_LOSS = (
    r"absorption coef|(?:\balpha\b|α)(?!-)|tangent|\btan ?[_(]?[δd]|conductivity"
    r"|uncertaint(?!.*\d)|group ind|\bno\b.{1,9}\bne\b|\bordinary.*extraordinary"
)
_OTHER_QUANTITY = (
    r"reflect[ai]|transmi[st]|absorbance|\bpsi\b|ψ|permeab|susceptib|cross.section|delta.{1,9}beta"
)
_IMAGINARY = r"\bimag|\bim\b|extinction|\b(?<!\d )(?<!\()k\b(?!\. \w)|eps_?2|ε_?2"
_REAL = r"\breal|\bre\b|refractive index|\bn\b|eps_?1|ε_?1"
_LESS_ONE = {
    "n": r"(?:(?<!sample )\bn|\([nm]|index)\)? ?(?:-|minus) ?(?:1|one)\b(?![.,]?\d|[^=]*=)",
    "eps1": r"(?:eps|epsilon|ε|permittivity)[_1')]* ?(?:-|minus) ?(?:1|one)\b(?![.,]?\d|[^=]*=)",
}
_SCALED = (
    r"(?<!\d )\b(?:k|n|eps\w*)(?: values?| column)?(?: is| are| given)* ?\(?"
    r"(?:(?:in units of|multiplied by|scaled by|divided by|times|[x×*]) ?1(?:0|e))"
    r"|\b(?:log|log10|ln)[ (]k\b"
)


def searched(lines: list[str]) -> Lines:
    """As much of a file's text as can be searched at once."""
    return tuple(dict.fromkeys(line[:_MOST_LETTERS] for line in lines))[:_MOST_LINES]


@lru_cache(maxsize=8)
def _about_permittivity(lines: Lines) -> tuple[list[str], list[str]]:
    """The lines that mention it, and those of them that do so outright."""
    about = [line for line in lines if re.search(PERMITTIVITY, plain(line))]
    return about, [line for line in about if not re.search(_IN_PASSING, plain(line))]


def quantity_in_titles(lines: Lines, where: str) -> str | None:
    """The index as "n", or the permittivity as "eps1"; None if the text speaks of neither."""
    about_eps, outright = _about_permittivity(lines)
    index = _line_with(_INDEX, lines)
    if (index and outright) or (about_eps and not index and not outright):
        raise InputError(
            f"{where}: {(outright or about_eps)[0][:80]!r} leaves it open whether the columns are "
            f"a permittivity or an index; {NAME_THEM}"
        )
    if not (index or outright or _line_with("optical const", lines)):
        subjects = tuple(re.split(r"(?i)\b(?:from|by)\b", line)[0] for line in lines)
        if other := _line_with(f"{_OTHER_QUANTITY}|{_OTHER_LOSS}", subjects):
            raise InputError(f"{where}: {other[:80]!r} leaves the columns in doubt; {NAME_THEM}")
    return "eps1" if outright else "n" if index else None


def check_unnamed(lines: Lines, count: int, where: str) -> None:
    """Refuse text that casts doubt on columns being a real part and then an imaginary part."""
    if count == 3 and _line_with(_N_AND_K, lines):
        return
    doubt = _line_with(_OTHER_LOSS, lines) if count == 3 else _line_with("group ind", lines)
    for line in lines:
        real, imaginary = (re.search(part, plain(line)) for part in (_REAL, _IMAGINARY))
        if imaginary and real and count == 3:
            between = plain(line)[imaginary.end() : real.start()]
            if imaginary.start() < real.start() and " of " not in between:
                doubt = doubt or line
        elif imaginary and count == 2 and not _line_with(rf"{_N_AND_K}|\breal|\bn\b", lines):
            doubt = doubt or line
    if doubt:
        raise InputError(f"{where}: {doubt[:80]!r} leaves the columns in doubt; {NAME_THEM}")


def check_scales(lines: Lines, columns: list[Column], where: str) -> None:
    """Refuse text that gives the numbers an offset or a factor which their names do not show."""
    patterns = [_SCALED] + [_LESS_ONE[c.quantity] for c in columns if c.quantity in _LESS_ONE]
    # What a name says is settled already.
    names = tuple(column.name for column in columns)
    if any(column.offset for column in columns):
        patterns = [_SCALED]
    for pattern in patterns:
        if (line := _line_with(pattern, lines)) and not _line_with(pattern, names):
            raise InputError(
                f"{where}: {line[:80]!r} suggests that the numbers are shifted or scaled; head "
                'such a column "n-1" or "eps1-1", give the plain values, or remove the remark'
            )


def check_one_axis(headings: list[list[str]], name: str) -> None:
    """Refuse a table of the ordinary index above one of the extraordinary, under the same names."""
    rays = [set(re.findall(r"(?:extra)?ordinary", plain(" ".join(lines)))) for lines in headings]
    if len({frozenset(found) for found in rays if found}) > 1:
        raise InputError(
            f"{name} has an ordinary and an extraordinary table; head their columns no and ne "
            "(and ko and ke), or give one file for each principal axis"
        )


@lru_cache(maxsize=64)
def _line_with(pattern: str, lines: Lines) -> str | None:
    return next((line for line in lines if re.search(pattern, plain(line))), None)
