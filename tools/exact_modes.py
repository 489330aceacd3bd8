"""The modes of a homogeneous circle or sphere, as roots of Lorenz-Mie's denominators."""

import numpy as np
from scipy import optimize, special


def denominator(size, index, order, electric, spherical):
    """Zero at a mode's complex size parameter."""
    nu, inside = order + 0.5 * spherical, index * size
    within = special.jvp(nu, inside) + 0.5 * spherical * special.jv(nu, inside) / inside
    outside = special.h1vp(nu, size) / special.hankel1(nu, size) + 0.5 * spherical / size
    return within * (1 / index if electric else index) - special.jv(nu, inside) * outside


def whispering_mode(index, order, electric, spherical):
    """The complex size parameter of the mode of this order that has no node along the radius."""
    nu, real = order + 0.5 * spherical, index.real
    # Its size lies under the first zero of the Bessel function, and above the turning point.
    sizes = np.linspace(nu, nu + 1.86 * nu ** (1 / 3) + 1.1 * nu ** (-1 / 3), 400) / real
    values = denominator(sizes, real, order, electric, spherical)
    start = sizes[np.abs(values).argmin()] - 1e-3j
    return complex(optimize.newton(denominator, start, args=(index, order, electric, spherical)))


def quality(size):
    return -size.real / (2 * size.imag)
