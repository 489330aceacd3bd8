"""Time a solve on two nodes with and without a delay between them.

    tools/cluster-stack run python tools/halo_delay.py

Both runs send their packets through the same relay, which holds them for no time in one.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from delayed_link import delayed

LAUNCH = "srun", "--mpi=pmix", "--nodelist=node1,node2", "--ntasks=2"
RESOLUTION, LAYER = 16, 4
CASE = """
wavelength = 1.0
[[object]]
shape = "sphere"
radius = {radius}
eps = 2.0
[solver]
resolution = {resolution}
symmetry = "off"
layer_cells = {layer}
domain = {domain}
max_periods = {periods}
"""
# In milliseconds: the least, and the median.
ROUND_TRIPS = """
import statistics, time
from mpi4py import MPI
world, times = MPI.COMM_WORLD, []
for _ in range(51):
    start = time.perf_counter()
    for sender in range(2):
        world.Bcast(bytearray(8), sender)
    times.append(1e3 * (time.perf_counter() - start))
if world.rank == 0:
    print(min(times), statistics.median(times))
"""


def round_trip(delay):
    words = [*LAUNCH, sys.executable, "-c", ROUND_TRIPS]
    least, median = map(float, subprocess.check_output(words).split())
    if least < 2 * delay:
        sys.exit(f"a round trip took {least:.2f} ms, so the delay is not there")
    return median


def solve(case):
    """Milliseconds for a step, with its samples and checks; and the grid."""
    output = case.with_name("out")
    words = [*LAUNCH, "hpclbm", "run", case, "-o", output, "--overwrite", "--threads=1"]
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    summary = json.loads((output / "summary.json").read_text())
    seconds = sum(summary["seconds"].get(phase, 0) for phase in ("stepping", "surface", "settling"))
    return 1e3 * seconds / summary["solves"][0]["steps"], summary["solves"][0]["shape"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cells", type=int, default=256, help="along each edge")
    parser.add_argument("--delay", type=float, default=1.0, help="in milliseconds, each way")
    parser.add_argument("--periods", type=int, default=8, help="of 32 steps each")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    inner = options.cells // 2 - 1 - LAYER
    sizes = {"radius": (inner - 3) / RESOLUTION, "domain": 2 * inner / RESOLUTION}
    times = {0.0: [], options.delay: []}
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(
            CASE.format(resolution=RESOLUTION, layer=LAYER, periods=options.periods, **sizes)
        )
        for delay in list(times) * options.repeats:
            with delayed("node2", delay / 1e3):
                trip, (step, shape) = round_trip(delay), solve(case)
            times[delay].append(step)
            print(
                f"{' x '.join(map(str, shape))} cells, delay {delay:g} ms: "
                f"round trip {trip:.2f} ms, step {step:.2f} ms",
                flush=True,
            )
    plain, slowed = map(statistics.median, times.values())
    print(f"ratio of the medians: {slowed / plain:.3f}")


if __name__ == "__main__":
    main()
