"""Independent answers to hold the solver against; none of this shares code with it.

Conventions are Bohren and Huffman's: fields go as exp(−iωt), and angles are in degrees.
Names load on first use, so that the exact series cost no SciPy import.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .circle import Circle
    from .fresnel import Medium, stack
    from .literal import LiteralScheme
    from .radial import Layer
    from .score import normalised_rms
    from .sphere import Sphere

__all__ = ["Circle", "Layer", "LiteralScheme", "Medium", "Sphere", "normalised_rms", "stack"]

_MODULES = {
    "Circle": "circle",
    "Layer": "radial",
    "LiteralScheme": "literal",
    "Medium": "fresnel",
    "Sphere": "sphere",
    "normalised_rms": "score",
    "stack": "fresnel",
}

if not TYPE_CHECKING:  # Hidden from type checkers, which would otherwise accept any name.

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
