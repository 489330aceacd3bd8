"""`hpclbm info`"""

from __future__ import annotations

import argparse

import h5py

from hpclbm.cli.main import DONE
from hpclbm.lattice.lattice import vector_path
from hpclbm.parallel.joining import mpi_library
from hpclbm.parallel.machine import find_share
from hpclbm.parallel.world import current_world
from hpclbm.results.files import versions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(options: argparse.Namespace) -> int:
    world = current_world()
    share = find_share(world)
    if world.is_root:
        lines = versions() | {
            "HDF5": h5py.version.hdf5_version,
            "parallel HDF5": "yes" if h5py.get_config().mpi else "no (ranks write in turn)",
            "MPI library": mpi_library() or "none (runs are threaded on one node)",
            "ranks": world.size,
            "threads": f"{share.threads} for each rank, on {share.cores} cores",
            "memory": f"{share.memory / 1e9:.1f} GB for each rank",
            "vector path": vector_path(),
        }
        print("\n".join(f"{name + ':':15}{value}" for name, value in lines.items()))
    return DONE
