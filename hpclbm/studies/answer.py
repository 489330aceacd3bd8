"""A case's result, from the one level that it names or the ladder that meets its tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.execution.job import Job
from hpclbm.geometry import covered
from hpclbm.parallel.dealing import kept_on_root
from hpclbm.results.result import Result
from hpclbm.results.variables import Variable, Variables, angular_variables
from hpclbm.studies.bands import band_notes
from hpclbm.studies.ladder import Ladder
from hpclbm.studies.level import Level, Study
from hpclbm.studies.near_fields import near_fields
from hpclbm.studies.observables import efficiencies
from hpclbm.studies.size import reference_area

_Contents = tuple[Variables, dict[str, Any]]

_MOST_LISTED_OBJECTS = 100
_REFERENCE_AREAS = {
    2: "the diameter of the circle of equal area",
    3: "the cross section of the sphere of equal volume",
}


def answer(case: Case, job: Job, directory: Path | None = None) -> Result:
    """Collective; every rank gets the result. Its near fields are held in memory, unless it is
    about to be written to `directory`."""
    study = job.world.together(lambda: Study(case))
    for note in job.world.on_root(lambda: list(_notes(study))):
        job.note(note)
    ladder = Ladder(study, job)
    ladder.solve(partial(_keep, ladder))
    if not ladder.levels[-1].settled:
        job.note(
            f"the far field had not settled after solver.max_periods = {case.solver.max_periods}; "
            "raise it and run again with --resume"
        )
    outline = (lambda contents: contents) if job.shares_result else _without_patterns
    contents = ladder.keepers.lead(partial(_contents, ladder))
    variables, run = kept_on_root(job.world, contents.pop, outline)
    fields = near_fields(study, ladder.levels[-1], variables, job, directory)
    return Result(case.resolved(), variables, run | _work(ladder.levels, job), fields)


def _notes(study: Study) -> Iterator[str]:
    """On the case itself."""
    case, said = study.case, set()
    for number, body in enumerate(case.objects):
        for note in (*body.shape.notes, *body.material.notes):
            if note not in said:
                said.add(note)
                yield f"object.{number}: {note}"
    if hidden := [f"object.{n}" for n in covered([body.shape for body in case.objects])]:
        more = f" and {len(hidden) - 5} more" * (len(hidden) > 5)
        yield (
            f"{', '.join(hidden[:5])}{more} {'are' if hidden[1:] else 'is'} wholly covered by "
            "later objects, and so left out; list a shell before its core"
        )
    yield from band_notes(study.scene, study.bands, study.tolerance)
    if case.output.energy and any(body.material.conductor for body in case.objects):
        yield "with output.energy a conductor is a staircase, whose error is of first order"


def _keep(ladder: Ladder) -> None:
    """Write the best answer so far, without its near fields."""
    job, store = ladder.job, ladder.job.store

    def write() -> None:
        assert store is not None and store.directory is not None
        variables, run = _contents(ladder)
        run |= _work(ladder.levels, job)
        run["notes"] = [*job.notes, "this is the best answer so far of a run that has not ended"]
        store.directory.write_so_far(Result(ladder.study.case.resolved(), variables, run))

    if store is not None:
        ladder.keepers.on_root(write)


def _without_patterns(contents: _Contents) -> _Contents:
    variables, run = contents
    return {name: each for name, each in variables.items() if "pattern_theta" not in each.axes}, run


def _contents(ladder: Ladder) -> _Contents:
    """On rank 0."""
    study, case = ladder.study, ladder.study.case
    with ladder.job.clock.phase("far_field"):
        variables = ladder.variables()
        run: dict[str, Any] = {"converged": ladder.converged, "unit": case.unit}
        if case.dimensions > 1:
            angles = case.output.theta, case.output.phi
            variables |= angular_variables(case.resolved(), variables, *angles)
            area = reference_area(study.equivalent_radius, case.dimensions)
            variables |= efficiencies(variables, area)
            run |= {
                "equivalent_radius": study.equivalent_radius,
                "reference_area": area,
                "reference_area_is": _REFERENCE_AREAS[case.dimensions],
            }
        run["resonances"] = [each._asdict() for each in ladder.resonances()]
    return variables | _constants(case) | _histories(ladder.levels), run


def _work(levels: list[Level], job: Job) -> dict[str, Any]:
    solves = [
        {
            "label": problem.label,
            "resolution": solution.resolution,
            "shape": list(solution.shape),
            "steps": solution.steps,
            "periods": solution.periods,
            "settled": solution.converged,
        }
        for level in levels
        for problem, solution in level.solved
    ]
    return {
        "resolution": levels[-1].resolution,
        "cells": max(math.prod(solution.shape) for _, solution in levels[-1].solved),
        "cell_steps": job.cell_steps,
        "ranks": job.world.size,
        "threads": job.share.threads,
        "seconds": job.clock.seconds(),
        "notes": job.notes,
        "solves": solves,
    }


def _constants(case: Case) -> Variables:
    """A case names a table of n and k only by its digest, so the values that were used are kept."""
    if len(case.objects) > _MOST_LISTED_OBJECTS:
        return {}
    values = np.full((2, len(case.wavelengths), len(case.objects)), complex(np.nan, np.nan))
    for number, material in enumerate(body.material for body in case.objects):
        if material.isotropic and not material.conductor:
            for row, tensor in zip(
                values, (material.permittivity, material.permeability), strict=True
            ):
                row[:, number] = [tensor(wavelength)[0, 0] for wavelength in case.wavelengths]
    axes = ("wavelength", "object")
    return {"eps": Variable(axes, values[0]), "mu": Variable(axes, values[1])}


def _histories(levels: list[Level]) -> Variables:
    solutions = [solution for level in levels for _, solution in level.solved]
    settling = _padded([solution.settling for solution in solutions])
    found = {
        "settling_periods": Variable(("solve", "check"), settling[0]),
        "settling_change": Variable(("solve", "check"), settling[1]),
    }
    if "energy" in solutions[0].extras:
        energy = _padded([solution.extras["energy"] for solution in solutions])
        found["energy_periods"] = Variable(("solve", "sample"), energy[0])
        found["energy"] = Variable(("solve", "sample"), energy[1])
    return found


def _padded(histories: list[Real]) -> Real:
    """[time or value, solve, entry], with NaN after the end of each."""
    padded = np.full((2, len(histories), max(1, *map(len, histories))), np.nan)
    for number, history in enumerate(histories):
        padded[:, number, : len(history)] = history.T
    return padded
