"""Solve a large absorbing sphere on two ranks, stop it once, resume it, and compare Lorenz-Mie.

    python tools/large_sphere.py [--cells 2e8] [--mirrors] [--folder DIR]

The sphere fills the grid. Its index is near 1 and it absorbs strongly, so it needs hardly more
steps than any can: one optical crossing for the pulse, and one and a half to see it settle.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmark import command_on, timed

import hpclbm
from hpclbm.results.directory import checkpoints
from hpclbm.results.exact import exact_intensity, pattern_error

RESOLUTION, MARGIN_CELLS = 20, 14
STEPS_PER_CELL_ACROSS, CELL_STEPS_A_SECOND = 5.5, 2.5e8
CASE = """
wavelength = 1
[[object]]
shape = "sphere"
radius = {radius:.3f}
index = "1.05+0.1i"
[incident]
polarization = "x"
[solver]
resolution = {resolution}
symmetry = "{symmetry}"
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=float, default=2e8, help="at least")
    parser.add_argument("--mirrors", action="store_true", help="store only a quarter of them")
    parser.add_argument("--folder", default=".", help="with room for 35 bytes a stored cell")
    options = parser.parse_args()
    across = options.cells ** (1 / 3)
    cost = STEPS_PER_CELL_ACROSS * across**4 / (4 if options.mirrors else 1) / CELL_STEPS_A_SECOND
    print(f"expect about {cost / 60:.1f} CPU minutes of stepping", flush=True)
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        case, output = Path(folder, "case.toml"), Path(folder, "out")
        radius, symmetry = (
            (across - MARGIN_CELLS) / 2 / RESOLUTION,
            ("off", "auto")[options.mirrors],
        )
        case.write_text(CASE.format(radius=radius, resolution=RESOLUTION, symmetry=symmetry))
        command = [*command_on(2), "run", case, "-o", output, "--threads=1", "--resume"]
        first = timed([*command, f"--wall-time={cost / 4:.3f} s"], statuses=[75])
        saved = checkpoints(output)[0].stat().st_size
        second = timed(command)
        if "resumed from" not in second[0]:
            sys.exit(f"it began afresh:\n{second[0]}")
        result = hpclbm.load_result(output)
        error = pattern_error(result.intensity, exact_intensity(hpclbm.load_case(case)))
    summary, peak = result.summary, max(first[3], second[3])
    (solve,) = summary["solves"]
    stopped = solve["steps"] - summary["cell_steps"] // summary["cells"]
    print(f"radius       {radius:.2f} wavelengths, in {summary['cells']:,} stored cells")
    print(
        f"steps        {solve['steps']:,}, stopped after {stopped:,}; settled: {solve['settled']}"
    )
    print(f"time         {first[1]:.0f} + {second[1]:.0f} s; {first[2] + second[2]:.0f} s of CPU")
    print("  resumed    " + ", ".join(f"{k} {v:.1f}" for k, v in summary["seconds"].items()))
    print(f"memory       {peak / 1e9:.2f} GB on the fuller rank; checkpoint {saved / 1e9:.2f} GB")
    print(f"error        {error:.1e} (normalised RMS, in the worst plane)")


if __name__ == "__main__":
    main()
