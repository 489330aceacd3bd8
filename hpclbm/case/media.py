"""An object's material, from the keys that describe it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case.entry import Entry
from hpclbm.case.lengths import Lengths
from hpclbm.case.table import Table
from hpclbm.errors import InputError
from hpclbm.materials import Constant, Material, Response
from hpclbm.materials.material import VACUUM, Components
from hpclbm.materials.response import CONVENTION
from hpclbm.materials.units import HERTZ, METRES, unit_named

# An object takes one of these.
RIVAL_KEYS = ("eps", "index", "material")
# Each of these goes with one of the rivals, and is refused beside another.
COMPANION_KEYS = {"material_unit": "material", "conductivity": "eps"}
MATERIAL_KEYS = (*RIVAL_KEYS, "mu", *COMPANION_KEYS)
_THREE = 'one value, or three principal values (a complex number is written "1.5+0.01i")'


class Media:
    """Reads the materials of one case; each file is read once and each medium checked once."""

    def __init__(self, wavelengths: tuple[float, ...], lengths: Lengths, folder: Path) -> None:
        self.lengths, self.folder = lengths, folder
        self._wavelengths = wavelengths
        self._files: dict[tuple[Path, str | None, bool], Components] = {}
        self._sound: set[Material] = set()

    def read(self, table: Table, domains: int, dimensions: int, rotation: Real) -> list[Material]:
        """One material for each domain of an object, in world axes."""
        name = table.one_of(*RIVAL_KEYS)
        if name is None and "mu" not in table and "conductivity" not in table:
            raise InputError(
                f"{table.key}: no material; give eps, index, or material "
                '("pec" or a file of refractive indices)'
            )
        for key, owner in COMPANION_KEYS.items():
            if key in table and owner != (name or "eps"):
                raise table[key].error(f"goes only with {owner}; remove the key, or give {owner}")
        unit = table.get("material_unit", _material_unit, None)
        materials = []
        entries = (_per_domain(table, key, domains) for key in (name, "mu", "conductivity"))
        for electric, magnetic, conductivity in zip(*entries, strict=True):
            material = self._material(name, electric, magnetic, unit)
            if conductivity is not None:
                material = self._conducting(material, conductivity)
            material = material.rotated(rotation)
            if dimensions < 3 and not material.isotropic:
                _check_decoupled(table, material, self._wavelengths[0], dimensions)
            materials.append(material)
        return materials

    def _material(
        self, name: str | None, electric: Entry | None, magnetic: Entry | None, unit: str | None
    ) -> Material:
        mu = VACUUM
        if magnetic is not None:
            mu = self._checked(magnetic, Material(mu=self._tensor(magnetic))).mu
        if electric is None:
            return Material(mu=mu)
        if electric.word == "pec":
            if magnetic is not None and mu != VACUUM:
                raise magnetic.error("a perfect conductor has no mu; remove the key")
            return Material(conductor=True)
        if name == "eps":
            eps = self._tensor(electric)
        elif name == "index":
            eps = tuple(_from_index(item, mu) for item in electric.exactly([1, 3], _THREE))
        else:
            items = electric.exactly([1, 3], "one file, or one for each principal axis")
            eps = sum((self._file(item, unit, alone=len(items) == 1) for item in items), ())
        return Material(self._checked(electric, Material(eps)).eps, mu)

    def _conducting(self, material: Material, entry: Entry) -> Material:
        from hpclbm.case.poles import with_conductivity

        eps = with_conductivity(material.eps, entry, self.lengths)
        conducting = self._checked(entry, replace(material, eps=eps))
        if material.conductor and conducting != material:
            raise entry.error("a perfect conductor has none; remove the key, or give 0")
        return conducting

    def _tensor(self, entry: Entry) -> Components:
        rows = entry.exactly([1, 3], _THREE)
        if not any(row.is_list for row in rows):
            return tuple(map(self._response, rows))
        form = "three rows of three numbers"
        rows = entry.exactly([3], form)
        tensor = np.array([[x.complex_number() for x in row.exactly([3], form)] for row in rows])
        if np.abs(tensor - tensor.T).max() > 1e-12 * np.abs(tensor).max():
            raise entry.error(
                "the tensor is not symmetric, and gyrotropic media are not supported; "
                "make each element equal to its mirror image in the diagonal"
            )
        return tuple(map(Constant, ((tensor + tensor.T) / 2).ravel().tolist()))

    def _response(self, entry: Entry) -> Response:
        if not entry.is_table:
            return Constant(entry.complex_number())
        from hpclbm.case.poles import read_poles

        return read_poles(entry, self.lengths)

    def _file(self, entry: Entry, file_unit: str | None, alone: bool) -> Components:
        from hpclbm.materials.files import read_material, read_principal_values

        if entry.word and entry.word.isalnum() and not (self.folder / entry.value).exists():
            raise entry.wrong(
                'is neither "pec" nor a file; there are no built-in materials, so give index, '
                "eps, or the path of a refractiveindex.info file or an n,k table"
            )
        path, unit = entry.path(self.folder), self.lengths.physical_unit(entry)
        request = (path, file_unit, alone)
        if request not in self._files:
            with entry.blamed():
                self._files[request] = (
                    read_principal_values(path, unit, file_unit)
                    if alone
                    else (read_material(path, unit, file_unit),)
                )
        return self._files[request]

    def _checked(self, entry: Entry, material: Material) -> Material:
        if material not in self._sound:
            with entry.blamed():
                for wavelength in self._wavelengths[: None if material.dispersive else 1]:
                    material.check(wavelength)
            self._sound.add(material)
        return material


def _per_domain(table: Table, name: str | None, domains: int) -> list[Entry | None]:
    if name is None or name not in table:
        return [None] * domains
    entry = table[name]
    if entry.is_list and (domains > 1 or len(entry.value[:2]) == 1):
        return [*entry.exactly([domains], f"one for each of the file's {domains} domains")]
    return [entry] * domains


def _from_index(entry: Entry, mu: Components) -> Constant:
    """n² = ε μ."""
    index = entry.complex_number()
    if index.imag < 0:
        raise entry.wrong(f"has a negative k, which is gain: {CONVENTION}")
    if index.real < 0:
        raise entry.wrong("has a negative n; for a left-handed medium give eps and mu instead")
    if len(mu) > 1 or not isinstance(mu[0], Constant):
        raise entry.error("is ambiguous beside an anisotropic or dispersive mu; give eps instead")
    eps = index * index / mu[0].value
    if eps.imag < 0:
        raise entry.wrong("and mu imply eps = index²/mu with gain; give eps and mu instead")
    return Constant(eps)


def _material_unit(entry: Entry) -> str:
    unit = unit_named(entry.word or "")
    if unit is None:
        raise entry.wrong(f"is not a known unit; use one of {', '.join([*METRES, *HERTZ])}")
    return unit


def _check_decoupled(table: Table, material: Material, wavelength: float, dimensions: int) -> None:
    for name, tensor in (
        ("eps", material.permittivity(wavelength)),
        ("mu", material.permeability(wavelength)),
    ):
        if tensor[2, :2].any() or (dimensions == 1 and tensor[0, 1]):
            cure = "make it diagonal" if dimensions == 1 else "make its xz and yz elements zero"
            raise table[name].error(
                f"the tensor mixes components that a {dimensions}D case keeps apart; {cure}"
            )
