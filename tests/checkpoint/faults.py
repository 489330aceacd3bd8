"""Kills, damage and failures, on any number of ranks and with either build of h5py."""

import os
import random
import shutil
import signal
import time

from checkpoint.support import (
    CIRCLE,
    SPHERE,
    assert_same_result,
    contents,
    finish,
    job,
    launch,
    start,
    write_case,
)

from hpclbm.parallel.world import World
from hpclbm.results.checkpoint_reading import verify
from hpclbm.results.directory import checkpoints

ALWAYS = "--set", "checkpoint.every=1 ms"


def _wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition() and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.001)


def check_kills(folder, ranks, kills):
    """Each comes after a seeded number of checkpoints; every other one waits for a write."""
    case, seeded = (
        write_case(folder, CIRCLE),
        random.Random(4),
    )
    outputs, during_write = [folder / f"killed-{number}" for number in range(kills)], 0
    living = folder / "living"

    def newest():
        return max((int(path.name[11:17]) for path in checkpoints(living)), default=0)

    def drafts():
        return set(living.glob(".checkpoint-*.draft"))

    for number, output in enumerate(outputs):
        # One job is killed again and again, and what each kill leaves is resumed from a copy.
        target, stale = newest() + seeded.randrange(number > 0, 4), drafts()
        process, listing = start(
            folder, ranks, [job(case, living, "--resume", *ALWAYS, groups=1, slowly=True)]
        )
        _wait_for(lambda: living.exists() and newest() >= target, process)  # noqa: B023
        if number % 2:
            _wait_for(lambda: drafts() - stale, process)  # noqa: B023
        time.sleep(seeded.uniform(0, 0.002 if number % 2 else 0.01))
        assert process.poll() is None, listing.with_suffix(".log").read_text()
        victim = listing.with_suffix(f".{seeded.randrange(ranks)}.pid")
        _wait_for(lambda: victim.exists() and victim.read_text(), process)  # noqa: B023
        os.kill(int(victim.read_text()), signal.SIGKILL)
        assert finish(process) != 0
        during_write += bool(drafts() - stale)
        shutil.copytree(living, output)
    assert during_write >= kills // 6

    jobs = [job(case, output, "--resume") for output in (folder / "unbroken", *outputs)]
    outcome = launch(folder, 1, jobs)
    assert outcome.statuses == [0] * len(jobs), outcome.text
    assert "damaged" not in outcome.text
    assert outcome.text.count("resumed") >= kills - 1
    for output in outputs:
        assert_same_result(output, folder / "unbroken")
        assert {path.name for path in output.iterdir()} == set(contents(folder / "unbroken"))


def stop_twice(folder, ranks=1):
    """The case, beside `unbroken` and a directory `stopped` with two checkpoints."""
    case = write_case(folder, SPHERE)
    stops = [
        job(case, folder / "stopped", "--resume", events=[["SIGUSR1", 0, at, 0]]) for at in (1, 2)
    ]
    outcome = launch(folder, ranks, [job(case, folder / "unbroken"), *stops])
    assert outcome.statuses == [0, 75, 75], outcome.text
    return case


def copy_stopped(folder, name):
    return shutil.copytree(folder / "stopped", folder / name)


def check_damage(folder, ranks):
    def flip(data):
        data[len(data) // 2] ^= 1
        return data

    harms = {"cut": lambda data: data[:-1000], "flipped": flip, "emptied": lambda data: b""}
    for name, harm in harms.items():
        newest = checkpoints(copy_stopped(folder, name))[0]
        newest.write_bytes(harm(bytearray(newest.read_bytes())))
    for path in checkpoints(copy_stopped(folder, "both")):
        path.write_bytes(flip(bytearray(path.read_bytes())))
    names = [*harms, "both"]
    outcome = launch(
        folder, ranks, [job(folder / "case.toml", folder / n, "--resume") for n in names]
    )
    assert outcome.statuses == [0] * 4, outcome.text
    assert outcome.text.count("falling back to checkpoint-000001.h5") == 3
    assert outcome.text.count("resumed from checkpoint-000001.h5") == 3
    for words in ("cut short", "checksum of", "starts afresh"):
        assert words in outcome.text
    for name in names:
        assert_same_result(folder / name, folder / "unbroken")


def check_failures(folder, ranks):
    """Each ends the job with a message, and leaves the checkpoints as they were."""
    last = ranks - 1
    faults = {
        "full": (["full disk", 0, 3, 0], "cannot write a checkpoint"),
        "full-on-one": (["full disk", last, 3, 0], "cannot write a checkpoint"),
        "nan": (["nan", last, 3, 0], "NaN"),
        "growth": (["growth", last, 3, 0], "without bound"),
        "exception": (["exception", last, 3, 0], "a fault on one rank"),
    }
    jobs = [
        job(
            folder / "case.toml",
            copy_stopped(folder, name),
            "--resume",
            events=[event, ["SIGUSR1", 0, 3, 0]],
        )
        for name, (event, _) in faults.items()
    ]
    outcome = launch(folder, ranks, jobs[:-1])
    assert outcome.statuses == [1] * 4, outcome.text
    errors = [line for line in outcome.text.splitlines() if line.startswith("hpclbm: error")]
    assert "Traceback" not in outcome.text
    aborted = launch(folder, ranks, jobs[-1:])
    assert aborted.returncode == 1
    for (name, (_, words)), message in zip(faults.items(), [*errors, aborted.text], strict=True):
        assert words in message
        found = contents(folder / name)
        found.pop(".lock", None)
        assert found == contents(folder / "stopped"), name
        verify(checkpoints(folder / name)[0], World())
