"""Commands on the login node of tools/cluster-stack."""

import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from checkpoint.support import environment

CHECKOUT = Path(__file__).parents[2]
JOBS, TOOLS = CHECKOUT / "jobs", CHECKOUT / "tools"
NODES = ["node1", "node2", "node3", "node4"]


def call(*words, folder=None, check=True):
    options = {"capture_output": True, "text": True, "timeout": 300, "stdin": subprocess.DEVNULL}
    done = subprocess.run(list(map(str, words)), cwd=folder, env=environment(), **options)
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done


def logs(folder):
    return "".join(path.read_text() for path in sorted(folder.glob("slurm-*.out")))


def wait_until(condition, folder):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline, logs(folder) + call("squeue", "--long").stdout
        time.sleep(0.2)


def field_of(job, name):
    """One for each task of an array."""
    words = "squeue", "--noheader", "--states=all", "--array", "--job", job
    return call(*words, f"--Format={name}").stdout.split()


def ending(job, folder):
    """The state and exit status of the job, or of each of its tasks."""
    wait_until(lambda: not call("squeue", "--noheader", "--job", job).stdout, folder)
    statuses = (int(status) >> 8 for status in field_of(job, "exit_code"))
    return list(zip(field_of(job, "State"), statuses, strict=True))


@contextmanager
def configured(name, value):
    """With a line of slurm.conf changed. It must be one of srun's, which reads the file anew."""
    path = Path(os.environ["SLURM_CONF"])
    before = path.read_text()
    (line,) = (line for line in before.splitlines() if line.startswith(f"{name}="))
    path.write_text(before.replace(line, f"{name}={value}"))
    try:
        yield
    finally:
        path.write_text(before)
