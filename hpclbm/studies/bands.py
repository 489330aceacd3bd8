"""Which wavelengths share a pulse, and what the user is told about it."""

from __future__ import annotations

import itertools
import math

import numpy as np

from hpclbm.arrays import Real
from hpclbm.lattice.dispersive import MOST_SECTIONS
from hpclbm.materials import Material
from hpclbm.materials.fit import misfit
from hpclbm.materials.measured import Measured
from hpclbm.planning.band import Fit, band_fits, fitted_materials, is_plain
from hpclbm.planning.scene import Scene

Band = tuple[float, ...]

WIDEST_RATIO = 2.05
"""An octave, with room for rounded ends. The lattice errs more away from a band's middle."""
MEASURED_MISFIT, MODEL_MISFIT = 5e-3, 1e-3
"""Measured data are seldom smoother, or nearer to causal, than the first."""
_MISFIT_EFFECT = 2.0  # on the intensity, which is the square of an amplitude
# A pulse costs about this many single solves, and this many more for each section of a fit.
# tools/calibrate_costs.py finds 2 to 3, and 0.4 to 0.8.
_PULSE_COST, _SECTION_COST = 2.0, 1.0


def split_into_bands(scene: Scene, wavelengths: Band, tolerance: float | None = None) -> list[Band]:
    """Ascending wavelengths, in groups that one run can solve together on any grid."""
    if _obstacle(scene, wavelengths):
        return [(wavelength,) for wavelength in wavelengths]
    return [band for wide in _octaves(wavelengths) for band in _fitting(scene, wide, tolerance)]


def band_notes(scene: Scene, bands: list[Band], tolerance: float | None = None) -> list[str]:
    wavelengths = tuple(itertools.chain(*bands))
    if len(wavelengths) == 1:
        return []
    if obstacle := _obstacle(scene, wavelengths):
        return [f"the {len(wavelengths)} wavelengths are solved one by one, because {obstacle}"]
    notes, pulses = [], [band for band in bands if len(band) > 1]
    if len(bands) > 1:
        single = len(bands) - len(pulses)
        ways = [f"{len(pulses)} pulse{'s' * (len(pulses) > 1)}"] * bool(pulses)
        ways += [f"{single} single solve{'s' * (single > 1)}"] * bool(single)
        notes.append(
            f"the {len(wavelengths)} wavelengths are solved "
            + (f"with {' and '.join(ways)}" if pulses else "one by one")
            + f", because {' and '.join(_reasons(scene, wavelengths, tolerance))}"
        )
    for material in fitted_materials(scene, wavelengths[0]) if pulses else ():
        fits = [band_fits(scene, band)[material] for band in pulses]
        misfits = np.concatenate([np.abs(fit.fitted / fit.values - 1) for fit in fits])
        if misfits.max() < 1e-9:  # a model of poles is solved as it is
            continue
        where = list(itertools.chain(*pulses))[misfits.argmax()]
        terms = max(len(fit.model.sections) for fit in fits)
        notes.append(
            f"{_name(scene, material)} is solved as a passive fit with up to {terms} "
            f"term{'s' * (terms != 1)}; its misfit |Δeps|/|eps| is {misfits.max():.1e} at most (at "
            f"the wavelength {where:.6g}) and {np.sqrt(np.mean(misfits**2)):.1e} RMS"
        )
    return notes


def misfit_errors(scene: Scene, bands: list[Band]) -> dict[float, float]:
    """What fitted materials may add to the error, at the wavelengths that have any."""
    errors: dict[float, float] = {}
    for band in bands:
        if found := [_weighted_misfit(scene, band, fit) for fit in band_fits(scene, band).values()]:
            errors |= zip(band, (_MISFIT_EFFECT * np.max(found, axis=0)).tolist(), strict=True)
    return errors


