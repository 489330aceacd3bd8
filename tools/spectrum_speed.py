"""The cost of 50 wavelengths over an octave on a sphere with eps = 2, in single solves.

A single solve is the shortest wavelength alone, on the same grid. Both are timed as whole
commands and within the process, and the quickest of the repeats counts.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hpclbm
from hpclbm.validation.exact import exact_intensity, pattern_error

CASE = """wavelength = {wavelength}
solver.resolution = {resolution}
object = [{{shape = "sphere", radius = {radius}, eps = 2.0}}]
"""
WAVELENGTHS = {"single": "1.0", "spectrum": "{start = 1.0, stop = 2.0, count = 50}"}


def measure(case: Path, output: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "hpclbm", "run", str(case), "-o", str(output)]
    start = time.perf_counter()
    subprocess.run([*command, "--overwrite", "--threads", "1"], check=True, capture_output=True)
    elapsed = time.perf_counter() - start
    result = hpclbm.load_result(output)
    exact = exact_intensity(hpclbm.load_case(case))
    assert exact is not None
    summary = result.summary
    return {
        "command": elapsed,
        **summary["seconds"],
        "cell_steps": summary["cell_steps"],
        "worst error": pattern_error(result.intensity, exact),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--radius", type=float, default=1.0, help="in shortest wavelengths")
    parser.add_argument("--resolution", type=float, default=20.0)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in WAVELENGTHS}
    with tempfile.TemporaryDirectory() as folder:
        for name, wavelength in [*WAVELENGTHS.items()] * options.repeats:
            case = Path(folder, f"{name}.toml")
            case.write_text(CASE.format(wavelength=wavelength, **vars(options)))
            runs[name].append(measure(case, Path(folder, name)))
    single, spectrum = (min(each, key=lambda run: run["command"]) for each in runs.values())
    print(f"{'':12}{'single':>11}{'spectrum':>11}{'ratio':>8}")
    for key, value in single.items():
        if value and key in spectrum:
            print(f"{key:12}{value:11.3g}{spectrum[key]:11.3g}{spectrum[key] / value:8.2f}")


if __name__ == "__main__":
    main()
