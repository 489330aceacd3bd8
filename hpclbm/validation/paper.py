"""The tests of Khan, Thampi and Roy (arXiv 2510.11042), with their figures and our limits."""

from __future__ import annotations

from collections.abc import Sequence

from hpclbm.errors import InputError
from hpclbm.validation.interfaces import InterfaceTrial, LiteralPulseTrial, PulseTrial
from hpclbm.validation.scatterers import (
    CircleTrial,
    HexagonTrial,
    Published,
    ScattererTrial,
    SphereTrial,
)
from hpclbm.validation.trial import Trial

_ICE = 1.721

TRIALS: tuple[Trial, ...] = (
    InterfaceTrial("eps"),
    InterfaceTrial("mu"),
    PulseTrial(),
    LiteralPulseTrial(),
    CircleTrial("conductor-0.1", 0.1, None, 1.5e-2, Published((1.5e-2,), 50, 20, 0.51)),
    CircleTrial("conductor-1", 1, None, 3.0e-3, Published((3.0e-3,), 50, 10, 0.07)),
    CircleTrial("conductor-10", 10, None, 7.2e-4, Published((7.2e-4,), 500, 4, 3.8)),
    CircleTrial("circle-0.1", 0.1, 2, 1e-3, Published((8.4e-3,), 100, 20, 3.6)),
    CircleTrial("circle-1", 1, 2, 7.8e-4, Published((7.8e-4,), 100, 10, 0.33)),
    CircleTrial("circle-10", 10, 2, 1.3e-3, Published((1.3e-3,), 1000, 4, 30.4)),
    CircleTrial("contrast-5", 1, 5, 1.0e-3, Published((1.0e-3,), 112, 10, 1.2)),
    CircleTrial("contrast-10", 1, 10, 2.3e-3, Published((2.3e-3,), 158, 10, 3.1)),
    CircleTrial("contrast-20", 1, 20, 6.6e-3, Published((6.6e-3,), 224, 10, 32.7)),
    HexagonTrial("hexagon-tm-0.1", 0.1, _ICE, 1e-3, Published((7.6e-3,), 40, 20, 0.05), "tm"),
    HexagonTrial("hexagon-tm-1", 1, _ICE, 1e-3, Published((2.7e-3,), 52, 10, 0.04), "tm"),
    HexagonTrial("hexagon-tm-10", 10, _ICE, 1e-3, Published((2.3e-3,), 525, 4, 2.6), "tm"),
    HexagonTrial("hexagon-te-0.1", 0.1, _ICE, 1e-3, Published((3.8e-3,), 40, 20, 0.05), "te"),
    HexagonTrial("hexagon-te-1", 1, _ICE, 1e-3, Published((2.1e-3,), 52, 10, 0.04), "te"),
    HexagonTrial("hexagon-te-10", 10, _ICE, 1e-3, Published((2.1e-3,), 525, 4, 2.6), "te"),
    SphereTrial("sphere-0.1", 0.1, 2, 1e-3, Published((8.8e-3, 1.1e-2, 1.5e-2), 30, 10, 3.8)),
    SphereTrial("sphere-1", 1, 2, 1e-3, Published((1.9e-3, 2.0e-3, 1.8e-3), 71, 4, 2.8)),
    SphereTrial("sphere-2", 2, 2, 1e-3, Published((0.18, 0.18, 0.18), 141, 3, 9.4), (0.1, 0.5)),
)

_QUICK = (
    "interface-eps",
    "pulse",
    "conductor-1",
    "circle-0.1",
    "circle-1",
    "contrast-5",
    "hexagon-tm-1",
    "hexagon-te-1",
    "sphere-1",
)


def _suits_preset(trial: Trial) -> bool:
    """Those whose grids in the paper take minutes rather than hours."""
    if isinstance(trial, SphereTrial):
        return trial.radius == 1
    return isinstance(trial, ScattererTrial) and trial.radius <= 1 and (trial.eps or 1) <= 2


def choose(words: Sequence[str], quick: bool = False, preset: bool = False) -> list[Trial]:
    """In the paper's order. A word is a name, or the start of names up to a hyphen."""
    offered = [trial for trial in TRIALS if not quick or trial.name in _QUICK]
    if not words:
        return [trial for trial in offered if not preset or _suits_preset(trial)]
    chosen = set()
    for word in words:
        names = {t.name for t in offered if f"{t.name}-".startswith(f"{word.strip().lower()}-")}
        if not names:
            raise InputError(
                f"CASE: {word[:80]!r} is not a case of {'--quick' if quick else 'the suite'}; "
                f"choose from {', '.join(trial.name for trial in offered)}"
            )
        chosen |= names
    return [trial for trial in offered if trial.name in chosen]
