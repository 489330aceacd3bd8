"""What the user asks for: validated, immutable, read from TOML or built in Python."""

from hpclbm.case.build import build_case, load_case
from hpclbm.case.model import Body, Case, first_difference
from hpclbm.case.sections import NearField, Solver

__all__ = ["Body", "Case", "NearField", "Solver", "build_case", "first_difference", "load_case"]
