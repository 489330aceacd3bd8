"""The cores and the memory that a rank may count on."""

import os
import resource
import subprocess
import sys

import pytest

from hpclbm.parallel import machine
from hpclbm.parallel.machine import find_share
from hpclbm.parallel.world import World


@pytest.mark.parametrize(
    ("variables", "megabytes"),
    [
        ({"MEM_PER_NODE": "300"}, 300),
        ({"MEM_PER_CPU": "100", "CPUS_ON_NODE": "4"}, 400),
        ({"MEM_PER_NODE": "0"}, None),
        ({"MEM_PER_CPU": "100"}, None),
    ],
)
def test_memory_is_what_slurm_has_granted(variables, megabytes, monkeypatch):
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)
    whole = find_share(World()).memory
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert find_share(World()).memory == (megabytes << 20 if megabytes else whole)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("limited", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_memory_is_within_the_limits_of_the_process(limited, monkeypatch):
    whole = find_share(World()).memory
    limits = {limited: (whole // 2, whole // 2)}
    unlimited = (resource.RLIM_INFINITY,) * 2
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, unlimited))
    assert find_share(World()).memory < 0.6 * whole


@pytest.mark.parametrize(
    ("own", "files", "threads"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": "200000"}, 4),
        ("4:cpuacct,cpu:/job", {"cpuacct/job/cpu.cfs_quota_us": "100000"}, 2),
        ("4:cpu:/outside/the/container", {"cpu/cpu.cfs_quota_us": "250000"}, 5),
        ("4:cpu:/job", {"cpu/job/cpu.cfs_quota_us": "-1"}, 16),
    ],
)
def test_threads_are_within_the_control_groups_quota(own, files, threads, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
        if "quota" in name:
            (tmp_path / name.replace("quota", "period")).write_text("50000\n")
    (tmp_path / "own").write_text(f"9:name=systemd:/\n{own}\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_allowed_cores", lambda: set(range(16)))
    for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(name, raising=False)
    assert find_share(World()).threads == threads


def printed_after_a_threaded_solve(script, **variables):
    start = """
import hpclbm
case = hpclbm.build_case(
    wavelength=1,
    object=[{"shape": "circle", "radius": 1, "eps": 2}],
    solver={"resolution": 40, "symmetry": "off"},
)
def solve(threads):
    return hpclbm.solve(case, threads=threads)["c_ext"].item()
first = solve(2)
"""
    kept = {name: text for name, text in os.environ.items() if name != "OMP_NUM_THREADS"}
    words = [sys.executable, "-c", start + script]
    return subprocess.check_output(words, env=kept | variables, text=True, timeout=240).split()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("binding", [{"OMP_PROC_BIND": "spread"}, {"OMP_PLACES": "threads"}])
def test_binding_threads_takes_no_cores_away(binding, monkeypatch):
    script = """
import os
from hpclbm.parallel.machine import find_share
from hpclbm.parallel.world import World
print(len(os.sched_getaffinity(0)), find_share(World()).threads)
"""
    monkeypatch.delenv("OMP_NUM_THREADS")
    unbound = find_share(World()).threads
    assert printed_after_a_threaded_solve(script, **binding) == ["1", str(unbound)]


def test_a_fork_after_a_threaded_solve_can_use_threads():
    script = """
import multiprocessing
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(first, pool.apply_async(solve, [2]).get(120), solve(2))
"""
    before, in_child, after = printed_after_a_threaded_solve(script)
    assert before == in_child == after
