import os

import pytest


@pytest.fixture(scope="session")
def stack():
    """`tools/cluster-stack test` provides it, and counts a skip as a failure."""
    if "HPCLBM_STACK" not in os.environ or "SLURM_CONF" not in os.environ:
        pytest.skip("needs the cluster stack: tools/cluster-stack test")
