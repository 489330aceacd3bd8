"""Time to accuracy, throughput, scaling and memory, beside Meep where its script is given.

    python tools/benchmark.py [--meep meep_scatter.py] [--only accuracy spectrum ...]

Run it on an idle machine. Meep takes 10 to 20 minutes, sharing 10 to 15, and the rest 5 to 15.
"""

import argparse
import compileall
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from kernel_rates import MEEP_RATE, vacuum_rate

import hpclbm
from hpclbm.results.exact import exact_intensity, pattern_error

# Shape, eps, radius in wavelengths, Meep's best error, and the flags with which it got there.
RACES = [
    ("sphere", 2, 1, 6.4e-4, "--resolution 64 --pml 0.2 --pad 0.2 --tol 1e-3"),
    ("sphere", 2, 2, 2.0e-3, "--resolution 32 --tol 1e-2"),
    ("sphere", 12, 0.25, 3.2e-2, "--resolution 96 --pml 0.125 --pad 0.125 --tol 1e-2"),
    ("circle", 2, 10, 3.5e-3, "--resolution 80 --tol 1e-2"),
]
ONE_CORE = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def timed(command, environment=ONE_CORE, statuses=(0, 3)):
    """The output, wall seconds, CPU seconds and peak bytes of a whole process."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in statuses:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    wall = time.perf_counter() - start
    return output, wall, usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss


def command_on(ranks):
    launcher = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    return [launcher, "-n", str(ranks)] * (ranks > 1) + [sys.executable, "-P", "-m", "hpclbm"]


def solve(shape, eps, radius, threads=1, ranks=1, wavelength=1, **solver):
    """Run the command; its summary gains the process's costs and the true error."""
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(
            f"wavelength = {wavelength}\n"
            f'[[object]]\nshape = "{shape}"\nradius = {radius}\neps = {eps}\n'
            + "\n".join(["[solver]", *(f"{key} = {json.dumps(v)}" for key, v in solver.items())])
        )
        _, wall, cpu, peak = timed(
            [*command_on(ranks), "run", case, "-o", f"{folder}/out", f"--threads={threads}"]
        )
        result = hpclbm.load_result(f"{folder}/out")
        error = pattern_error(result.intensity, exact_intensity(hpclbm.load_case(case)))
        return result.summary | {"wall": wall, "cpu": cpu, "peak": peak, "error": error}


def row(measure, target, found):
    print(f"| {measure} | {target} | {found} |", flush=True)


def accuracy(options):
    for shape, eps, radius, target, flags in (RACES[number - 1] for number in options.races):
        ratio = {}
        # The coarsest grid of a fixed series from which on the error stays under the target.
        resolution, runs = 7 * eps**0.5, []
        while len(runs) < 3 or any(run["error"] > target for run in runs[-3:]):
            runs.append(solve(shape, eps, radius, resolution=round(resolution, 1)))
            resolution *= 1.1
        ours = {"resolution": runs[-3], "tolerance": solve(shape, eps, radius, tolerance=target)}
        found = ""
        if options.meep:
            name = {"circle": "cylinder"}.get(shape, shape)
            words = f"--shape {name} --eps {eps} --radius {radius} {flags}".split()
            output, _, _, _ = timed([options.meep_python, "-B", options.meep, *words])
            meep = json.loads(output.splitlines()[-1])
            ratio = {key: f" (**{meep['cpu_s'] / run['cpu']:.0f}×**)" for key, run in ours.items()}
            cells = (
                meep["cells_across"] ** 3 / 4
                if shape == "sphere"
                else meep["cells_across"] ** 2 / 2
            )
            rate = cells * meep["steps"] / meep["cpu_step_s"] / 1e6
            found = f"Meep {meep['nrms']:.1e} in {meep['cpu_s']:.0f} s, at {rate:.0f} M/s; "
        found += "; ".join(
            f"{key} {value:g}: {run['error']:.1e} in {run['cpu']:.2f} s{ratio.get(key, '')}"
            for (key, run), value in zip(
                ours.items(), (runs[-3]["resolution"], target), strict=True
            )
        )
        row(f"CPU time to {target:.1e}: {shape}, eps = {eps}, a/λ = {radius}", "25× less", found)


def large(radius=3.9, periods=16, **keys):
    """A sphere that fills a grid of over 256³, with the layer and the surface's sampling.

    Its first steps also map its memory, so it runs for a fair part of a real solve's periods.
    """
    run = solve("sphere", 2, radius, resolution=31, symmetry="off", max_periods=periods, **keys)
    seconds = sum(run["seconds"].get(phase, 0) for phase in ("stepping", "surface", "settling"))
    return run | {"rate": run["cell_steps"] / seconds / 1e6, "bytes": run["peak"] / run["cells"]}


