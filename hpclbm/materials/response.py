"""One component of ε(λ) or μ(λ), and the simplest kind: a constant."""

from dataclasses import dataclass
from typing import Any, Protocol

from hpclbm.materials.units import without_noise

CONVENTION = (
    "fields vary as exp(-iωt), so loss is a positive imaginary part (index n + ik with k >= 0); "
    "if the value comes from a source that uses exp(+jωt), change the sign of its imaginary part"
)


class Response(Protocol):
    """One hashable component of a permittivity or permeability."""

    def at(self, wavelength: float) -> complex:
        """The value at a vacuum wavelength."""

    def resolved(self) -> Any:
        """Plain JSON data that identifies the response."""


@dataclass(frozen=True)
class Constant:
    value: complex

    def at(self, wavelength: float) -> complex:
        return self.value

    def resolved(self) -> Any:
        real, imaginary = without_noise(self.value.real), without_noise(self.value.imag)
        return f"{real!r}{imaginary:+}i" if imaginary else real
