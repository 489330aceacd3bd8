"""The memory that a rank may count on."""

import resource
import sys

import pytest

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
