"""The suite's table, in Markdown that also lines up on a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from hpclbm.validation.trial import Outcome, Score, Trial

_WIDTHS = {
    "Case": 14,
    "Measure": 21,
    "Error": 7,
    "Limit": 7,
    "Paper": 7,
    "Resolution": 10,
    "Largest grid": 15,
    "Seconds": 7,
    "Paper, h": 8,
    "Verdict": 7,
}


def _line(cells: Iterable[str]) -> str:
    padded = (cell.ljust(width) for cell, width in zip(cells, _WIDTHS.values(), strict=True))
    return f"| {' | '.join(padded)} |"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.1e}".replace("e-0", "e-")


def heading() -> list[str]:
    return [_line(_WIDTHS), _line("-" * width for width in _WIDTHS.values())]


def _verdict(score: Score, converged: bool, judged: bool) -> str:
    if judged and not score.met:
        return "MISS"
    return "NOT converged" if not converged else "ok" * judged


def rows(trial: Trial, outcome: Outcome, judged: bool) -> Iterator[str]:
    """A row for each score, and the cost in the first."""
    cost, hours = outcome.cost, f"{trial.paper_hours or ''}"
    spent = [cost.resolution, cost.grid, f"{cost.seconds:.1f}", hours]
    for score in outcome.scores:
        numbers = map(_number, (score.error, score.limit if judged else None, score.paper))
        verdict = _verdict(score, cost.converged, judged)
        yield _line([trial.name, score.measure, *numbers, *spent, verdict])
        spent = [""] * len(spent)
