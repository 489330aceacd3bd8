"""The YAML files of refractiveindex.info, whose wavelengths are in micrometres."""

import re
from typing import Any

import numpy as np

from hpclbm.errors import InputError
from hpclbm.materials.formulas import COEFFICIENTS
from hpclbm.materials.measured import Formula, Samples
from hpclbm.materials.rows import read_blocks
from hpclbm.materials.tables import micrometres

# The DATA key with its indented lines. The rest is prose, and need not even be valid YAML.
_DATA = re.compile(r"(?im)^DATA *:.*+(?:\n(?:[ \t#-].*+)?)*+")
_TABULATED = {"tabulated nk": "nk", "tabulated n": "n", "tabulated k": "k"}
_CURE = "download the file again from refractiveindex.info"


def is_database_entry(text: str) -> bool:
    return bool(_DATA.search(text) and re.search(r"(?im)^[ \t-]*+type *:", text))


def read_database_entry(text: str, name: str) -> dict[str, Samples | Formula]:
    """The curves "n" and, if there is one, "k"."""
    curves: dict[str, Samples | Formula] = {}
    for item in _items(text, name):
        kind = " ".join(_text(item, "type", name)[0].lower().split())
        found: dict[str, Samples | Formula]
        if kind in _TABULATED:
            found = {**_tabulated(item, _TABULATED[kind], name)}
        elif re.fullmatch("formula [1-9]", kind):
            found = {"n": _formula(item, int(kind[-1]), name)}
        elif kind == "tabulated n2":
            continue
        else:
            raise InputError(
                f"{name}: the type {kind[:40]!r} is unknown; use a file with tabulated nk, n or "
                "k, or formula 1 to 9"
            )
        if twice := found.keys() & curves.keys():
            raise InputError(f"{name} gives {min(twice)} twice; keep one of its DATA entries")
        curves |= found
    if not curves:
        raise InputError(
            f'{name} holds no refractive index ("tabulated n2" is the nonlinear coefficient); '
            "use the material's nk file"
        )
    return curves


def _items(text: str, name: str) -> list[dict[str, Any]]:
    """The DATA entries as YAML nodes by key; nodes know their line, and construct nothing."""
    import yaml

    section, *others = _DATA.finditer(text)
    if others:
        raise InputError(f"{name} has DATA twice; keep one material in a file")
    source = "\n" * text.count("\n", 0, section.start()) + section[0].expandtabs(4)
    # Only the next section may end the data; anything else would silently cut it short.
    if not re.match(
        r"(?i)(?!type|data|coefficients|\w*range)\w+ *:|\.\.\.|```|\Z", text[section.end() :]
    ):
        line = source.count("\n") + 1
        raise InputError(f"{name}, line {line}: not indented; align it with the lines above")
    try:
        root: Any = yaml.compose(source, Loader=yaml.SafeLoader)
        entries = root.value[0][1].value
        return [{key.value.lower(): value for key, value in item.value} for item in entries]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{name}, line {mark.line + 1}" if mark else name
        cause = getattr(error, "problem", "a control character")
        raise InputError(f"{where}: not valid YAML ({cause}); correct it, or {_CURE}") from None
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        raise InputError(f"{name}: DATA is not a list of entries with a type; {_CURE}") from None


def _text(item: dict[str, Any], key: str, name: str) -> tuple[str, int]:
    """An entry's value, and the line on which it begins."""
    node = item.get(key)
    if node is None or not isinstance(node.value, str):
        raise InputError(f"{name}: a DATA entry has no {key} as plain text; {_CURE}")
    return node.value, node.start_mark.line + (2 if node.style in ("|", ">") else 1)


def _tabulated(item: dict[str, Any], curves: str, name: str) -> dict[str, Samples]:
    text, line = _text(item, "data", name)
    blocks = read_blocks(text, name, line)
    if {len(block.rows[0]) for block in blocks} != {1 + len(curves)}:
        raise InputError(
            f"{name}, line {line}: tabulated {curves} needs rows of wavelength, "
            f"{', '.join(curves)}; correct the rows or the type"
        )
    wavelengths, *columns = np.hstack([block.columns for block in blocks])
    wavelengths = micrometres(wavelengths, "um", f"{name}, line {line}")
    return {curve: Samples(wavelengths, x) for curve, x in zip(curves, columns, strict=True)}


def _formula(item: dict[str, Any], number: int, name: str) -> Formula:
    def numbers(key: str, least: int, most: int) -> list[float]:
        text, line = _text(item, key, name)
        try:
            values = [
                float(x.rstrip(",").replace(",", ".")) for x in text.replace(";", " ").split()
            ]
        except ValueError:
            values = []
        if not least <= len(values) <= most or not all(abs(value) < 1e100 for value in values):
            count = least if least == most else f"{least} to {most}"
            raise InputError(
                f"{name}, line {line}: {key} of formula {number} must be {count} finite numbers "
                f"with spaces between them; correct it, or {_CURE}"
            )
        return values

    # Older files call the range just "range".
    low, high = sorted(numbers("range" if "range" in item else "wavelength_range", 2, 2))
    return Formula(number, tuple(numbers("coefficients", 1, COEFFICIENTS[number])), (low, high))
