"""n and k from the quantities that a table gives: the index, the permittivity, and their losses."""

import numpy as np

from hpclbm.arrays import Real
from hpclbm.errors import InputError
from hpclbm.materials.measured import Measured, Samples
from hpclbm.materials.units import conduction_rate

_EPS_LOSSES = ("eps2", "tangent", "conductivity")


def to_measured(curves: dict[str, Samples], unit: str, name: str, notes: list[str]) -> Measured:
    """From n and k if both are given, and otherwise from whichever pair is."""
    n, k = curves.get("n"), curves.get("k")
    losses = [loss for loss in _EPS_LOSSES if loss in curves]
    if n and not k and (alpha := curves.get("alpha")):
        k = Samples(alpha.wavelengths, alpha.values * alpha.wavelengths / (4 * np.pi))
        notes = [*notes, "k is alpha λ/4π, for an intensity that falls as exp(−alpha z)"]
    if not (n and k) and "eps1" in curves and losses:
        n, k = _index(curves, losses[0], name)
    elif not (n and k) and (loss := next((x for x in ("k", "alpha", *losses) if x in curves), "")):
        real = "eps1" if loss in losses else "n"
        raise InputError(f"{name} gives {loss} but no {real}; use a file that has both")
    elif not n:
        n, k = _index(curves, None, name)
        notes = [*notes, "it gives no imaginary part of the permittivity, so there is no loss"]
    return Measured(n, k, unit, name, tuple(dict.fromkeys(notes)), _disputed(n, k, curves))


def _index(curves: dict[str, Samples], loss: str | None, name: str) -> tuple[Samples, Samples]:
    """The root of the permittivity, at the rows of both its parts."""
    parts = [curves["eps1"], curves[loss or "eps1"]]
    rows = np.union1d(*(part.wavelengths for part in parts))
    rows = rows[(rows >= max(p.span[0] for p in parts)) & (rows <= min(p.span[1] for p in parts))]
    if not rows.size:
        raise InputError(f"{name} gives eps1 and {loss} at no common wavelength; make them overlap")
    real = _at(parts[0], rows)
    imaginary = _imaginary_part(loss, _at(parts[1], rows), real, rows) if loss else 0 * rows
    # Adding zero turns −0 into 0, whose root is on the passive side of the cut.
    index = np.sqrt(real + 1j * (imaginary + 0.0))
    return Samples(rows, index.real), Samples(rows, index.imag)


def _imaginary_part(loss: str, values: Real, real: Real, wavelengths: Real) -> Real:
    if loss == "conductivity":
        return values * conduction_rate(1.0, "um") * wavelengths
    return values * np.abs(real) if loss == "tangent" else values


def _disputed(n: Samples, k: Samples | None, curves: dict[str, Samples]) -> frozenset[float]:
    """The rows at which another column differs by more than the rounding of a printed table."""
    rows, wrong = n.wavelengths, np.zeros(len(n.values), dtype=bool)
    index = n.values + 1j * np.abs(_at(k, rows) if k else 0)
    eps, size = index**2, np.abs(index)
    for quantity, curve in curves.items():
        values = _at(curve, rows)
        if quantity in ("n", "eps1"):
            real = values**2 - index.imag**2 if quantity == "n" else values
            differs = np.abs(real - eps.real) > 0.05 * size**2 + 0.01
        elif quantity in _EPS_LOSSES:
            # The sign of a column that is not used is only a convention.
            imaginary = np.abs(_imaginary_part(quantity, values, eps.real, rows))
            differs = np.abs(imaginary - eps.imag) > 0.1 * eps.imag + 0.01 * (1 + size)
        else:
            continue
        wrong |= differs & np.isin(rows, curve.wavelengths)
    return frozenset(rows[wrong].tolist())


def _at(curve: Samples, wavelengths: Real) -> Real:
    return np.asarray(np.interp(wavelengths, curve.wavelengths, curve.values))
