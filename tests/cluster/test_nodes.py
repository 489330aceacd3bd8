"""The cluster is what the other tests take it for."""

import sys

import pytest
from cluster.slurm import NODES, TOOLS, call

pytestmark = pytest.mark.usefixtures("stack")

RING = """
import socket
from pathlib import Path
from mpi4py import MPI

def bytes_sent():
    return int(Path("/proc/self/net/dev").read_text().partition("eth0:")[2].split()[8])

world, before = MPI.COMM_WORLD, bytes_sent()
world.Sendrecv_replace(bytearray(1 << 23), (world.rank + 1) % world.size)
world.Barrier()
print(f"{socket.gethostname()} {bytes_sent() - before}\\n", end="")
"""


def test_no_node_has_a_route_out():
    """Nor has the login node, whose only neighbours are the nodes."""
    routes = call("srun", "--nodes=4", "ip", "route").stdout + call("ip", "route").stdout
    assert [line.split()[0] for line in routes.splitlines()] == ["10.77.0.0/24"] * 5
    assert not call("ip", "-6", "route", "show", "default").stdout


@pytest.mark.parametrize("nodes", [4, 1])
def test_messages_cross_the_network_only_between_nodes(nodes):
    words = "srun", "--mpi=pmix", f"--nodes={nodes}", "--ntasks=4", sys.executable, "-c", RING
    hosts, sent = zip(*map(str.split, call(*words).stdout.splitlines()), strict=True)
    assert len(set(hosts) & set(NODES)) == nodes
    assert [int(each) > 1 << 23 for each in sent] == [nodes > 1] * 4


def test_the_delay_benchmark_runs():
    """It fails by itself if the round trip is shorter than the delay."""
    words = sys.executable, TOOLS / "halo_delay.py", "--cells=32", "--periods=1", "--repeats=1"
    assert "ratio" in call(*words).stdout
