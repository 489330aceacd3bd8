"""Permittivity and permeability against wavelength: constants, pole models and measured data."""

from hpclbm.materials.material import Material
from hpclbm.materials.response import Constant, Debye, Drude, Lorentz, Poles, Response

__all__ = ["Constant", "Debye", "Drude", "Lorentz", "Material", "Poles", "Response"]
