"""TOML as people type it, in a file or after --set. Only invalid lines are ever mended."""

import os
import re
import tomllib
from typing import Any

from hpclbm.case.media import COMPANION_KEYS, RIVAL_KEYS
from hpclbm.case.table import SECTIONS, key_named, top_keys
from hpclbm.errors import InputError
from hpclbm.text import read_text, without_typography

MAX_BYTES = 4 * 2**20
MAX_COMMAS = 500_000
# Mending is slow, and is for files typed by hand.
_LONGEST_MENDED, _MENDED_LINES, _TITLE_LINES = 2000, 10_000, 100


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    # The parser's time grows with the square of the number of parts in a dotted key.
    if re.search(r"(?m)^[^#=.\n]*+(?:\.[^#=.,\n]*+){100}", text):
        raise InputError(f"{path} is not a case file; see `hpclbm example` for one")
    if text.count(",") > MAX_COMMAS:
        raise InputError(
            f"{path} is over the limit of {MAX_COMMAS:,} list items; use ranges, or give fewer"
        )
    document = _parsed(text)
    if document is not None:
        return document
    lines = without_typography(text).split("\n")
    try:
        return tomllib.loads("\n".join(_mended(lines)) + "\n")
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        number = re.match(r"line (\d+)", place)
        line = min(int(number[1]) if number else len(lines), len(text.rstrip().split("\n")))
        if not place:
            raise InputError(
                f"{path} has a number too long or lists nested too deeply; shorten them"
            ) from None
        twice = "overwrite" in cause or "twice" in cause
        raise InputError(
            f"{path}, line {line}: {lines[line - 1].strip()[:80]!r} is not valid TOML ({cause}); "
            + (
                "give each key and table once, and begin each object with [[object]]"
                if twice
                else "write key = value, close every quote and bracket, and begin comments with #"
            )
        ) from None


def read_value(text: str) -> Any:
    """The value that stands to the right of an equals sign; what is not TOML is text."""
    for candidate in (text, _mended_value(without_typography(text))):
        document = _parsed(f"value = {candidate}")
        if document is not None and len(document) == 1:
            return document["value"]
    return text


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _mended(lines: list[str]) -> list[str]:
    mended: list[str] = []
    begun = False
    for line in lines[:_MENDED_LINES]:
        begun = begun or not _is_title(line)
        if not begun and len(mended) >= _TITLE_LINES and line.strip()[:1] not in ("", "#"):
            break
        key, equals, value = line.partition("=")
        if not begun:
            line = ""
        elif equals and re.fullmatch(r"[\w.\s-]+", key) and _parsed(line) is None:
            line = f"{key}= {_mended_value(value)}"
        mended.append(line)
    return mended + lines[len(mended) :] if begun else lines


def _is_title(line: str) -> bool:
    """Whether a line above the first key is prose, and not a setting that lacks its "="."""
    from difflib import get_close_matches

    line = line.strip().casefold()
    if re.match(r"""\[|[\w."'-]+\s*=""", line):
        return False
    setting = re.match(r"""([a-z_ .]{1,40})[:=\d"'\[{]""", line)
    keys = sum(SECTIONS.values(), top_keys())
    return not (setting and get_close_matches(setting[1].strip(), keys, cutoff=0.75))


def _mended_value(text: str) -> str:
    match = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^#"'])*)(#.*)?""", text[:_LONGEST_MENDED])
    if not match or len(text) > _LONGEST_MENDED:
        return text
    value = match[1].strip().removesuffix(";").strip()
    if re.fullmatch(r'"[^"\']*"', value):
        return f"'{value[1:-1]}'"  # a Windows path, whose backslashes are not escapes
    if not value.startswith(("[", "{")):
        return value if not value or re.search("[\"']", value) else _bare(value)
    # Where semicolons separate the items, a comma is a decimal mark.
    separator = ";" if ";" in value else ","
    tokens = re.findall(
        rf""""[^"]*"|'[^']*'|[\[\]{{}}={separator}]|[^\[\]{{}}={separator}"']+""", value
    )
    for position, token in enumerate(tokens):
        if token == separator:
            tokens[position] = ","
        elif token.strip() and token[0] not in "[]{}=\"'" and tokens[position + 1 :][:1] != ["="]:
            tokens[position] = _bare(token.strip())
    return "".join(tokens)


def _bare(word: str) -> str:
    """Quote a word that TOML does not know, such as 532 nm, 1,5 or True, for its key to read."""
    return word if _parsed(f"value = {word}") else f"'{word}'"


# Setting one of these replaces whichever of the others the file has.
_RIVALS = (
    ("wavelength", "frequency"),
    ("resolution", "tolerance"),
    RIVAL_KEYS,
    ("spacing", "equivalent_radius"),
    ("count", "step"),
)


def apply_override(document: dict[str, Any], override: str) -> None:
    dotted, _, text = override.partition("=")
    names = [key_named(name) for name in dotted.replace("[", ".").replace("]", "").split(".")]
    if not text.strip() or not all(names):
        raise InputError(
            f"--set {override[:80]!r} is not key=value; write it as solver.resolution=32"
        )
    holder: Any = document
    for depth, name in enumerate(names):
        last = depth == len(names) - 1
        # One object is the same as a list of one, whichever the file or the key uses.
        if isinstance(holder, list) and len(holder) == 1 and not name.isdecimal():
            holder = holder[0]
        if isinstance(holder, dict) and holder and name == "0" and not last:
            continue
        slot = _slot(holder, name, ".".join(names[:depth]), dotted.strip())
        if last:
            if isinstance(holder, dict):
                _drop_rivals(holder, name)
            holder[slot] = read_value(text.strip())
        else:
            holder = holder.setdefault(slot, {}) if isinstance(holder, dict) else holder[slot]


def _slot(holder: Any, name: str, parent: str, dotted: str) -> Any:
    if isinstance(holder, dict) and not name.isdecimal():
        return next((key for key in holder if key_named(key) == name), name)
    if not isinstance(holder, list) or not holder:
        raise InputError(
            f"--set {dotted}: {parent or 'the case'} has no part {name}; set the whole value"
        )
    if not name.isdecimal() or len(name) > 9 or int(name) >= len(holder):
        raise InputError(
            f"--set {dotted}: {parent} is a list of {len(holder)}; "
            f"choose from {parent}.0 to {parent}.{len(holder) - 1}"
        )
    return int(name)


def _drop_rivals(table: dict[str, Any], name: str) -> None:
    rivals = {rival for group in _RIVALS if name in group for rival in group} - {name}
    rivals |= {key for key, owner in COMPANION_KEYS.items() if owner in rivals}
    if "tolerance" in rivals:
        rivals |= {"max_time", "tolerance_on"}
    for key in [key for key in table if key_named(key) in rivals]:
        del table[key]
