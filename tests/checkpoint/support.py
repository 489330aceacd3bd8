"""Cases, launches and comparisons that the checkpoint and cluster tests share."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

import hpclbm
from hpclbm.results.directory import checkpoints

SPHERE = """
wavelength = 1.0
[[object]]
shape = "sphere"
radius = 0.4
index = "1.5+0.02i"
[solver]
resolution = 14
symmetry = "off"
settling = 1e-4
"""
CIRCLE = """
wavelength = 1.0
[[object]]
shape = "circle"
radius = 1.0
eps = 2.0
[solver]
resolution = 30
"""
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
_BYTECODE = tempfile.TemporaryDirectory(prefix="hpclbm-tests-")


def environment(serial=False):
    """`serial` takes the cluster stack's serial h5py in place of its parallel one."""
    found = dict(os.environ, MPIR_CVAR_ENABLE_HEAVY_YIELD="1", OMP_NUM_THREADS="1")
    found |= {"OPENBLAS_NUM_THREADS": "1", "OMP_WAIT_POLICY": "passive"}
    found["OMPI_MCA_odls_base_sigkill_timeout"] = "0"
    if found.pop("PYTHONDONTWRITEBYTECODE", None):
        found["PYTHONPYCACHEPREFIX"] = _BYTECODE.name
    if serial:
        folders = f"{os.environ['HPCLBM_STACK']}/serial", found.get("PYTHONPATH")
        found["PYTHONPATH"] = ":".join(filter(None, folders))
    return found


def launcher(ranks):
    return [MPIEXEC, "-n", str(ranks)] * (ranks > 1)


def command(*words, ranks=1):
    return [*launcher(ranks), sys.executable, "-P", "-m", "hpclbm", *map(str, words)]


def write_case(folder, text, name="case"):
    path = folder / f"{name}.toml"
    path.write_text(text)
    return path


def job(case, output, *options, **extras):
    return {"arguments": [str(case), "-o", str(output), *options], **extras}


@dataclass
class Outcome:
    statuses: list
    """Of each job, on which all ranks agreed; None if the launch ended early."""
    returncode: int
    text: str


def start(folder, ranks, jobs, serial=False):
    """The process, and the file that lists its jobs."""
    listing = Path(tempfile.mkdtemp(dir=folder)) / "jobs.json"
    listing.write_text(json.dumps(jobs))
    driver = [sys.executable, "-P", Path(__file__).with_name("driver.py"), listing]
    with listing.with_suffix(".log").open("w") as log:
        process = subprocess.Popen(
            [*launcher(ranks), *driver],
            env=environment(serial),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    return process, listing


def finish(process, patience=240):
    """A hang is a failure."""
    try:
        return process.wait(patience)
    except subprocess.TimeoutExpired:
        process.terminate()
        try:
            process.wait(10)
        finally:
            process.kill()
        raise


def launch(folder, ranks, jobs, serial=False):
    process, listing = start(folder, ranks, jobs, serial)
    returncode, text = finish(process), listing.with_suffix(".log").read_text()
    if not listing.with_suffix(".statuses").exists():
        return Outcome(None, returncode, text)
    statuses = json.loads(listing.with_suffix(".statuses").read_text())
    assert all(len(set(each)) == 1 for each in statuses), text
    return Outcome([each[0] for each in statuses], returncode, text)


def lattice_bytes(directory):
    """The newest checkpoint's lattice and step."""
    with h5py.File(checkpoints(directory)[0]) as file:
        found = {name: dataset[()].tobytes() for name, dataset in file["lattice"].items()}
        assert np.any(file["lattice/nodes"][()])
        return found | {"samples": int(file["run/samples"][()])}


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.is_file()}


def assert_same_result(directory, unbroken):
    """To 1e-6 of the largest value, in the far field and in any near fields."""
    found, expected = (
        each if isinstance(each, hpclbm.Result) else hpclbm.load_result(each)
        for each in (directory, unbroken)
    )
    assert found.converged == expected.converged
    names = [name for name in ("intensity", "mueller", "reflection", "energy") if name in expected]
    pairs = [(found[name], expected[name]) for name in names]
    for ours, theirs in zip(found.near_fields, expected.near_fields, strict=True):
        pairs.append((ours["e_total"], theirs["e_total"]))
    assert pairs
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6 * np.nanmax(np.abs(theirs)))
