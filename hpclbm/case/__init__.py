"""What the user asks for: validated, immutable, read from TOML or built in Python."""

from hpclbm.case.build import build_case, load_case
from hpclbm.case.difference import first_difference
from hpclbm.case.durations import parse_duration
from hpclbm.case.model import (
    Body,
    Case,
    Checkpoint,
    Incident,
    NearField,
    Orientation,
    Output,
    Solver,
)

__all__ = [
    "Body",
    "Case",
    "Checkpoint",
    "Incident",
    "NearField",
    "Orientation",
    "Output",
    "Solver",
    "build_case",
    "first_difference",
    "load_case",
    "parse_duration",
]