def throughput(options):
    meep = (
        float(timed([options.meep_python, "-c", MEEP_RATE])[0].split()[0]) if options.meep else None
    )
    for lattice, times, limit in (("transverse", 10, 45), ("d3q7", 4, 75)):
        run = large(lattice=lattice, periods=16 if lattice == "transverse" else 8)
        shape, rate = "×".join(map(str, run["solves"][0]["shape"])), run["rate"]
        against = f", **{rate / meep:.1f}×** Meep's {meep:.1f}" if meep else ""
        row(
            f"Million cell-steps a second, `{lattice}`, {shape}",
            f"{times}× Meep",
            f"{rate:.0f}{against}",
        )
        vacuum = vacuum_rate(lattice)
        row(
            "The same over the vacuum kernel in cache",
            "0.5",
            f"**{rate / vacuum:.2f}** of {vacuum:.0f}",
        )
        row("Peak bytes a cell", limit, f"**{run['bytes']:.1f}**")


def sharing(options):
    """Runs side by side contend for memory as ranks do, so only the cost of sharing is left."""
    ratios = {"ranks": [], "threads": []}
    for _ in range(options.repeats):
        with ThreadPoolExecutor(2) as pool:
            apart = list(pool.map(large, [options.radius] * 2))
        for name, found in ratios.items():
            run = large(options.radius, **{name: 2})
            steps = run["rate"] / sum(each["rate"] for each in apart)
            found.append((steps, 1 / run["wall"] / sum(1 / each["wall"] for each in apart)))
    for name, found in ratios.items():
        steps, whole = zip(*found, strict=True)
        row(
            f"Two {name} over two independent runs side by side, median of {len(found)}",
            "0.92",
            f"**{statistics.median(steps):.2f}** ({min(steps):.2f} to {max(steps):.2f}); "
            f"{statistics.median(whole):.2f} with start-up, painting and files",
        )


def size(_):
    small, big = large(), large(radius=8.7, periods=10)
    row(
        f"{big['cells'] / small['cells']:.1f} times the cells",
        "time within 25%, memory no higher",
        f"time a cell-step **{small['rate'] / big['rate'] - 1:+.0%}**; "
        f"{small['bytes']:.1f} to **{big['bytes']:.1f}** bytes a cell",
    )


def start(_):
    imports = [timed([sys.executable, "-c", "import numpy, h5py"])[1] for _ in range(9)]
    runs = [solve("circle", 2, 0.5, resolution=20)["wall"] for _ in range(9)]
    limit = 2 * statistics.median(imports) + 0.2
    row("A tiny 2D case, whole process", f"{limit:.2f} s", f"**{statistics.median(runs):.2f} s**")


def spectrum(_):
    """A single solve is the shortest wavelength alone, on the same grid; the best of three."""
    octave = "{start = 1, stop = 2, count = 50}"
    for resolution in (20, 32):
        single, many = (
            min(
                (solve("sphere", 2, 1, wavelength=each, resolution=resolution) for _ in range(3)),
                key=lambda run: run["cpu"],
            )
            for each in (1, octave)
        )
        row(
            f"50 wavelengths over an octave: sphere, eps = 2, a/λ up to 1, resolution {resolution}",
            "3 single solves, 5e-3",
            f"**{many['cpu'] / single['cpu']:.1f}** single solves of {single['cpu']:.2f} s "
            f"({many['seconds']['total'] / single['seconds']['total']:.1f} without start-up and "
            f"files); worst error {many['error']:.1e}",
        )


def main():
    parts = {part.__name__: part for part in (throughput, sharing, size, start, spectrum, accuracy)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--meep", metavar="SCRIPT", help="the path of meep_scatter.py")
    parser.add_argument("--meep-python", default="/usr/bin/python3", help="one that imports meep")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    races = range(1, len(RACES) + 1)
    parser.add_argument(
        "--races", nargs="+", type=int, choices=races, default=races, help="of accuracy"
    )
    parser.add_argument("--radius", type=float, default=3.9, help="of the sphere for sharing")
    parser.add_argument("--repeats", type=int, default=5, help="of sharing")
    options = parser.parse_args()
    # An installed package has its bytecode; a checkout may not.
    compileall.compile_dir(Path(hpclbm.__file__).parent, quiet=1)
    print("| Measure | Target | Measured |\n|---|---|---|")
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
