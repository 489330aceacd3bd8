"""An estimate of the thinnest feature of a shape that has no formula for it."""

import numpy as np

from hpclbm.arrays import Real

SAMPLES = 257


def feature_size(chords: Real, cosines: Real, mean_width: float) -> float:
    """From chords along the inward normals of even surface samples, and their cosines of exit.

    Chords vanish at every acute corner, so only those between roughly parallel walls count, and
    the shortest twentieth of the samples is passed over. `mean_width`, the diameter of a ball
    with the shape's ratio of volume to surface, stands in where no walls face each other.
    """
    between_walls = np.where(cosines > 0.8, chords, np.inf)
    return float(min(np.sort(between_walls)[len(chords) // 20], mean_width))
