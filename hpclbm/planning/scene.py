"""The objects as the grid sees them: turned into its frame, and centred."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpclbm.arrays import Complex, Real
from hpclbm.case import Case
from hpclbm.farfield.pattern import degree_for
from hpclbm.geometry import Halfspace, Shape, is_invariant
from hpclbm.lattice.background import Background
from hpclbm.materials import Material
from hpclbm.sources import source_kind

# Nearer to zero, 1/ε jumps so far at a surface that blending does more harm than good.
_FAINTLY_NEGATIVE = 0.03


def choose_frame(case: Case) -> Real:
    """The grid's x, y and z, as columns in the lab. They stay the lab's if the source allows."""
    needed = source_kind(case).frame(case)
    return np.eye(3) if needed is None else needed


def lattice_axes(dimensions: int) -> Real:
    """The vectors of the grid's frame that the lattice's three axes are, as columns."""
    return np.eye(3) if dimensions == 3 else np.eye(3)[:, [1, 2, 0]]


@dataclass(frozen=True, eq=False)
class Scene:
    shapes: tuple[Shape, ...]
    materials: tuple[Material, ...]
    background: Background
    center: Real
    """Where the origin of `shapes` lies in the grid's frame."""

    @classmethod
    def from_case(cls, case: Case, frame: Real | None = None) -> Scene:
        turn = (choose_frame(case) if frame is None else frame).T
        shapes = [body.shape.transformed(turn) for body in case.objects]
        behind = [body.material for body in case.objects if isinstance(body.shape, Halfspace)]
        center = np.mean(_finite_bounds(shapes), axis=0)
        return cls(
            tuple(shape.transformed(np.eye(3), -center) for shape in shapes),
            tuple(body.material.rotated(turn) for body in case.objects),
            Background(case.host_index, behind[-1] if behind else None),
            center,
        )

    @property
    def dimensions(self) -> int:
        return self.shapes[0].dimensions

    @cached_property
    def half_size(self) -> Real:
        """Along x, y and z; a halfspace counts up to its face."""
        return np.asarray(_finite_bounds(self.shapes)[1])

    @cached_property
    def radius(self) -> float:
        if self.dimensions == 1:
            return float(self.half_size[0])
        return max(shape.bounding_radius(np.zeros(3)) for shape in self.shapes)

    @cached_property
    def thinnest(self) -> float:
        return min(shape.thinnest for shape in self.shapes)

    @cached_property
    def distinct_materials(self) -> list[Material]:
        return list(dict.fromkeys(self.materials))

    def indices(self, wavelength: float) -> Complex:
        """Of the host and each material, over the host's; the largest, if it is anisotropic."""
        squares = [1.0 + 0j]
        for material in self.distinct_materials:
            eps, mu = map(np.linalg.eigvals, self.background.constants(material, wavelength))
            squares.append(eps[np.abs(eps).argmax()] * mu[np.abs(mu).argmax()])
        return np.sqrt(squares)

    def is_lossless(self, wavelength: float) -> bool:
        return self.loss_tangent(wavelength) == 0

    def loss_tangent(self, wavelength: float) -> float:
        """The largest, of ε and μ together. A mode's absorption gives it a 1/Q of at most this."""
        constants = [self.background.constants(m, wavelength) for m in self.distinct_materials]
        losses, storage = np.linalg.eigvalsh([np.imag(constants), np.real(constants)])
        if not losses.any():
            return 0.0
        return (
            float((losses.max(2) / storage.min(2)).sum(1).max()) if storage.min() > 0 else math.inf
        )

    def metals(self, wavelength: float) -> list[Material]:
        """The materials with a negative principal value of ε or μ."""
        return [
            material
            for material in self.distinct_materials
            if np.linalg.eigvalsh(np.real(self.background.constants(material, wavelength))).min()
            < 0
        ]

    def is_negative(self, field: int, wavelengths: tuple[float, ...]) -> bool:
        """Whether any principal value of ε (field 0) or μ (field 1) is, as in a metal."""
        tensors = [
            self.background.constants(m, w)[field]
            for m in self.distinct_materials
            for w in wavelengths
        ]
        return bool((np.linalg.eigvalsh(np.real(tensors)) < -_FAINTLY_NEGATIVE).any())

    def pattern_degree(self, wavelength: float) -> int:
        return degree_for(self.background.wavenumber(wavelength) * self.radius)

    def is_invariant(self, matrix: Real, wavelengths: tuple[float, ...]) -> bool:
        """Whether an orthogonal map about the origin leaves shapes and materials as they are."""
        key = np.asarray(matrix, float).tobytes()
        if key not in self._symmetries:
            self._symmetries[key] = is_invariant(self.shapes, self.materials, matrix, np.zeros(3))
        return self._symmetries[key] and keeps_materials(
            self.distinct_materials, matrix, wavelengths
        )

    @cached_property
    def _symmetries(self) -> dict[bytes, bool]:
        """Those of the shapes that have been tried: on a large mesh each takes seconds."""
        return {}


def keeps_materials(
    materials: list[Material], matrix: Real, wavelengths: tuple[float, ...]
) -> bool:
    return all(
        np.allclose(matrix @ tensor @ matrix.T, tensor, rtol=0, atol=1e-12 * np.abs(tensor).max())
        for material in materials
        if not material.isotropic
        for wavelength in wavelengths
        for tensor in (material.permittivity(wavelength), material.permeability(wavelength))
    )


def _finite_bounds(shapes: list[Shape] | tuple[Shape, ...]) -> Real:
    boxes = np.array([shape.bounds() for shape in shapes])
    boxes[:, 1] = np.where(np.isfinite(boxes[:, 1]), boxes[:, 1], boxes[:, 0])
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
