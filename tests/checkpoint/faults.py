"""Kills, damage and failures, on any number of ranks and with either build of h5py."""

import shutil
import subprocess
import sys
from pathlib import Path

from checkpoint.support import (
    SPHERE,
    assert_same_result,
    contents,
    environment,
    job,
    launch,
    write_case,
)

from hpclbm.parallel.world import World
from hpclbm.results.checkpoint_reading import verify
from hpclbm.results.directory import checkpoints


def check_kills(count):
    tool = Path(__file__).parents[2] / "tools" / "kill_and_resume.py"
    words = [sys.executable, "-P", tool, "--kills", str(count)]
    done = subprocess.run(words, env=environment(), capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{count} of {count} kills" in done.stdout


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
    outcome = launch(folder, ranks, jobs)
    assert outcome.statuses == [1] * 5, outcome.text
    errors = outcome.text.split("hpclbm: error")[1:]
    assert outcome.text.count("Traceback") == errors[-1].count("Traceback") == 1
    for (name, (_, words)), message in zip(faults.items(), errors, strict=True):
        assert words in message
        assert contents(folder / name) == contents(folder / "stopped"), name
        verify(checkpoints(folder / name)[0], World())
