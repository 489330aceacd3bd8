"""What the references have in common: array types, checks on input, and the error's measure."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def refractive_index(eps: complex, mu: complex) -> complex:
    """The root of eps·mu whose wave decays as it travels, or carries energy forward."""
    if not (cmath.isfinite(eps) and cmath.isfinite(mu)) or eps == 0 or mu == 0:
        raise ValueError(f"eps and mu must be finite and not zero, got {eps} and {mu}")
    index = cmath.sqrt(eps) * cmath.sqrt(mu)
    return -index if index.imag < 0 else index


def require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {value}")


def is_transverse_magnetic(polarization: str) -> bool:
    """Whether E, rather than H, lies along the cylinder's axis."""
    if polarization not in ("tm", "te"):
        raise ValueError(f'polarization must be "tm" or "te", got {polarization!r}')
    return polarization == "tm"


def normalised_rms(intensity: ArrayLike, reference: ArrayLike) -> float:
    """The root mean square of the difference, over the peak of the reference."""
    found, exact = np.asarray(intensity, dtype=float), np.asarray(reference, dtype=float)
    if found.shape != exact.shape:
        raise ValueError(f"intensity has shape {found.shape} but reference has {exact.shape}")
    if not exact.max() > 0:
        raise ValueError("the reference has no positive peak to normalise by")
    return float(np.sqrt(np.mean(((found - exact) / exact.max()) ** 2)))
