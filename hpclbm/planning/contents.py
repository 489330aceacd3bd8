"""A scene in the lattice's terms: shapes in cells, and materials as node responses."""

from __future__ import annotations

import numpy as np

from hpclbm.arrays import Complex, Index
from hpclbm.errors import InputError
from hpclbm.lattice.background import cut_off
from hpclbm.lattice.blending import blend
from hpclbm.lattice.cells import Cells, Painter
from hpclbm.lattice.conductors import place_walls
from hpclbm.lattice.dispersive import DispersiveResponse, on_lattice
from hpclbm.lattice.medium import Contents
from hpclbm.lattice.response import NodeResponse
from hpclbm.materials.fit import Rational, spread_over
from hpclbm.planning.band import Fit, band_fits
from hpclbm.planning.plan import Plan
from hpclbm.planning.problem import Problem


def make_contents(problem: Problem, plan: Plan) -> Contents:
    scene, scheme, wavelength = problem.scene, plan.grid.scheme, problem.wavelengths[0]
    background = scene.background
    numbers = {material: 1 + n for n, material in enumerate(scene.distinct_materials)}
    labels = [numbers[material] for material in scene.materials]
    shapes = [shape.transformed(np.eye(3) / plan.cell) for shape in scene.shapes]
    identity = np.eye(3, dtype=complex)
    constants = [background.constants(material, wavelength) for material in (None, *numbers)]
    fits = {numbers[m]: fit for m, fit in band_fits(scene, problem.wavelengths).items()}
    for number, fit in fits.items():
        constants[number] = (fit.model.at(np.ones(1)) * identity, constants[number][1])
    conducts = [False, *(material.conductor for material in numbers)]
    if background.substrate:
        start = plan.grid.reach[2] + 2.0
        end = start - 2 + background.depth(wavelength) / plan.cell
        shapes = [cut_off(shape, end) for shape in shapes]
        for slab, eps, mu in background.absorber(wavelength, start, end):
            shapes.append(slab)
            labels.append(len(constants))
            constants.append((eps * identity, mu * identity))
            conducts.append(False)

    tensors = np.array([_on_lattice(problem, plan, np.array(pair)) for pair in constants])
    electric, magnetic = (
        NodeResponse(scheme, field, plan.design_frequency, tensors[:, field]) for field in range(2)
    )
    if fits:
        electric = _over_the_band(problem, plan, tensors[:, 0], fits, constants)
    painter, conductors = Painter(plan.grid, shapes, labels), np.array(conducts)
    smooth = problem.options.surfaces == "smooth"

    def paint(low: Index, high: Index) -> Cells:
        if problem.blended:
            return blend(painter, low, high)
        return place_walls(
            scheme, painter.paint(low, high, smooth), conductors, not plan.pulse.travel
        )

    return Contents(paint, (electric, magnetic), conductors)


def _on_lattice(problem: Problem, plan: Plan, constants: Complex) -> Complex:
    """ε and μ on the lattice's axes, changed so that its waves have their true length."""
    scheme = plan.grid.scheme
    tensors = constants[:, scheme.space_axes][:, :, scheme.space_axes]
    means = []
    for name, tensor, present in zip(("eps", "mu"), tensors, scheme.present, strict=True):
        if tensor[present][:, ~present].any():
            raise InputError(
                f"object: an anisotropic {name} couples the two polarizations, which a "
                f"{scheme.dimensions}D case solves apart; keep one principal axis along z"
                + (", and one along y" if scheme.dimensions == 1 else "")
            )
        means.append(complex(tensor.diagonal()[present].mean()))
    if not problem.options.dispersion_correction or 0 in means:
        return np.asarray(tensors)
    matched = plan.waves(problem.scene).matched(
        plan.design_frequency, plan.design_wavenumber, *means
    )
    for tensor, mean, target in zip(tensors, means, matched, strict=True):
        # Only the excess is scaled where it can be, so that no principal value falls under 1.
        unit = np.eye(3) * (mean.real > 1 and not tensor.imag.any())
        factor = (target - unit[0, 0]) / (mean - unit[0, 0])
        tensor[:] = unit + (tensor - unit) * (factor if tensor.imag.any() else factor.real)
        tensor.imag[np.diag_indices(3)] = np.maximum(tensor.imag.diagonal(), 0.0)
    return np.asarray(tensors)


def _over_the_band(
    problem: Problem,
    plan: Plan,
    tensors: Complex,
    fits: dict[int, Fit],
    constants: list[tuple[Complex, Complex]],
) -> NodeResponse:
    """The response to E, with each fit carried over to the lattice's own frequencies."""
    chosen = spread_over(len(plan.frequencies))[::-1]
    frequencies, wavenumbers = np.array([plan.frequencies, plan.wavenumbers])[:, chosen]
    models = [Rational(float(tensor[0, 0].real), np.empty((0, 4))) for tensor in tensors]
    for number, fit in fits.items():
        eps, mu = fit.fitted[chosen], complex(constants[number][1][0, 0])
        if problem.options.dispersion_correction:
            waves = zip(frequencies, wavenumbers, eps, strict=True)
            matched = np.array([plan.waves(problem.scene).matched(*wave, mu)[0] for wave in waves])
            # Matched at some frequencies only, ε would jump within the band.
            eps = matched if (matched != eps).all() else eps
        models[number] = on_lattice(
            fit.model, fit.frequencies[chosen], frequencies, plan.design_frequency, eps
        )
    at_design = np.array([model.at(np.ones(1)) * np.eye(3) for model in models])
    return DispersiveResponse(
        plan.grid.scheme, plan.design_frequency, at_design, models, frequencies
    )
