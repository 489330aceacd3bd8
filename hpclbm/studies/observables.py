"""From a far field to the quantities that a result reports."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.farfield.pattern import angular_momentum, scattering
from hpclbm.parallel.keepers import summed
from hpclbm.results.variables import (
    CROSS_SECTIONS,
    LIT,
    Variable,
    Variables,
    coordinates,
    polarizations,
)
from hpclbm.sources import source_kind
from hpclbm.sources.source import Source
from hpclbm.studies.far_field import FarField, combine

_TINY = 1e-300
_PATTERN_AXES = ("wavelength", "basis", "pattern_theta", "pattern_phi", "pattern_component")
_SERIES_AXES = ("wavelength", "harmonic", "row", "column")


def observe(case: Case, far_field: FarField, to_lab: Real) -> Variables:
    """`to_lab` takes the far field's vectors, which have the beam last, to the lab's axes."""
    resolved = case.resolved()
    names = [name if isinstance(name, str) else f"{name:g}" for name in polarizations(resolved)]
    found = coordinates(wavelength=case.wavelengths, polarization=names)
    if case.dimensions == 1:
        moduli = np.abs(far_field.amplitudes[0])
        return found | {
            "reflection": Variable(LIT, moduli[..., 0]),
            "transmission": Variable(LIT, moduli[..., 1]),
        }
    sums = _balances(far_field, source_kind(case).reported(case))
    if case.orientation.average:
        found["mean_mueller_series"] = Variable(_SERIES_AXES, _mean_mueller(far_field))
        sums = {name: value.mean(1, keepdims=True) for name, value in sums.items()}
        sums["force"][..., :2] = 0.0
    else:
        found |= coordinates(basis=[source.polarization for source in far_field.sources])
        found["pattern"] = Variable(_PATTERN_AXES, far_field.amplitudes[0])
        centers = np.outer(far_field.wavenumbers, far_field.centers[0])
        found["pattern_center"] = Variable(("wavelength", "pattern_component"), centers)
    area = far_field.wavenumbers[:, None] ** (1 - case.dimensions)
    found |= {name: Variable(LIT, sums[name] * area) for name in CROSS_SECTIONS}
    found["g"] = Variable(LIT, sums["momentum"][..., 2] / (sums["c_sca"] + _TINY))
    residual = (sums["c_forward"] - sums["c_ext"]) / (np.abs(sums["c_ext"]) + _TINY)
    found["optical_theorem_residual"] = Variable(LIT, residual)
    found |= coordinates(component=["x", "y", "z"])
    # A torque hangs on a point in the particle, which an average does not name.
    for name in ["force"] if case.orientation.average else ["force", "torque"]:
        found[name] = Variable((*LIT, "component"), sums[name] @ to_lab.T * area[..., None])
    if case.metres_per_unit is not None:
        metres = found["c_back"].values * case.metres_per_unit ** (case.dimensions - 1)
        name = "rcs_dbsm" if case.dimensions == 3 else "rcs_dbm"
        found[name] = Variable(LIT, 10 * np.log10(metres + _TINY))
    return found


def efficiencies(variables: Variables, area: float) -> Variables:
    return {f"q{name[1:]}": Variable(LIT, variables[name].values / area) for name in CROSS_SECTIONS}


def powers(far_field: FarField, orientation: int, number: int, source: Source) -> dict[str, Any]:
    """At one wavelength: cross sections, the optical theorem's extinction, and the scattered
    momentum. They are dimensionless, like a pattern's."""
    pattern = far_field.pattern(orientation, number, source)
    theorem = source.extinction(pattern).real
    scattered, momentum = scattering(pattern)
    shares = np.abs(source.weights(far_field.sources)) ** 2
    absorbed = float(shares @ far_field.absorption[orientation, number])
    if np.count_nonzero(shares) > 1:
        # The flux is known for each basis alone; the far field gives what they do together.
        absorbed += theorem - scattered
        for share, basis in zip(shares, far_field.sources, strict=True):
            alone = far_field.pattern(orientation, number, basis)
            absorbed -= share * (basis.extinction(alone).real - scattering(alone)[0])
    return {
        "c_ext": scattered + absorbed,
        "c_sca": scattered,
        "c_abs": absorbed,
        "c_back": source.backscatter(pattern),
        "c_forward": theorem,
        "momentum": momentum,
    }


def balance(far_field: FarField, orientation: int, number: int, source: Source) -> dict[str, Any]:
    """The powers, with force and torque."""
    found = powers(far_field, orientation, number, source)
    pattern = far_field.pattern(orientation, number, source)
    momentum, angular = source.lost_momenta(pattern, found["c_ext"])
    force = momentum - found["momentum"]
    torque = (angular - angular_momentum(pattern)) * (
        1 if pattern.dimensions == 3 else np.eye(3)[1]
    )
    center = far_field.wavenumbers[number] * far_field.centers[orientation]
    return found | {"force": force, "torque": torque + np.cross(center, force)}


@summed
def _balances(far_field: FarField, lit: list[Source]) -> dict[str, Real]:
    """[wavelength, polarization, ...], averaged over orientations."""
    sums: dict[str, Real] = {}
    for orientation, weight in enumerate(far_field.weights):
        rows = [
            [balance(far_field, orientation, number, each) for each in lit]
            for number in range(len(far_field.wavenumbers))
        ]
        for name in rows[0][0]:
            values = np.array([[entry[name] for entry in row] for row in rows])
            sums[name] = sums.get(name, 0.0) + weight * values
    return sums


def bands(case: Case, best: FarField, errors: list[FarField], floors: Real) -> Variables:
    """What a result keeps, so that the error at any angle follows; see `angular_variables`."""
    found = {"amplitude_floor": Variable(("wavelength",), floors)}
    if case.orientation.average:
        rivals = [_mean_mueller(combine([error, best], np.ones(2))) for error in errors[:2]]
        axes = ("rival", *_SERIES_AXES)
        return found | {"rival_mueller_series": Variable(axes, np.array(rivals))}
    changes = np.array([error.amplitudes[0] for error in errors], np.complex64)
    return found | {"pattern_changes": Variable(("rival", *_PATTERN_AXES), changes)}


@summed
def _mean_mueller(far_field: FarField) -> Real:
    """The averaged matrix is even in θ, with twice the pattern's degree: a cosine series."""
    count = 2 * (far_field.amplitudes.shape[3] - 1) + 1
    theta = (np.arange(count) + 0.5) * math.pi / count
    mean = np.zeros((len(far_field.wavenumbers), count, 4, 4))
    for orientation, weight in enumerate(far_field.weights):
        for number, total in enumerate(mean):
            total += weight * far_field.scatterer(orientation, number).mean_mueller(theta)
    if far_field.achiral:
        mean[..., :2, 2:] = mean[..., 2:, :2] = 0.0
    series = np.einsum("nt,wtab->wnab", np.cos(np.outer(np.arange(count), theta)), mean) * 2 / count
    series[:, 0] /= 2
    return np.asarray(series)
