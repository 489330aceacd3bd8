"""Time a checkpoint beside a plain write of as many bytes, and measure the memory that it adds.

    [mpiexec -n N] python tools/checkpoint_speed.py [--radius 4] [--folder DIR]

Both end with the data on disk. In the plain write each rank writes its share to a file of its own.
"""

import argparse
import os
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import hpclbm
from hpclbm.clock import Clock
from hpclbm.execution.checkpoints import CheckpointStore
from hpclbm.parallel.world import current_world
from hpclbm.planning.partition import partition_grid
from hpclbm.results.checkpoint_reading import verify
from hpclbm.results.checkpoint_writing import writes_together
from hpclbm.results.directory import Directory, checkpoints
from hpclbm.solver.run import Run
from hpclbm.studies.level import Study


def peak_bytes():
    fields = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(fields["VmHWM"].split()[0])


def timed(world, action):
    world.gather_all(None)
    began = time.perf_counter()
    action()
    return max(world.gather_all(time.perf_counter() - began))


def write_plainly(path, size, block):
    with path.open("wb", buffering=0) as file:
        for start in range(0, size, len(block)):
            file.write(block[: size - start])
        os.fsync(file.fileno())


def measure(world, folder, radius, repeats):
    sphere = {"shape": "sphere", "radius": radius, "eps": 2.0}
    case = hpclbm.build_case(wavelength=1.0, object=[sphere], solver={"resolution": 30})
    (problem,) = Study(case).problems(30)
    partition = partition_grid(problem, world.size)
    run = Run(problem, partition.plan, partition.split, world, 1, Clock())
    run.advance()
    directory = Directory(folder, {}, False, False) if world.is_root else None
    store = CheckpointStore(world, directory, case.resolved(), 1.0)
    before = peak_bytes()
    store.save({}, run)
    added = max(world.gather_all(peak_bytes() / before - 1))

    size, plain = checkpoints(folder)[0].stat().st_size, folder / f"plain-{world.rank}"
    block = memoryview(np.random.default_rng(0).bytes(1 << 22))
    pairs = []
    for _ in range(repeats):
        plainly = timed(world, lambda: write_plainly(plain, size // world.size, block))
        plain.unlink()
        # Removing the oldest checkpoint is no part of a write.
        world.on_root(lambda: [path.unlink() for path in checkpoints(folder)])
        pairs.append((timed(world, lambda: store.save({}, run)), plainly))
    checking = timed(world, lambda: verify(checkpoints(folder)[0], world))
    run.close()
    if world.is_root:
        ours, plainly = (
            size / 1e6 / statistics.median(times) for times in zip(*pairs, strict=True)
        )
        ratios = sorted(theirs / own for own, theirs in pairs)
        way = "through MPI-IO" if writes_together(world) else "in turn"
        print(f"{size / 1e6:.0f} MB from {world.size} rank(s), {way}; medians of {repeats}")
        print(f"checkpoint   {ours:.0f} MB/s")
        print(f"plain write  {plainly:.0f} MB/s")
        print(f"ratio        {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")
        print(f"checking     {size / 1e6 / checking:.0f} MB/s, from the page cache")
        print(f"peak memory  +{added:.1%} of {before / 1e6:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--radius", type=float, default=6.0, help="of the sphere, in wavelengths")
    parser.add_argument("--folder", default=".", help="on the file system to measure")
    parser.add_argument("--repeats", type=int, default=5)
    options, world = parser.parse_args(), current_world()
    with tempfile.TemporaryDirectory(dir=options.folder) as own:
        measure(world, Path(world.broadcast(own)), options.radius, options.repeats)
        world.gather_all(None)


if __name__ == "__main__":
    main()
