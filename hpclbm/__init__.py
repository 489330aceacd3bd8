"""A lattice Boltzmann solver for electromagnetic scattering.

    case = hpclbm.load_case("sphere.toml")
    result = hpclbm.solve(case)
    result.intensity

These names, and `hpclbm.reference`, are the public interface. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hpclbm.errors import InputError, RunError, Stopped
from hpclbm.version import __version__

if TYPE_CHECKING:
    from hpclbm.api import solve
    from hpclbm.case import Case, build_case, load_case
    from hpclbm.results.files import load_result
    from hpclbm.results.result import Result
else:
    _HOMES = {
        "Case": "case",
        "build_case": "case",
        "load_case": "case",
        "load_result": "results.files",
        "Result": "results.result",
        "solve": "api",
    }

    def __getattr__(name: str) -> object:
        if name == "reference":
            return import_module("hpclbm.reference")
        if name not in _HOMES:
            raise AttributeError(f"module 'hpclbm' has no attribute {name!r}")
        return getattr(import_module(f"hpclbm.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "reference"]


__all__ = [
    "Case",
    "InputError",
    "Result",
    "RunError",
    "Stopped",
    "__version__",
    "build_case",
    "load_case",
    "load_result",
    "solve",
]
