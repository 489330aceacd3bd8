"""Whether a process is a rank, and how many share its node, by what launchers leave behind."""

import os
import subprocess

import pytest

from hpclbm.parallel import machine
from hpclbm.parallel.launcher import find_launch, ranks_on_node
from hpclbm.parallel.world import World

STEP = {"SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 0, "SLURM_STEP_TASKS_PER_NODE": 4}
SHELL = STEP | {"SLURM_PTY_PORT": 40000}


@pytest.fixture
def given(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI", "OMPI_", "MPI_", "OMP_NUM_THREADS")):
            monkeypatch.delenv(name)
    return lambda variables: [monkeypatch.setenv(k, str(v)) for k, v in variables.items()]


@pytest.mark.parametrize("terminal", [True, False], ids=["the shell", "an srun in the shell"])
@pytest.mark.parametrize("plugin", [{}, {"PMIX_RANK": 0}, {"PMI_SIZE": 4, "PMI_RANK": 0}])
def test_only_an_interactive_step_runs_commands_alone(given, plugin, terminal):
    outer, inner = os.openpty() if terminal else os.pipe()[::-1]
    with subprocess.Popen(["cat"], stdin=inner) as task:
        given(SHELL | plugin | {"SLURM_TASK_PID": task.pid})
        found = find_launch(), ranks_on_node()
        task.kill()
    os.close(outer)
    os.close(inner)
    assert (found[0] and found[0].size, found[1]) == ((None, 1) if terminal else (4, 4))


@pytest.mark.parametrize(
    ("variables", "fitting", "refused"),
    [
        (STEP, 4, 1),
        (STEP | {"SLURM_PROCID": 1, "PMI_RANK": 0, "PMI_SIZE": 4, "PMI_FD": 999}, 4, 1),
        (SHELL | {"OMPI_COMM_WORLD_SIZE": 2}, 2, 4),
        (SHELL | {"PMI_SIZE": 2, "MPI_LOCALNRANKS": 2}, 2, 1),
        (STEP | {"PMI_ID": 0, "MPI_LOCALNRANKS": 2}, 8, 1),
        ({"PMI_ID": 5, "MPI_LOCALNRANKS": 1}, 6, 1),
        ({"PMIX_RANK": 1}, 2, 1),
    ],
)
def test_the_size_that_mpi_sees_must_fit_the_launchers(given, variables, fitting, refused):
    given(variables)
    assert find_launch().fits(fitting) and not find_launch().fits(refused)


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ({"SLURM_NTASKS": 4, "SLURM_TASKS_PER_NODE": 4}, 1),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": 4, "SLURM_STEP_TASKS_PER_NODE": 1}, 4),
        ({"SLURM_STEP_TASKS_PER_NODE": "8(x2),2", "SLURM_NODEID": 1}, 8),
        ({"SLURM_STEP_TASKS_PER_NODE": "8(x2),2", "SLURM_NODEID": 2}, 2),
    ],
)
@pytest.mark.parametrize("bound", [False, True])
def test_a_rank_that_solves_alone_counts_its_share(given, variables, ranks, bound, monkeypatch):
    monkeypatch.setattr(machine, "_allowed_cores", lambda: set(range(16 // ranks if bound else 16)))
    monkeypatch.setattr(machine, "_launchers_cores", lambda: set(range(16)))
    monkeypatch.setattr(machine, "_core_quotas", list)
    given(variables)
    share = machine.find_share(World())
    assert (share.threads, share.memory) == (16 // ranks, machine.node_memory() // ranks)
