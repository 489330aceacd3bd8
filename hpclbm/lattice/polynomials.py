"""Gram's polynomials, which are orthonormal over evenly spaced nodes."""

from __future__ import annotations

import numpy as np

from hpclbm.arrays import Index, Real

_STEPS_UNSCALED = 16  # a value grows by less than the count of nodes in a step


def gram_polynomials(count: int, order: int, nodes: Index) -> Real:
    """[node, degree] at some of the nodes 0 to count − 1, with positive leading coefficients.

    High degrees die away towards the ends, where a recurrence in the degree blows up. So this goes
    from node to node instead, from an end to the middle, by Hahn's difference equation

        F(x) = F(x − 1) + n (n + 1) P(x)        P(x + 1) = P(x) + F(x) / ((x + 1)(x + 1 − count))
    """
    degrees = np.arange(order, dtype=np.float64)
    signs, eigenvalues = 1 - 2 * (degrees % 2), degrees * (degrees + 1)
    # P(0) can be too small for a double, so its logarithm is kept apart.
    logarithm = np.cumsum(np.log((count - degrees) / (count + degrees)))
    logarithm = (logarithm + np.log((2 * degrees + 1) / count)) / 2
    depths = np.minimum(nodes, count - 1 - nodes)
    first, last = int(depths.min()), int(depths.max())
    rows = np.empty((last + 1 - first, order))
    value, flux, scale = signs.copy(), np.zeros(order), np.exp(logarithm)
    for depth in range(last + 1):
        if depth:
            flux += eigenvalues * value
            value += flux / (depth * (depth - count))
        if (depth + 1) % _STEPS_UNSCALED == 0:
            size = np.maximum(np.abs(value), 1.0)
            value, flux, logarithm = value / size, flux / size, logarithm + np.log(size)
            scale = np.exp(logarithm)
        if depth >= first:
            rows[depth - first] = value * scale
    values: Real = rows[depths - first]
    np.multiply(values, signs, out=values, where=(depths != nodes)[:, None])
    return values
