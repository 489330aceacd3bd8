"""The paper's measure of error."""

import numpy as np
from numpy.typing import ArrayLike


def normalised_rms(intensity: ArrayLike, reference: ArrayLike) -> float:
    """The root mean square of the difference, over the peak of the reference."""
    found, exact = np.asarray(intensity, dtype=float), np.asarray(reference, dtype=float)
    if found.shape != exact.shape:
        raise ValueError(f"intensity has shape {found.shape} but reference has {exact.shape}")
    if not exact.max() > 0:
        raise ValueError("the reference has no positive peak to normalise by")
    return float(np.sqrt(np.mean(((found - exact) / exact.max()) ** 2)))
