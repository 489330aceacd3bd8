"""What a column holds, from its name."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from hpclbm.materials.units import METRES, unit_named

AXES = ("wavelength", "energy")
# "real" and "imag" are parts of something that the name does not give.
REAL_PARTS = ("n", "eps1", "real")
LOSSES = ("k", "alpha", "eps2", "tangent", "conductivity", "imag")
VALUES = (*REAL_PARTS, *LOSSES)
IMAGINARY_PART = {"n": "k", "eps1": "eps2"}


class Column(NamedTuple):
    """The quantity is offset + scale × number; None if the name is unknown or doubtful.

    `direction` is o, e, x, y or z. A `labelled` name has further words, as "n_BK7" has.
    """

    name: str
    quantity: str | None = None
    direction: str = ""
    offset: float = 0.0
    scale: float = 1.0
    labelled: bool = False


_SIGNS = str.maketrans({"′": "'", "`": "'", "−": "-", **dict.fromkeys("$\\{}")})
_ENERGY = r"energ|freq|wave ?number|wellenzahl"
_WAVELENGTH = r"wave|^wl|^wvl|lambda|^lam|λ|wellenl|longueur|longitud de|длина|波[长長]"
_UNCERTAINTY = r"^(d|δ|σ|delta|sigma|u)[ _(]?(n|k|eps|ε)|(?<![a-z])(err|unc|std|sd\b)|^±"
_TANGENT = r"(tan|tg)[ _(]*(δ|delta|d\b)|tangent|dissipation factor"
_COMPLEX = r"^nk$|n ?[+-] ?([ij] ?\*?k|k ?\*?[ij])|complex"
# A function's argument, a mark of having no unit, or what tells one sample from another.
_ASIDE = (
    r"[(\[] *(λ|lambda|ω|omega|f|ν|1|-|a\.? ?u\.?|no units?)? *[)\]]"
    r"|(?<![^\W_])\d[\d.]* ?((° ?|deg ?)?[kc]|nm|[uμ]m)\b|\d[\d.]* ?%|\b[txp] ?= ?[\d.]+ ?°?[kc]?"
    r"|(sample|run|film|layer|batch)[ _#]?\d+|\be ?(\|\||∥|⊥) ?[abc]\b|\bd'(?=\w)"
)
_ARITHMETIC = r"[*×·^/%+=<>√|]|^-|\de[+-]?\d|(?<![^\W_])(x ?10|10+x?(?![^\W_]))"
# "1-n", and an "n-1" whose minus sign was lost in saving.
_NOT_LESS_ONE = r"^\W*1 ?-|(\bre\b|real|1|').*[\W_]1\W*$|^n[ ?]+1$"
_JOINED = re.compile(
    r"(re|im|real|imag)?(epsilon|eps|ε|e|n|m|k)(real|imag|re|im|r|i|1|2)?(o|e|xx?|yy?|zz?)?([12])?"
)
_MEANINGS = {
    "index": "index indices indice índice idx ri ior eta brechzahl brechungsindex 折射率",
    "k": "k κ kappa extinction extinktionskoeffizient extinción 消光系数 消衰係数",
    "eps": "eps epsilon varepsilon ε permittivity permittivität permittivité",
    "mu": "mu μ permeability",
    "real": "real re realteil réelle '",
    "imag": "imag imaginary im img imaginärteil imaginaire i ''",
    "o": "o ord ordinary",
    "e": "e eo extraordinary",
    **{axis: f"{axis} {axis}{axis}" for axis in "xyz"},
    "": "n m r refractive refraction refr ref of the part coefficient coeff coef relative rel "
    "de value values unitless dimensionless measured data",
    # These make it another quantity, or another scale.
    "other": "g group eff effective log ln lg log10 sqrt squared sq abs mod modulus phase arg "
    "delta δ diff change minus plus times nonlinear molar mass cross efficiency min max upper "
    "lower loss absorption absorbance t temp temperature inf xy xz yz ppm percent db cm mm nm "
    "um μm ev",
}
_WORDS = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_PHRASES = (
    (r"absorption index|index of absorption|^ext\.? coef\w*", "k"),
    (r"(dielectric )?loss factor", "eps imag"),
    (r"dielectric[ _](constant|const|function)", "eps"),
)


def plain(text: str) -> str:
    """In lower case, with one spelling of primes, subscripts and Greek letters."""
    text = text.replace("²", "^2").replace("´", "'")
    return unicodedata.normalize("NFKC", text).casefold().translate(_SIGNS)


@lru_cache(maxsize=256)
def column_named(name: str) -> Column:
    """The meaning of a plain name."""
    text = re.sub(rf"(?<=.)(?:{_ASIDE})", " ", name.replace('"', "''")).strip()
    if unit_named(name.strip("()[]")):
        return Column(name, "wavelength")
    if re.search(_TANGENT, text):
        doubtful = re.search(f"{_ARITHMETIC}|{_UNCERTAINTY}", text)
        return Column(name, None if doubtful else "tangent")
    for quantity, pattern in (
        ("uncertainty", _UNCERTAINTY),
        ("energy", _ENERGY),
        ("wavelength", _WAVELENGTH),
    ):
        if re.search(pattern, text):
            return Column(name, quantity)
    if column := _with_unit(name, text) or _optical_constant(name, text):
        return column
    if re.match(r"(e|f|ν|nu|ω|omega)\b(?!')", text):
        return Column(name, "energy")
    return Column(name, "wavelength" if re.match(r"[lwx]\b", text) else None)


def _with_unit(name: str, text: str) -> Column | None:
    """An absorption coefficient, scaled to 1/µm, or a conductivity in S/m."""
    text = re.sub(r"[\s_,()\[\]]+", " ", text).strip()
    absorption = r"(?:(?:alpha|α|abs(?:orption|\.)? coef\w*\.?) )+(?:in )?"
    if match := re.fullmatch(rf"{absorption}(?:(?:1 ?/|/|per) ?(\w+)|(\w+) ?\^? ?-1)", text):
        unit = unit_named(match[1] or match[2])
        if unit in METRES:
            return Column(name, "alpha", scale=METRES["um"] / METRES[unit])
    if re.fullmatch(r"(elec\S* )?((sigma|σ|cond\S*) )+(in )?s/m", text):
        return Column(name, "conductivity")
    return None


def _optical_constant(name: str, text: str) -> Column | None:
    """A part of the index, the permittivity or the permeability."""
    text, less_one = re.subn(r" ?(-|[ _]minus[ _]) ?(1|one)(?=[)\] ]*$)", "", text)
    text = re.sub(_COMPLEX, " n ", text) if not re.search("eps|ε|permitt", text) else text
    for phrase, meaning in _PHRASES:
        text = re.sub(phrase, meaning, text)
    if re.search(_ARITHMETIC, text) or re.search(_NOT_LESS_ONE, text):
        return None
    words = _words(text.replace("complex", ""))
    meanings = {_WORDS.get(word, "label") for word in words}
    if "n" in words or ("m" in words and meanings & {"real", "imag"}):
        meanings.add("index")
    if "k" in meanings and "n" not in words:
        meanings = meanings - {"k"} | {"index", "imag"}
    wholes, directions = meanings & {"index", "eps", "mu"}, meanings & set("oexyz")
    # The K of "T (K)" is a unit.
    outside = {_WORDS.get(word, "label") for word in _words(re.split(r"[(\[]", text)[0])}
    if (
        meanings >= {"real", "imag"}
        or meanings & {"other", "k"}
        or max(len(wholes), len(directions)) > 1
        or outside == {"label"}
        or not (wholes or (meanings & {"real", "imag"} and "label" not in meanings))
    ):
        return None
    parts = {"index": ("n", "k"), "eps": ("eps1", "eps2"), "mu": ("mu", "mu"), "": ("real", "imag")}
    quantity = parts[min(wholes, default="")]["imag" in meanings]
    offset = float(less_one and quantity in REAL_PARTS)
    if less_one and not offset and "im" not in words:
        return None
    return Column(name, quantity, min(directions, default=""), offset, 1.0, "label" in meanings)


def _words(text: str) -> list[str]:
    """With "eps1" and "no" taken apart, and a 1 or 2 after a symbol spelt out as its part."""
    words = re.findall(r"[^\W_]+|'+", text)
    # Beside a symbol of its own, "Ni" is nickel.
    if words and not {"n", "k", "eps"} & set(words) and words[0] not in _WORDS:
        joined = _JOINED.fullmatch(words[0])
        words[:1] = filter(None, joined.groups()) if joined else words[:1]
    parts = {"1", "2", "r"} | {word for word in words if _WORDS.get(word) in ("real", "imag")}
    if "e" in words[:2] and parts & set(words) and not {"n", "k", "eps", "ε"} & set(words):
        words[words.index("e")] = "eps"
    if any(_WORDS.get(word) in ("eps", "mu") for word in words):
        return [{"1": "real", "2": "imag"}.get(word, word) for word in words]
    # n2 is the nonlinear index, or a square.
    return ["squared"] if words[:2] == ["n", "2"] else words
