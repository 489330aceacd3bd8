"""Rotation matrices from the angles of a case file."""

import math

import numpy as np

from hpclbm.arrays import Real


def cosine_and_sine(degrees: float) -> tuple[float, float]:
    """Both of an angle, exact at multiples of 90° so that aligned shapes keep their mirrors."""
    quarters = round(degrees / 90)
    rest = math.radians(degrees - 90 * quarters)
    cosine, sine = math.cos(rest), math.sin(rest)
    for _ in range(quarters % 4):
        cosine, sine = -sine, cosine
    return cosine, sine


def euler_rotation(alpha: float, beta: float = 0.0, gamma: float = 0.0) -> Real:
    """The active rotation Rz(alpha) Ry(beta) Rz(gamma), with angles in degrees."""
    return _turn(alpha, 0, 1) @ _turn(beta, 2, 0) @ _turn(gamma, 0, 1)


def _turn(degrees: float, source: int, target: int) -> Real:
    cosine, sine = cosine_and_sine(degrees)
    matrix = np.eye(3)
    matrix[source, source] = matrix[target, target] = cosine
    matrix[target, source], matrix[source, target] = sine, -sine
    return matrix
