"""Set the memory, checkpoint size and time that `hpclbm plan` foretells beside a real run's.

    [mpiexec -n N] python tools/plan_accuracy.py CASE [KEY=VALUE ...]

The case must be a single solve at a given resolution.
"""

import sys
import tempfile
from pathlib import Path

from checkpoint_speed import peak_bytes

import hpclbm
from hpclbm.api import run_job
from hpclbm.execution.budget import bytes_per_second
from hpclbm.execution.memory import kept_bytes
from hpclbm.parallel.world import current_world
from hpclbm.planning.partition import partition_grid
from hpclbm.results.directory import checkpoints
from hpclbm.studies.level import Study


def main():
    case, world = hpclbm.load_case(sys.argv[1], sys.argv[2:]), current_world()
    with tempfile.TemporaryDirectory(dir=".") as own:
        folder = Path(world.broadcast(own))
        summary = run_job(case, folder, threads=1, shares_result=False).summary
        peaks = world.gather_all(peak_bytes())
        sizes = world.on_root(lambda: [path.stat().st_size for path in checkpoints(folder)])
    if not world.is_root:
        return
    problem = Study(case).problems(case.solver.resolution)[0]
    partition = partition_grid(problem, world.size)
    needs = partition.rank_bytes
    needs[0] += kept_bytes([problem], {}, ladder=False)[0]
    rows = [
        (f"MB on rank {rank}", planned / 1e6, peak / 1e6)
        for rank, (planned, peak) in enumerate(zip(needs, peaks, strict=False))
    ]
    rows += [
        ("MB of checkpoint", partition.checkpoint_bytes / 1e6, size / 1e6) for size in sizes[:1]
    ]
    steps, pace = summary["solves"][0]["steps"], bytes_per_second(problem, partition.plan)
    rows += [
        (
            "ms a step",
            1e3 * partition.stepped_bytes / pace,
            1e3 * summary["seconds"]["stepping"] / steps,
        )
    ]
    rows += [("steps", partition.plan.expected_steps, steps)] * summary["converged"]
    for name, planned, found in rows:
        print(f"{name:18}planned {planned:8.4g}  found {found:8.4g}  {planned / found - 1:+.0%}")


if __name__ == "__main__":
    main()
