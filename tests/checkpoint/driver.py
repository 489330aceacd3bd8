"""Runs `hpclbm run` several times in one launch, and makes things happen to it at chosen steps.

The argument is a JSON file with a list of jobs. Each has `arguments`, and may have
    cuts    fractions of each axis at which to split the grid
    events  each [what, rank, periods, solves]: a signal or a fault for that rank, once it
            has finished that many solves and the next has taken that many periods
    during  [what, rank, function, calls]: the same, as a function such as
            "hpclbm.api.answer" begins, once it has been called that many times
    groups  the number of groups
Rank 0 writes the exit statuses beside the file.
"""

import json
import os
import resource
import signal
import sys
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np

from hpclbm.cli.main import main
from hpclbm.execution import scheduler, stopping
from hpclbm.parallel.split import Split
from hpclbm.parallel.world import current_world
from hpclbm.planning import partition
from hpclbm.solver.run import Run

advance, close = Run.advance, Run.close
choose_split, count_groups = partition.choose_split, scheduler.count_groups
job = {}


def happen(what, run):
    if what == "exception":
        raise ZeroDivisionError("a fault on one rank")
    elif what == "nan":
        # In the last corner of the layer, from where it takes long to reach the surface.
        run.lattice.medium.state[-1] = np.nan
    elif what == "growth":
        run.lattice.links *= 1e12
    elif what == "full disk":
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, resource.RLIM_INFINITY))
    elif what == "no memory":
        np.empty(1 << 60, np.uint8)
    elif what == "signal in a long phase":
        with patch.object(stopping, "_GRACE", 0.01):
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(20)
        raise AssertionError("the signal was not heard")
    else:
        os.kill(os.getpid(), getattr(signal, what))


def advance_to_events(run):
    if job.get("events"):
        run._batch = min(run._batch, 3)
    advance(run)
    for event in list(job.get("events", ())):
        what, rank, periods, solves = event
        if (
            rank == world.rank
            and job["solves"] >= solves
            and run.steps >= periods * run.plan.period
        ):
            job["events"].remove(event)
            happen(what, run)


@contextmanager
def during(what, rank, name, calls):
    function, left = resolve_name(name), iter(range(calls, -1, -1))

    def begin(*arguments, **keywords):
        if next(left, None) == 0 and rank == world.rank:
            happen(what, None)
        return function(*arguments, **keywords)

    # A ladder would write its answer so far at a time that depends on the machine.
    with patch(name, begin), patch("hpclbm.studies.ladder._WORTH_WRITING", np.inf):
        yield


def count_solves(run):
    job["solves"] += 1
    if run.lattice is not None and run.problem.options.boundary == "pml":
        codes = run.lattice.medium.segments["code"]
        owned = {"surface": run.taps.size, "material": codes >> 3, "layer": codes & 7}
        print("".join(f"a rank owns no {part}\n" for part in owned if not np.any(owned[part])))
    close(run)


def split_as_told(census, ranks):
    if "cuts" not in job:
        return choose_split(census, ranks)
    return Split(
        tuple(
            (0, *(round(fraction * extent / granule) * granule for fraction in fractions), extent)
            for fractions, extent, granule in zip(
                job["cuts"], census.grid.shape, (1, 1, 16), strict=True
            )
        )
    )


Run.advance, Run.close, partition.choose_split = advance_to_events, count_solves, split_as_told
scheduler.count_groups = lambda *given: job.get("groups") or count_groups(*given)
world, listing, statuses = current_world(), Path(sys.argv[1]), []
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
for job in json.loads(listing.read_text()):
    job["solves"] = 0
    with during(*job["during"]) if job.get("during") else nullcontext():
        statuses.append(world.gather_all(main(["run", *job["arguments"]])))
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
if world.is_root:
    listing.with_suffix(".statuses").write_text(json.dumps(statuses))
