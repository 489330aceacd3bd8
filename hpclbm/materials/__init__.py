"""Permittivity and permeability against wavelength: constants, pole models and measured data."""

from hpclbm.materials.material import Material
from hpclbm.materials.response import Constant, Response

__all__ = ["Constant", "Material", "Response"]