def _obstacle(scene: Scene, wavelengths: Band) -> str | None:
    """Why no two wavelengths can share a pulse, if that is so."""
    if scene.dimensions == 1:
        return "in 1D that is quick and keeps each wavelength's phase exact"
    for material in scene.distinct_materials:
        if material.conductor:
            return "the correction that places a conductor's surface holds at one frequency only"
        mu = scene.background.constants(material, wavelengths[0])[1]
        if Material(mu=material.mu).dispersive or not is_plain(mu):
            return (
                f"the mu of object.{scene.materials.index(material)} is dispersive, lossy or "
                "under 1, and a pulse has poles for eps only"
            )
    fitted = fitted_materials(scene, wavelengths[0])
    if fitted and not all(material.isotropic for material in scene.distinct_materials):
        return "a pulse cannot have both anisotropy and an eps that is dispersive, lossy or under 1"
    if len(fitted) > MOST_SECTIONS:
        return f"a pulse has room for {MOST_SECTIONS} dispersive or lossy materials"
    return None


def _octaves(wavelengths: Band) -> list[Band]:
    """The fewest groups that are narrow enough, with the widest as narrow as it can be."""

    def grouped(ratio: float) -> list[Band]:
        edges = [0]
        while edges[-1] < len(ascending):
            edges.append(int(ascending.searchsorted(ratio * ascending[edges[-1]], "right")))
        return [wavelengths[start:stop] for start, stop in itertools.pairwise(edges)]

    ascending = np.array(wavelengths)
    fewest = len(grouped(WIDEST_RATIO))
    return next(
        groups
        for ratio in np.linspace(1.4, WIDEST_RATIO, 14)
        if len(groups := grouped(ratio)) == fewest
    )


def _fitting(scene: Scene, band: Band, tolerance: float | None) -> list[Band]:
    """The band, or its parts, wherever a pulse is both good enough and cheaper."""
    singles: list[Band] = [(wavelength,) for wavelength in band]
    if len(band) <= _PULSE_COST:
        return singles
    if _unfit(scene, band, tolerance) is None:
        return [band] if _cost(scene, band) < len(band) else singles
    half = len(band) // 2
    return _fitting(scene, band[:half], tolerance) + _fitting(scene, band[half:], tolerance)


def _cost(scene: Scene, band: Band) -> float:
    sections = sum(len(fit.model.sections) for fit in band_fits(scene, band).values())
    return _PULSE_COST + _SECTION_COST * sections


def _unfit(scene: Scene, band: Band, tolerance: float | None) -> str | None:
    """Which fit is not good enough, if any."""
    for material, fit in band_fits(scene, band).items():
        allowed = MEASURED_MISFIT if isinstance(material.eps[0], Measured) else MODEL_MISFIT
        allowed = min(allowed, tolerance / (2 * _MISFIT_EFFECT) if tolerance else math.inf)
        if (worst := _weighted_misfit(scene, band, fit).max()) > allowed:
            return (
                f"the best passive fit to {_name(scene, material)} from {band[0]:.6g} to "
                f"{band[-1]:.6g} has a weighted misfit of {worst:.1e}, over the limit {allowed:.1e}"
            )
    return None


def _weighted_misfit(scene: Scene, band: Band, fit: Fit) -> Real:
    """The fit's own measure, or the phase that it costs a wave on its way to the body's middle."""
    index = np.sqrt(fit.values)
    size = scene.radius * np.array([scene.background.wavenumber(wavelength) for wavelength in band])
    phase = np.abs(np.sqrt(fit.fitted) - index) * size / np.maximum(size * np.abs(index.imag), 1)
    return np.asarray(np.maximum(misfit(fit.fitted, fit.values), phase))


def _reasons(scene: Scene, wavelengths: Band, tolerance: float | None) -> list[str]:
    octaves = _octaves(wavelengths)
    reasons = [f"one pulse spans a ratio of {WIDEST_RATIO} at most"] * (len(octaves) > 1)
    split = [band for band in octaves if len(_fitting(scene, band, tolerance)) > 1]
    unfit = [len(band) > _PULSE_COST and _unfit(scene, band, tolerance) for band in split]
    reasons += [reason for reason in unfit if reason][:1]
    return reasons + ["so few cost less than a pulse"] * (not all(unfit))


def _name(scene: Scene, material: Material) -> str:
    response = material.eps[0]
    source = f" ({response.name})" if isinstance(response, Measured) else ""
    return f"the eps of object.{scene.materials.index(material)}{source}"
