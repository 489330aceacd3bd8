"""What a body is made of: permittivity and permeability as tensors, or a perfect conductor."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.errors import InputError
from hpclbm.materials.response import CONVENTION, Constant, Response

# One response (isotropic), three principal values, or a symmetric tensor's nine, row by row.
Components = tuple[Response, ...]

VACUUM: Components = (Constant(1 + 0j),)
_UNTURNED = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Material:
    """A passive medium, relative to vacuum. A conductor reports the eps and mu of vacuum.

    `axes` is the rotation from the axes of `eps` and `mu` to the world's, row by row.
    """

    eps: Components = VACUUM
    mu: Components = VACUUM
    conductor: bool = False
    axes: tuple[float, ...] = _UNTURNED

    def __post_init__(self) -> None:
        # Equal media must compare equal, however they were written.
        object.__setattr__(self, "eps", _simplest(self.eps))
        object.__setattr__(self, "mu", _simplest(self.mu))

    @classmethod
    def constant(cls, eps: complex = 1.0, mu: complex = 1.0) -> "Material":
        """An isotropic medium that is the same at every wavelength."""
        material = cls((Constant(complex(eps)),), (Constant(complex(mu)),))
        material.check(1.0)
        return material

    @property
    def isotropic(self) -> bool:
        return len(self.eps) == len(self.mu) == 1

    @property
    def dispersive(self) -> bool:
        return not all(isinstance(part, Constant) for part in self.eps + self.mu)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of how its files were read."""
        return tuple(
            dict.fromkeys(note for part in self.eps for note in getattr(part, "notes", ()))
        )

    def permittivity(self, wavelength: float) -> Complex:
        """The 3x3 tensor in world axes, at a vacuum wavelength in the unit of the case."""
        return self._tensor(self.eps, wavelength)

    def permeability(self, wavelength: float) -> Complex:
        """The 3x3 tensor in world axes, at a vacuum wavelength in the unit of the case."""
        return self._tensor(self.mu, wavelength)

    def rotated(self, matrix: Real) -> "Material":
        """The medium of a body that has been turned, or mirrored, by an orthogonal matrix."""
        if self.isotropic:
            return self
        axes = np.asarray(matrix, dtype=float) @ np.reshape(self.axes, (3, 3))
        return replace(self, axes=tuple(axes.ravel().tolist()))

    def check(self, wavelength: float) -> None:
        """Refuse a medium that is unknown, active or singular at this wavelength."""
        where = f" at the wavelength {wavelength:g}" if self.dispersive else ""
        for name, components in (("eps", self.eps), ("mu", self.mu)):
            values = np.array([part.at(wavelength) for part in components])
            if not np.isfinite(values).all():
                raise InputError(f"{name} is NaN or infinite{where}; give a finite value")
            if values.size == 9:
                tensor = values.reshape(3, 3)
                noise = _ROUNDING * np.abs(tensor).max()
                loss = np.linalg.eigvalsh(tensor.imag).min() + noise
                singular = np.linalg.svd(tensor, compute_uv=False).min() <= noise
            else:
                loss, singular = values.imag.min(), not values.all()
            if loss < 0:
                raise InputError(
                    f"{name} has a negative imaginary part{where}, which is gain: {CONVENTION}"
                )
            if singular:
                raise InputError(
                    f"{name} is zero{where}, which leaves the field undetermined; "
                    'give it a little loss, such as "0.01i"'
                )

    def resolved(self) -> dict[str, Any]:
        """Plain JSON data under the keys of a case file, in the body's own axes."""
        if self.conductor:
            return {"material": "pec", "eps": None, "mu": None}
        return {"material": None, "eps": _resolved(self.eps), "mu": _resolved(self.mu)}

    def _tensor(self, components: Components, wavelength: float) -> Complex:
        values = np.array([part.at(wavelength) for part in components], dtype=complex)
        if values.size == 1:
            return np.diag(values.repeat(3))
        axes = np.reshape(self.axes, (3, 3))
        turned = axes @ (np.diag(values) if values.size == 3 else values.reshape(3, 3)) @ axes.T
        tensor: Complex = (turned + turned.T) / 2
        # A quarter turn must leave exact zeros, or it would seem to break a mirror symmetry.
        for part in (tensor.real, tensor.imag):
            part[(np.abs(part) < _ROUNDING * np.abs(part).max()) & ~np.eye(3, dtype=bool)] = 0
        return tensor


def _simplest(components: Components) -> Components:
    if len(components) == 9 and all(components[i] == Constant(0j) for i in (1, 2, 3, 5, 6, 7)):
        components = components[::4]
    return components[:1] if len(components) == 3 and len(set(components)) == 1 else components


def _resolved(components: Components) -> Any:
    values = [part.resolved() for part in components]
    if len(values) == 9:
        return [values[0:3], values[3:6], values[6:9]]
    return values if len(values) == 3 else values[0]
