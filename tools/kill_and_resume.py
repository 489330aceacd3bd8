"""Kill a job with SIGKILL again and again, and check that each resume gives the unbroken result.

    python tools/kill_and_resume.py [--kills 200] [--seed 0]

One rank dies at a seeded call of a function, Python's or C's, in one of five phases. What it leaves
is resumed on another number of ranks. To save on start-up, one launch first resumes the last kill
and then runs the next job to be killed, which for one in three is itself a resume.
"""

import argparse
import itertools
import json
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np

import hpclbm
from hpclbm.clock import Clock
from hpclbm.execution import scheduler
from hpclbm.execution.checkpoints import CheckpointStore
from hpclbm.parallel.world import current_world
from hpclbm.results.directory import Directory

PHASES = ("start-up", "stepping", "checkpoints", "far_field", "result")
PATIENCE = 240  # seconds
LAUNCHING = {
    "MPIEXEC_TIMEOUT": str(PATIENCE),
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
CASES = {
    "circle": {
        "object": [{"shape": "circle", "radius": 0.25, "index": "1.5+0.1i"}],
        "incident": {"polarization": "both"},
        "solver": {"resolution": 14, "symmetry": "off"},
        "output": {"near_field": {"stride": 3}, "theta": [0, 60, 180]},
    },
    "sphere": {
        "object": [{"shape": "sphere", "radius": 0.25, "index": "1.3+0.05i"}],
        "incident": {"polarization": "x"},
        "solver": {"resolution": 10},
        "output": {"theta": [0, 60, 180]},
    },
    "ladder": {
        "object": [{"shape": "circle", "radius": 0.2, "index": "1.3+0.1i"}],
        "incident": {"polarization": "tm"},
        "solver": {"tolerance": 0.05, "lattice": "d3q7"},
        "output": {"theta": [0, 60, 180]},
    },
}
SHARES = (2, 3, 1)  # the cheaper a case, the more often


def solve(name, output):
    case = hpclbm.build_case(wavelength=1.0, **CASES[name])
    return hpclbm.solve(case, output, threads=1, resume=True)


@contextmanager
def counting(fatal, mark):
    """Yields the number of calls in each phase. `fatal` is the phase and call at which to die."""
    calls, phases = Counter(), ["start-up"]
    timed, write = Clock.phase, Directory.write

    def count(_frame, event, _called):
        if event == "call" or event == "c_call":
            if (phases[-1], calls[phases[-1]]) == fatal:
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            calls[phases[-1]] += 1

    @contextmanager
    def phase(clock, name):
        if name == "stepping":
            phases[0] = "between"
        known = {"surface": "stepping", "settling": "stepping"}.get(name, name)
        phases.append("start-up" if phases[0] == "start-up" else known)
        with timed(clock, name):
            yield
        phases.pop()

    def write_result(directory, result):
        phases.append("result")
        write(directory, result)
        phases.pop()

    Clock.phase, Directory.write = phase, write_result
    sys.setprofile(count)
    yield calls
    sys.setprofile(None)
    Clock.phase, Directory.write = timed, write


def work(folder):
    """What a launch does."""
    world, order = current_world(), json.loads((folder / "order.json").read_text())
    scheduler.count_groups = lambda _, __, solves, *___: min(order["groups"], solves, world.size)
    if order["resume"]:
        solve(order["resume"], folder / "resumed")
    world.on_root((folder / "has resumed").touch)
    if not (kill := order["kill"]):
        return
    known, phase = folder / f"calls of {kill['case']} on {world.size}", kill["phase"]
    # A run that ends before the fatal call has shown how many there are.
    for _ in range(5):
        # By the batch and not by the clock, so that a seed gives the same kills again.
        CheckpointStore.due = property(lambda _, n=itertools.count(1): next(n) % 7 == 0)  # noqa: B008
        totals = world.on_root(lambda: known.exists() and json.loads(known.read_text()))
        fresh = world.on_root(lambda: not any((folder / "killed").glob("*")))
        fatal = totals and (phase, int(kill["fraction"] * totals[world.rank].get(phase, 0)))
        spared = totals and world.rank != kill["rank"]
        with nullcontext({}) if spared else counting(fatal, folder / "has died") as calls:
            solve(kill["case"], folder / "killed")
        counted = world.gather(calls)
        if world.is_root:
            shutil.rmtree(folder / "killed")
            if fresh:
                earlier = totals or counted
                known.write_text(
                    json.dumps([a or b for a, b in zip(counted, earlier, strict=True)])
                )


def launch(folder, ranks, order):
    (folder / "order.json").write_text(json.dumps(order))
    if ranks == 1:
        child = multiprocessing.get_context("fork").Process(target=work, args=[folder])
        child.start()
        child.join(PATIENCE)
        child.kill()
        return
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    words = [mpiexec, "-n", str(ranks), sys.executable, "-P", __file__, "--work", folder]
    with (folder / "log").open("w") as log:
        settings = os.environ | LAUNCHING
        subprocess.run(words, env=settings, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def difference(directory, unbroken):
    """Over the largest value. The files and notes must be the same too."""
    found, expected = hpclbm.load_result(directory), hpclbm.load_result(unbroken)
    assert sorted(os.listdir(directory)) == sorted(os.listdir(unbroken)), os.listdir(directory)
    assert found.converged and found.summary["notes"] == expected.summary["notes"], found.summary
    pairs = [(found[name], expected[name]) for name in ("intensity", "c_ext", "c_sca")]
    for ours, theirs in zip(found.near_fields, expected.near_fields, strict=True):
        pairs.append((ours["e_total"], theirs["e_total"]))
    worst = np.max([np.abs(ours - theirs).max() / np.abs(theirs).max() for ours, theirs in pairs])
    assert worst <= 1e-6, f"the result is off by {worst:.1e}"
    return worst


def kill_and_resume(folder, kills, seeded):
    for name in CASES:
        solve(name, folder / name)
    last, ranks, worst, within = None, 0, 0.0, Counter()
    for number in range(kills + 1):
        ranks = seeded.choice([count for count in (1, 1, 1, 2, 2, 2, 3) if count != ranks])
        phase, again = PHASES[number % len(PHASES)], last and seeded.random() < 1 / 3
        kill = {
            "case": last["case"] if again else seeded.choices(list(CASES), SHARES)[0],
            "phase": phase,
            "rank": seeded.randrange(ranks) * (phase != "result"),
            "fraction": seeded.random(),
        }
        if last:
            (shutil.copytree if again else shutil.move)(folder / "killed", folder / "resumed")
        order = {"resume": last and last["case"], "groups": seeded.choice((1, 1, 2))}
        launch(folder, ranks, order | {"kill": kill if number < kills else None})
        try:
            (folder / "has resumed").unlink()
            if last:
                worst = max(worst, difference(folder / "resumed", folder / last["case"]))
                shutil.rmtree(folder / "resumed")
                within[last["phase"]] += 1
            if number < kills:
                (folder / "has died").unlink()
        except (AssertionError, FileNotFoundError) as error:
            sys.exit(f"launch {number}, on {ranks} ranks, after {last}: {error}; see {folder}")
        (folder / "killed").mkdir(exist_ok=True)
        last = kill
    print(f"{within.total()} of {kills} kills reached the unbroken result, within {worst:.1e}")
    print(", ".join(f"{count} in {phase}" for phase, count in within.items()))
    print(f"{sum(os.times()[:4]):.0f} s of processor time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--work", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.work:
        work(options.work)
    else:
        # It is left behind if a kill goes wrong.
        scratch = Path(tempfile.mkdtemp(prefix="hpclbm-kills-"))
        kill_and_resume(scratch, options.kills, random.Random(options.seed))
        shutil.rmtree(scratch)
