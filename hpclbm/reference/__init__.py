"""Independent answers to hold the solver against; none of this shares code with it.

Conventions are Bohren and Huffman's: fields go as exp(−iωt), and angles are in degrees.
Names load on first use, so that the exact series cost no SciPy import.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .boundary_integral import BoundaryIntegral
    from .common import normalised_rms
    from .discretized_mie import DiscretizedMie
    from .fresnel import Medium, stack
    from .literal import LiteralScheme
    from .lorenz_mie import Circle, Sphere
    from .outlines import Ellipse, Polygon
    from .pulse import pulse_energy
    from .radial import Layer

__all__ = [
    "BoundaryIntegral",
    "Circle",
    "DiscretizedMie",
    "Ellipse",
    "Layer",
    "LiteralScheme",
    "Medium",
    "Polygon",
    "Sphere",
    "normalised_rms",
    "pulse_energy",
    "stack",
]

_MODULES = {
    "BoundaryIntegral": "boundary_integral",
    "Circle": "lorenz_mie",
    "DiscretizedMie": "discretized_mie",
    "Ellipse": "outlines",
    "Layer": "radial",
    "LiteralScheme": "literal",
    "Medium": "fresnel",
    "Polygon": "outlines",
    "Sphere": "lorenz_mie",
    "normalised_rms": "common",
    "pulse_energy": "pulse",
    "stack": "fresnel",
}

if not TYPE_CHECKING:  # Hidden from type checkers, which would otherwise accept any name.

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return list(__all__)
