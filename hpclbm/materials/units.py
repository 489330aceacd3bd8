"""Units of length and frequency, under the names that people give them."""

import math

SPEED_OF_LIGHT = 299_792_458.0
VACUUM_IMPEDANCE = 376.730313412  # ohms; 1/(ε0 c)
_HERTZ_PER_ELECTRONVOLT = 1.602176634e-19 / 6.62607015e-34

METRES = {
    "pm": 1e-12,
    "angstrom": 1e-10,
    "nm": 1e-9,
    "um": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "km": 1e3,
    "in": 0.0254,
    "ft": 0.3048,
}
HERTZ = {
    "Hz": 1.0,
    "kHz": 1e3,
    "MHz": 1e6,
    "GHz": 1e9,
    "THz": 1e12,
    "PHz": 1e15,
    "rad/s": 1 / (2 * math.pi),
    "meV": 1e-3 * _HERTZ_PER_ELECTRONVOLT,
    "eV": _HERTZ_PER_ELECTRONVOLT,
    "1/cm": 100 * SPEED_OF_LIGHT,
}
_PREFIXES = {
    "pico": "p",
    "nano": "n",
    "micro": "u",
    "milli": "m",
    "centi": "c",
    "kilo": "k",
    "": "",
}
_SPELLINGS = {
    **{name.casefold(): name for name in (*METRES, *HERTZ)},
    **{
        prefix + word: letter + "m"
        for prefix, letter in _PREFIXES.items()
        for word in ("metre", "metres", "meter", "meters")
    },
    **dict.fromkeys(("\u03bcm", "mic", "micron", "microns", "mum"), "um"),
    **dict.fromkeys(("å", "angstroms", "ångström"), "angstrom"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    **dict.fromkeys(("cm-1", "cm^-1", "cm⁻¹", "/cm"), "1/cm"),
}


def unit_named(spelling: str) -> str | None:
    """The key of METRES or HERTZ that a spelling stands for, in any letter case."""
    return _SPELLINGS.get(spelling.strip().casefold())


def without_noise(value: float) -> float:
    """Drop the last bits, which differ between equal quantities that were spelt differently."""
    return float(f"{value:.14g}") + 0.0


def convert_length(value: float, unit: str, target: str) -> float:
    """A length in another unit, such that 0.532 um is exactly 532 nm."""
    return value if unit == target else without_noise(value * METRES[unit] / METRES[target])


def conduction_rate(conductivity: float, unit: str) -> float:
    """σ/(2π ε0 c) in 1/unit, for σ in S/m. Times the wavelength it is σ/(ε0 ω)."""
    return conductivity * VACUUM_IMPEDANCE * METRES[unit] / (2 * math.pi)
