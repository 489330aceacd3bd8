"""The Lorenz–Mie series of a layered circular cylinder."""

from collections.abc import Sequence

import numpy as np

from .common import is_transverse_magnetic
from .pattern import CylinderPattern
from .radial import Layer, partial_waves


class Circle(CylinderPattern):
    """Concentric layers, innermost first, lit across their axis."""

    def __init__(self, layers: Sequence[Layer], polarization: str = "tm") -> None:
        electric = not is_transverse_magnetic(polarization)
        coefficients, absorbed = partial_waves(layers, spherical=False, electric=electric)
        super().__init__(
            np.concatenate([coefficients[:0:-1], coefficients]),
            absorption=4 * float(absorbed[0] + 2 * absorbed[1:].sum()),
        )
