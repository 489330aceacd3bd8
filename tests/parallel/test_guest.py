"""`solve` inside somebody else's MPI program, on four ranks."""

import ctypes
import faulthandler
import os
import signal
import sys
import time

import numpy as np
import pytest
from solver.cases import disc, distance, make_case
from threadpoolctl import threadpool_info

import hpclbm
from hpclbm import api
from hpclbm.parallel import agreement, machine
from hpclbm.parallel.world import World, current_world
from hpclbm.solver.run import Run

pytestmark = pytest.mark.mpi


@pytest.fixture
def MPI():
    from mpi4py import MPI

    return MPI


def slab(eps=2.0, **top):
    return make_case({"shape": "slab", "thickness": 0.3, "eps": eps}, 40, top=top)


def fail(*_):
    raise ZeroDivisionError("a fault on one rank")


def test_each_rank_or_group_solves_its_own_case(MPI):
    rank = MPI.COMM_WORLD.rank
    # Ranks call it different numbers of times, so any call outside `comm` would hang.
    alone = [hpclbm.solve(slab(2 + n), comm=MPI.COMM_SELF) for n in range(rank + 1)]
    pair = MPI.COMM_WORLD.Split(rank // 2)
    paired = hpclbm.solve(slab(2 + rank // 2), comm=pair)
    pair.Free()
    assert (alone[-1].summary["ranks"], paired.summary["ranks"]) == (1, 2)
    assert distance(paired["reflection"], alone[rank // 2]["reflection"]) < 1e-6
    assert len(set(MPI.COMM_WORLD.allgather(alone[-1]["reflection"].item()))) == 4


def test_a_communicator_counts_its_share_of_the_node(MPI, monkeypatch):
    shares = []
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr(machine, "_allowed_cores", lambda: set(range(64)))
    monkeypatch.setattr(machine, "_launchers_cores", lambda: set(range(64)))
    monkeypatch.setattr(machine, "_core_quotas", list)
    monkeypatch.setattr(api, "answer", lambda case, job, _: shares.append(job.share))
    for comm in (MPI.COMM_SELF, MPI.COMM_WORLD):
        hpclbm.solve(slab(), comm=comm)
    quarter = machine.node_memory() // 4
    assert [(share.threads, share.memory) for share in shares] == [(16, quarter)] * 2
    assert [node.memory for node in shares[0].nodes] == [quarter]


def test_memory_is_counted_and_checked_node_by_node(MPI, monkeypatch):
    """Rank 3 is taken to be alone on a small node."""
    world, group = current_world(), World.group
    small = world.rank == 3
    monkeypatch.setattr(World, "group", lambda self, n: group(self, int(small) if n is None else n))
    monkeypatch.setattr(machine, "ranks_on_node", lambda: 1)
    monkeypatch.setattr(machine, "node_memory", lambda: 10**7 if small else 3 * 10**9)
    assert machine.find_share(world).memory == (10**7 if small else 10**9)
    with pytest.raises(hpclbm.InputError, match=r"on rank 3.* the 0\.01 GB"):
        hpclbm.solve(make_case(disc(1, 2), 20, polarization="tm"))


def test_a_bad_communicator_is_refused(MPI):
    half = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank % 2)
    between = half.Create_intercomm(0, MPI.COMM_WORLD, 1 - MPI.COMM_WORLD.rank % 2)
    half.Free()
    bad = [(4, "a int"), (MPI.GROUP_EMPTY, "a Group"), (MPI.COMM_NULL, "NULL"), (half, "freed")]
    for comm, words in [*bad, (between, "intercommunicator")]:
        with pytest.raises(hpclbm.InputError, match=f"^comm: .*{words}"):
            hpclbm.solve(slab(), comm=comm)
    between.Free()


@pytest.mark.parametrize(
    ("key", "changed"),
    [
        ("object.0.eps", {"case": slab(2.2)}),
        ("case", {"case": "slab.toml"}),
        ("output", {"output": None}),
        ("resume", {"resume": True}),
        ("overwrite", {"overwrite": True}),
    ],
)
def test_ranks_that_bring_different_cases_are_refused(MPI, shared_path, key, changed):
    arguments = {"case": slab(), "output": shared_path / "out"}
    with pytest.raises(hpclbm.InputError, match=f"^{key}"):
        hpclbm.solve(**arguments | (changed if MPI.COMM_WORLD.rank == 2 else {}))
    assert not os.listdir(shared_path)


def test_a_rank_says_what_it_waits_for(MPI, shared_path, monkeypatch):
    rank, log = MPI.COMM_WORLD.rank, shared_path / "log"
    with log.open("a") as file:
        if rank == 0:
            monkeypatch.setattr(agreement, "_PATIENCE", 0.01)
            monkeypatch.setattr(sys, "stderr", file)
        while rank == 3 and not log.read_text():
            time.sleep(0.01)
        assert hpclbm.solve(slab()).converged
        monkeypatch.undo()
    assert "waiting for the other ranks to call solve" in log.read_text()
    assert "comm=MPI.COMM_SELF" in log.read_text()


def test_the_caller_is_left_as_it_was_found(MPI, shared_path, monkeypatch):
    def handler_in_c(number):
        action = (ctypes.c_uint64 * 64)()
        ctypes.CDLL(None).sigaction(number, None, action)
        return action[0]

    def state():
        spare = [MPI.COMM_SELF.Dup() for _ in range(32)]
        handles = {each.py2f() for each in spare}
        for each in spare:
            each.Free()
        handlers = [(signal.getsignal(n), handler_in_c(n)) for n in signal.valid_signals()]
        threads = [pool["num_threads"] for pool in threadpool_info()]
        return sys.excepthook, handlers, threads, comm.Get_errhandler(), handles, dict(os.environ)

    comm, case = MPI.COMM_WORLD.Dup(), slab(output={"energy": True})
    comm.Set_errhandler(MPI.ERRORS_ARE_FATAL)
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    faulthandler.register(signal.SIGUSR1, file=sys.__stderr__)
    before, pending = state(), comm.irecv(source=MPI.ANY_SOURCE)
    assert hpclbm.solve(case, shared_path / "out", comm=comm).converged
    with monkeypatch.context() as patch:
        if comm.rank == 1:
            patch.setattr(Run, "_step", fail)
        with pytest.raises(hpclbm.RunError, match=r"(?s)rank 1 failed.*a fault on one rank"):
            hpclbm.solve(case, shared_path / "failed", comm=comm)
    assert state() == before
    faulthandler.unregister(signal.SIGUSR1)
    comm.send("the caller's", comm.rank)
    assert pending.wait() == "the caller's"
    comm.Free()


def test_no_rank_but_0_gathers_from_all(shared_path, monkeypatch):
    def recorded(world, value, gather_all=World.gather_all):
        callers.add(sys._getframe(1).f_code.co_name)
        return gather_all(world, value)

    callers, case = set(), slab(output={"energy": True})
    monkeypatch.setattr(World, "gather_all", recorded)
    with pytest.raises(hpclbm.Stopped):
        hpclbm.solve(case, shared_path, wall_time=1e-3)
    hpclbm.solve(case, shared_path, resume=True)
    # That is among a node's ranks.
    assert callers == {"find_share"}


def test_large_objects_travel_in_parts(monkeypatch):
    monkeypatch.setattr("hpclbm.parallel.messages._MESSAGE_BYTES", 1 << 15)
    world = current_world()
    values = [np.arange(3e4).reshape(3, -1).T, None, {"k": np.arange(2e4)}, "text" * 10**5]
    found = world.gather_all(values[world.rank])
    np.testing.assert_equal(found, values)
    assert found[2]["k"].flags.writeable
    assert world.first(None if world.rank < 2 else world.rank) == 2
