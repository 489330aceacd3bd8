"""Drude, Lorentz and Debye models under exp(−iωt).

A frequency here is 1/wavelength in vacuum, in the unit of the case.
"""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from hpclbm.errors import InputError
from hpclbm.materials.response import Constant
from hpclbm.materials.units import without_noise


class Drude(NamedTuple):
    """Free carriers: −plasma² / (f² + i damping f)."""

    plasma: float
    damping: float

    def at(self, frequency: float) -> complex:
        return -(self.plasma**2) / (frequency * complex(frequency, self.damping))


class Lorentz(NamedTuple):
    """A bound oscillator: strength resonance² / (resonance² − f² − i damping f)."""

    strength: float
    resonance: float
    damping: float

    def at(self, frequency: float) -> complex:
        detuning = complex(self.resonance**2 - frequency**2, -self.damping * frequency)
        if detuning == 0:
            raise InputError(
                f"an undamped Lorentz pole is infinite at the wavelength {1 / frequency:g}; "
                "give it some damping"
            )
        return self.strength * self.resonance**2 / detuning


class Debye(NamedTuple):
    """Dipolar relaxation: strength / (1 − i f / relaxation)."""

    strength: float
    relaxation: float

    def at(self, frequency: float) -> complex:
        return self.strength / complex(1, -frequency / self.relaxation)


@dataclass(frozen=True)
class Poles:
    """The value at infinite frequency plus Drude, Lorentz and Debye terms, and i conduction / f."""

    infinity: complex = 1.0
    drude: tuple[Drude, ...] = ()
    lorentz: tuple[Lorentz, ...] = ()
    debye: tuple[Debye, ...] = ()
    conduction: float = 0.0

    def at(self, wavelength: float) -> complex:
        poles: tuple[Drude | Lorentz | Debye, ...] = (*self.drude, *self.lorentz, *self.debye)
        start = self.infinity + 1j * self.conduction * wavelength
        return sum((pole.at(1 / wavelength) for pole in poles), start)

    def resolved(self) -> Any:
        kinds = asdict(self)
        infinity, conduction = kinds.pop("infinity"), kinds.pop("conduction")
        terms = {"infinity": Constant(infinity).resolved() if infinity.imag else infinity.real}
        if conduction:
            terms["conduction"] = without_noise(conduction)
        return terms | {
            kind: [
                {name: without_noise(value) for name, value in pole._asdict().items()}
                for pole in poles
            ]
            for kind, poles in kinds.items()
        }
