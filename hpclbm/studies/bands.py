"""Which wavelengths share a pulse."""

from __future__ import annotations

from hpclbm.solver.scene import Scene

_WIDEST_RATIO = 2.05


def split_into_bands(scene: Scene, wavelengths: tuple[float, ...]) -> list[tuple[float, ...]]:
    """Ascending wavelengths, in groups that one run can solve together."""
    plain = all(
        not material.dispersive
        and all(
            not t.imag.any() and (t.real.diagonal() >= 1).all()
            for t in scene.constants(material, wavelengths[0])
        )
        for material in scene.distinct_materials
    )
    bands: list[tuple[float, ...]] = []
    for wavelength in wavelengths:
        if bands and plain and scene.dimensions > 1 and wavelength <= _WIDEST_RATIO * bands[-1][0]:
            bands[-1] += (wavelength,)
        else:
            bands.append((wavelength,))
    return bands
