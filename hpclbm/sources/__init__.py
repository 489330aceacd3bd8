"""The incident field: `source` has the interface, and each kind a module."""

from hpclbm.case import Case
from hpclbm.sources.plane_wave import PlaneWave
from hpclbm.sources.source import Source


def source_kind(case: Case) -> type[Source]:
    return PlaneWave
