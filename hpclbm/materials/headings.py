"""What the text above a table says about its columns and their unit."""

import re
from functools import lru_cache

from hpclbm.materials.units import unit_named

# Tried in order: "imaginary index" is k, and "n2" is not n.
_ROLES = (
    (
        "other",
        r"eps|ε|permittiv|dielectric|^e_?(1|2|r|i|re|im|')\W*$|^n_?2\b|²|alpha|α|absorption c",
    ),
    ("other", r"^d[nk]\b|δ|σ|sigma|delta|err|uncert|std"),
    ("energy", r"energy|freq|wave ?number|^(e|f|ν|nu|ω|omega)\b"),
    ("wavelength", r"wave|^wl|^wvl|lambda|^lam|λ|^(l|w|x)\b"),
    ("index", r"n ?\+ ?(i ?k|j ?k|k ?[ij])|complex"),
    ("k", r"^k(\b|_)|κ|kappa|imag|^im\b|extinction|^[nm]_?(i|im)\b|^n(''|\")"),
    ("n", r"^n(\b|_)|real|^re\b|index|^[nm]_?(r|re)\b"),
)
_UNIT = r"1/cm|cm\^?-1|cm⁻¹|rad/s|[^\W\d_]+"
_STATED = r"(?:wavelengths?|lambda|λ|\bwl)[\s_,:/(\[]*(?:(?:is|are|given|in|units?|of)\b[\s:]*)*"


@lru_cache(maxsize=64)
def column_names(line: str, count: int) -> list[str] | None:
    """The line as the names of so many columns, if it can be read that way."""
    line = line.casefold().lstrip("#%!/ ").strip(" \t,;|")
    splits = [re.split(separator, line) for separator in (";", r"\|", r"\t+", ",", r"\s{2,}")]
    if not re.search("[,;|]", line):
        # Single spaces separate names too, but a unit in brackets stays with its name.
        splits.append(re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line))
    for split in (re.findall(r'"[^"]*"', line), *splits):
        names = [name.strip(' \t"') for name in split]
        roles = [role(name) for name in names]
        # A complex index is one name over two columns.
        if (len(names), count) == (2, 3) and roles[-1] in ("index", "n"):
            names = [*names[:-1], "n", "k"]
        axes = roles.count("wavelength") + roles.count("energy")
        values = sum(map(bool, roles)) - axes
        # "wavelength in nm" is a title, although it has three words.
        named = (axes == 1 and "in" not in names) or values >= (1 if axes else count - 1)
        if len(names) == count and named and all(len(name.split()) < 6 for name in names):
            return names
    return None


@lru_cache(maxsize=64)
def role(name: str) -> str | None:
    """One of wavelength, energy, n, k, index and other; None if the name tells nothing."""
    known = next((role for role, pattern in _ROLES if re.search(pattern, name)), None)
    return known or ("wavelength" if unit_named(name.strip("()[]")) else None)


def unit_in(name: str) -> str | None:
    """The unit in a column's name, as in "wavelength (nm)" and "wl_um"."""
    units = {unit_named(word) for word in re.findall(_UNIT, name) if word != "in"} - {None}
    # A multiplier, as in "wavelength (1e-6 m)", changes the unit.
    scaled = re.search(r"\d", re.sub(_UNIT, "", name))
    return units.pop() if len(units) == 1 and not scaled else None


def unit_stated(heading: list[str]) -> str | None:
    """The unit that a title gives the wavelengths, as in "wavelength in nm"."""
    words = re.findall(rf"{_STATED}({_UNIT})", "\n".join(heading).casefold())
    units = {unit_named(word) for word in words} - {None}
    return units.pop() if len(units) == 1 else None
