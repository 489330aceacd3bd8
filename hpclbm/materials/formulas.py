"""The dispersion formulas of refractiveindex.info, with the wavelength in micrometres."""

import cmath
from collections.abc import Sequence

# How many coefficients each formula can take.
COEFFICIENTS = {1: 99, 2: 99, 3: 99, 4: 99, 5: 99, 6: 99, 7: 6, 8: 4, 9: 6}


def formula_index(number: int, coefficients: Sequence[float], wavelength: float) -> complex:
    """The index, which is imaginary where a formula gives a negative n²."""
    c = [*coefficients, *[0.0] * 9]
    square = wavelength**2

    def pairs(start: int) -> list[tuple[float, float]]:
        # A term of weight zero is padding, and its pole must not divide by zero.
        return [(a, b) for a, b in zip(c[start::2], c[start + 1 :: 2], strict=False) if a]

    def powers(start: int) -> float:
        return float(sum(a * wavelength**b for a, b in pairs(start)))

    def ratio(numerator: float, denominator: float) -> float:
        return numerator / denominator if numerator else 0.0

    match number:
        case 1:  # Sellmeier
            eps = 1 + c[0] + sum(a * square / (square - b**2) for a, b in pairs(1))
        case 2:  # Sellmeier, with the poles already squared
            eps = 1 + c[0] + sum(a * square / (square - b) for a, b in pairs(1))
        case 3:  # polynomial
            eps = c[0] + powers(1)
        case 4:  # two general poles and a polynomial
            poles = [(a, p, b, q) for a, p, b, q in (c[1:5], c[5:9]) if a]
            eps = c[0] + sum(a * wavelength**p / (square - b**q) for a, p, b, q in poles)
            eps += powers(9)
        case 5:  # Cauchy
            return c[0] + powers(1)
        case 6:  # gases
            return 1 + c[0] + sum(a / (b - 1 / square) for a, b in pairs(1))
        case 7:  # Herzberger
            pole = 1 / (square - 0.028)
            terms = (1, pole, pole**2, square, square**2, square**3)
            return sum(a * term for a, term in zip(c, terms, strict=False))
        case 8:  # Lorentz-Lorenz: (n² − 1) / (n² + 2)
            refraction = c[0] + ratio(c[1] * square, square - c[2]) + c[3] * square
            eps = (1 + 2 * refraction) / (1 - refraction)
        case _:  # a pole and a dispersive line
            shift = wavelength - c[4]
            eps = c[0] + ratio(c[1], square - c[2]) + ratio(c[3] * shift, shift**2 + c[5])
    return cmath.sqrt(eps)
