"""The answer to a case."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpclbm.arrays import Array, Complex, Real
from hpclbm.errors import InputError
from hpclbm.materials.units import METRES, SPEED_OF_LIGHT
from hpclbm.results.near_fields import NearFields
from hpclbm.results.variables import LIT, Variables, angular_variables, coordinates

_WHEN_PRESENT = {
    "mueller": 'it needs polarization = "both" or an orientation average',
    "amplitude": 'it needs polarization = "both" and a fixed orientation',
    "energy": "it needs output.energy = true",
}


class _Absent(KeyError, AttributeError):
    """Both, so that `in` and `hasattr` each answer no."""


class Result(Mapping[str, Array]):
    """NumPy arrays by name: `result["c_ext"]`. `result.axes(name)` names an array's axes, and the
    array with an axis's name holds its labels."""

    def __init__(
        self,
        case: dict[str, Any],
        variables: Variables,
        run: dict[str, Any],
        near_fields: Sequence[NearFields] = (),
    ) -> None:
        self.case = case
        """The case as it was solved, as plain data; None stands for the solver's choice."""
        self.near_fields = tuple(near_fields)
        """One for each that the case asks for, in its order."""
        numbered = {
            axis: np.arange(length)
            for axes, values in variables.values()
            for axis, length in zip(axes, values.shape, strict=True)
            if axis not in variables
        }
        self._variables, self._run = variables | coordinates(**numbered), run

    def __getitem__(self, name: str) -> Array:
        if name not in self._variables:
            reason = _WHEN_PRESENT.get(name, f"it has {', '.join(self._variables)}")
            raise _Absent(f"this result has no {name}: {reason}")
        return self._variables[name].values

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __repr__(self) -> str:
        return f"<Result, {'' if self.converged else 'not '}converged: {', '.join(self)}>"

    def axes(self, name: str) -> tuple[str, ...]:
        self[name]
        return self._variables[name].axes

    @property
    def converged(self) -> bool:
        return bool(self._run["converged"])

    @property
    def wavelength(self) -> Real:
        return self["wavelength"]

    @property
    def polarization(self) -> Array:
        return self["polarization"]

    @property
    def theta(self) -> Real:
        return self["theta"]

    @property
    def phi(self) -> Real:
        return self["phi"]

    @property
    def intensity(self) -> Real:
        """[wavelength, polarization, phi, theta]"""
        return self["intensity"]

    @property
    def amplitude(self) -> Complex:
        """[wavelength, phi, theta, S1 to S4]"""
        return self["amplitude"]

    @property
    def mueller(self) -> Real:
        """[wavelength, phi, theta, row, column]"""
        return self["mueller"]

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds. A quantity that is not known is None."""
        listed = {
            name: variable.values
            for name, variable in self._variables.items()
            if variable.axes in (LIT, (*LIT, "component"))
        }
        rows = [
            {"wavelength": float(wavelength), "polarization": str(polarization)}
            | {name: _known(values[first, second].tolist()) for name, values in listed.items()}
            for first, wavelength in enumerate(self.wavelength)
            for second, polarization in enumerate(self.polarization)
        ]
        return self._run | {"results": rows}

    def at(self, theta: ArrayLike, phi: ArrayLike | None = None) -> Result:
        """The same result at other angles, in degrees, without solving again."""
        if self.case["dimensions"] == 1:
            raise InputError("a 1D result has no angles")
        polar, azimuth = (
            np.array(angles, float).ravel() for angles in (theta, self.phi if phi is None else phi)
        )
        if not all(angles.size and np.isfinite(angles).all() for angles in (polar, azimuth)):
            raise InputError("theta and phi must each be one or more finite angles in degrees")
        if self.case["dimensions"] == 3 and not 0 <= polar.min() <= polar.max() <= 180:
            raise InputError("theta runs from 0 to 180 in 3D; the plane's other half is phi + 180")
        if self.case["dimensions"] == 2 and azimuth.any():
            raise InputError("phi is 0 in 2D; theta runs from 0 to 360")
        angles = {"theta": polar.tolist(), "phi": azimuth.tolist()}
        found = angular_variables(self.case, self._variables, **angles)
        case = self.case | {"output": self.case["output"] | angles}
        return Result(case, self._variables | found, self._run, self.near_fields)


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


# The radio bands end at about a millimetre.
_HIGHEST_GIGAHERTZ = 300.0


def gigahertz(result: Result) -> Real | None:
    """The frequency of each wavelength, if all are radio waves."""
    if result.case["unit"] is None:
        return None
    frequencies = SPEED_OF_LIGHT / (result.wavelength * METRES[result.case["unit"]]) / 1e9
    return frequencies if frequencies.max() <= _HIGHEST_GIGAHERTZ * (1 + 1e-9) else None


def decibel_name(result: Result) -> str | None:
    """The array that holds the radar cross section in decibels, if that suits the result."""
    name = "rcs_dbsm" if result.case["dimensions"] == 3 else "rcs_dbm"
    return name if name in result and gigahertz(result) is not None else None


def with_bar(value: float, bar: float) -> str:
    """A value to the two digits of its error bar, if it has one."""
    if not 0 < bar < math.inf:
        return f"{value:.6g}"
    last, first = _exponent(float(f"{bar:.1e}")) - 1, _exponent(max(abs(value), bar))
    power = 0 if first >= -4 and last <= 0 else first
    shown = (round(each / 10.0**power, power - last) + 0.0 for each in (value, bar))
    text = " +/- ".join(f"{each:.{power - last}f}" for each in shown)
    return f"({text})e{power:+03d}" if power else text


def _exponent(value: float) -> int:
    return math.floor(math.log10(value))
