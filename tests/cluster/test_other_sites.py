"""The templates on sites that we do not have, whose commands are imitated."""

import os
import subprocess

import pytest
from cluster.slurm import JOBS

OPEN_MPI, MPICH = "Open MPI v4.1.4", "MPICH Version: 4.2.3"
CRAY = "MPI VERSION : CRAY MPICH version 8.1.28.29 (ANL base 3.4a2)"
INTEL = "Intel(R) MPI Library 2021.11 for Linux* OS"


def printed(template, folder, variables, **commands):
    for name, text in ({"hpclbm": "true", "squeue": "echo N/A"} | commands).items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)
    variables = {"PATH": f"{folder}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"} | variables
    words = ["bash", JOBS / template]
    return subprocess.run(words, env=variables, capture_output=True, text=True).stdout


@pytest.mark.parametrize("template", ["hybrid.slurm", "long.slurm"])
@pytest.mark.parametrize(
    ("library", "default", "given", "expected"),
    [
        (OPEN_MPI, "none", {}, "pmix,"),
        (OPEN_MPI, "pmi2", {}, ","),
        (OPEN_MPI, "none", {"SLURM_MPI_TYPE": "pmix_v4"}, "pmix_v4,"),
        (MPICH, "(null)", {}, "pmi2,"),
        (CRAY, "cray_shasta", {}, ","),
        (CRAY, "none", {}, ","),
        (INTEL, "pmix", {}, "pmi2,libpmi2.so.0"),
        (INTEL, "pmix", {"I_MPI_PMI_LIBRARY": "/site/libpmix.so"}, ",/site/libpmix.so"),
    ],
)
def test_the_sites_protocol_is_kept(template, library, default, given, expected, tmp_path):
    text = printed(
        template,
        tmp_path,
        given,
        hpclbm=f"echo 'MPI library:   {library}'",
        scontrol=f"echo 'MpiDefault     = {default}'; echo 'MpiParams = (null)'",
        srun='echo "$SLURM_MPI_TYPE,$I_MPI_PMI_LIBRARY $*"',
    )
    assert text.split()[0] == expected
    assert "--mpi" not in text


@pytest.mark.parametrize(
    ("status", "nodes_answer", "restarts", "requeued"),
    [(137, False, 0, True), (137, True, 0, False), (3, False, 0, False), (75, True, 100, False)],
)
def test_a_lost_node_requeues_before_slurm_notices(
    status, nodes_answer, restarts, requeued, tmp_path
):
    """Most MPI libraries end the ranks at once, while SLURM waits minutes for a silent node."""
    text = printed(
        "long.slurm",
        tmp_path,
        {"SLURM_RESTART_COUNT": str(restarts)},
        scontrol='echo "scontrol $*"',
        srun=f'case "$*" in *hpclbm*) exit {status} ;; *) exit {int(not nodes_answer)} ;; esac',
    )
    assert ("scontrol requeue 7" in text) == requeued
