"""A 3D result in the layouts of ADDA's `mueller`, `ampl` and `CrossSec` files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from hpclbm.arrays import Real
from hpclbm.results.result import Result

_MUELLER = [f"s{row}{column}" for row in "1234" for column in "1234"]
_AMPLITUDES = [f"s{element}.{part}" for element in "1234" for part in "ri"]
# A polarization may be given as its angle from x.
_CROSS_SECTION_FILES = {"unpolarized": "CrossSec"}
_CROSS_SECTION_FILES |= dict.fromkeys(("x", "0", "180", "-180", "360", "-360"), "CrossSec-X")
_CROSS_SECTION_FILES |= dict.fromkeys(("y", "90", "-90", "270", "-270"), "CrossSec-Y")


def adda_files(result: Result) -> Iterator[tuple[str, Iterable[bytes]]]:
    """Names and contents; in a spectrum each wavelength has a directory, as each ADDA run has."""
    # In the yz plane, at φ = 90°, Bohren and Huffman's parallel is Y and their perpendicular is X.
    plane = result.at(result.theta, 90)
    for number, wavelength in enumerate(result.wavelength):
        folder = f"wavelength_{wavelength:.12g}/" * (len(result.wavelength) > 1)
        if "mueller" in plane:
            yield f"{folder}mueller", _table(plane.theta, _MUELLER, plane.mueller[number, 0])
        if "amplitude" in plane:
            amplitudes = plane.amplitude[number, 0]
            parts = np.stack([amplitudes.real, amplitudes.imag], axis=-1)
            yield f"{folder}ampl", _table(plane.theta, _AMPLITUDES, parts)
        for lit, polarization in enumerate(result.polarization):
            if name := _CROSS_SECTION_FILES.get(polarization):
                lines = [
                    f"{kind.upper()}{process}\t= {result[f'{kind}_{process}'][number, lit]:.10g}\n"
                    for process in ("ext", "abs")
                    for kind in "cq"
                ]
                yield folder + name, [line.encode() for line in lines]


def adda_gaps(result: Result) -> list[str]:
    """The files that ADDA would write, and that this result's polarization does not give."""
    if result.case["orientation"]["average"]:
        return []
    written = [_CROSS_SECTION_FILES.get(polarization) for polarization in result.polarization]
    matrices = [] if "mueller" in result else ["mueller", "ampl"]
    return matrices + [name for name in ("CrossSec-X", "CrossSec-Y") if name not in written]


def _table(theta: Real, columns: list[str], values: Real) -> Iterator[bytes]:
    # ADDA writes two decimals; finer angles get as many as keep them.
    decimals = next((n for n in range(2, 9) if np.abs(theta.round(n) - theta).max() < 1e-9), 9)
    yield " ".join(["theta", *columns]).encode() + b"\n"
    for angle, row in zip(theta, values.reshape(len(theta), -1).tolist(), strict=True):
        yield " ".join([f"{angle:.{decimals}f}", *(f"{x:.10E}" for x in row)]).encode() + b"\n"
