"""The command as a user starts it."""

import json
import os
import pty
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from checkpoint.support import CIRCLE, command, environment, write_case
from solver.cases import slow

import hpclbm
from hpclbm.cli import progress
from hpclbm.cli.main import main
from hpclbm.lattice._kernel import vector_paths

JOBS = Path(__file__).parents[2] / "jobs"
EXAMPLES = Path(hpclbm.__file__).parent / "cli" / "examples"
NO_MPI = {"MPI4PY_LIBMPI": "absent-libmpi.so"}


def run(*words, ranks=1, **variables):
    return subprocess.run(
        command(*words, ranks=ranks),
        env=environment() | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=240,
    )


def printed_error(text):
    return float(re.search(r"error against \S+ (\S+)", text)[1])


def test_the_sphere_on_two_ranks(tmp_path):
    done = run("run", JOBS / "sphere.toml", "-o", tmp_path, ranks=2)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("error against Lorenz-Mie") == done.stdout.count("split") == 1
    assert printed_error(done.stdout) < 1e-3
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["converged"], summary["ranks"]) == (True, 2)
    assert len((tmp_path / "farfield.csv").read_text().splitlines()) == 1 + 2 * 181


def test_bad_input_ends_a_launch_with_status_2(tmp_path):
    done = run("run", tmp_path / "absent.toml", "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("hpclbm: error") == 1
    assert "Traceback" not in done.stderr


def test_without_an_mpi_library_a_run_is_threaded_and_a_launch_is_refused(tmp_path):
    assert re.search("MPI library: +none", run("info", **NO_MPI).stdout)
    words = "run", write_case(tmp_path, CIRCLE), "-o", tmp_path / "out", "--threads", 2
    assert run(*words, **NO_MPI).returncode == 0
    assert hpclbm.load_result(tmp_path / "out").summary["threads"] == 2
    launched = run(*words, ranks=2, **NO_MPI)
    assert launched.returncode == 1
    assert launched.stderr.count("no MPI library") == 1
    assert "Traceback" not in launched.stderr


def test_a_small_run_loads_no_heavy_library(tmp_path):
    case = write_case(tmp_path, CIRCLE)
    done = run("run", case, "-o", tmp_path / "out", PYTHONPROFILEIMPORTTIME="1")
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    assert done.returncode == 0
    assert "numpy" in loaded
    assert not loaded & {"scipy", "rich", "yaml", "matplotlib", "mpi4py"}


def test_info_under_a_launcher():
    lines = [line.split(":", 1) for line in run("info", ranks=2).stdout.splitlines()]
    found = {name: value.strip() for name, value in lines}
    assert len(found) == len(lines)
    assert (found["hpclbm"], found["ranks"]) == (hpclbm.__version__, "2")
    assert found["vector path"] == vector_paths()[0]
    assert "MPI" in found["MPI library"]
    assert found["parallel HDF5"].startswith(("yes", "no"))


def test_a_run_that_has_not_settled_exits_3_and_marks_its_results(tmp_path, capsys):
    words = ["run", str(write_case(tmp_path, CIRCLE)), "-o", str(tmp_path / "out")]
    assert main([*words, "--set", "solver.max_periods=6"]) == 3
    printed = capsys.readouterr()
    assert "NOT converged" in printed.out
    assert "solver.max_periods" in printed.err
    assert not hpclbm.load_result(tmp_path / "out").converged


@pytest.fixture
def impatient(tmp_path, monkeypatch):
    """The words of a short run that shows its progress at once."""
    monkeypatch.setattr(progress, "_BAR_AFTER", 0.0)
    monkeypatch.setattr(progress, "_FIRST_LINE_AFTER", 0.0)
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0.0)
    return ["run", str(write_case(tmp_path, CIRCLE)), "-o", str(tmp_path / "out")]


def test_progress_in_a_log_is_plain_lines(impatient, capsys):
    assert main(impatient) == 0
    text = capsys.readouterr().out
    assert re.search(r"^  period [\d.]+, settling \S+ of \S+, about .* left$", text, re.MULTILINE)
    assert not set(text) & set("\x1b\r")


def test_progress_on_a_terminal_is_a_bar(impatient):
    screen, terminal = pty.openpty()
    script = "from hpclbm.cli import main, progress; progress._BAR_AFTER = 0; exit(main.main())"
    variables = environment() | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"}
    variables.pop("NO_COLOR", None)
    words, shown = [sys.executable, "-P", "-c", script, *impatient], b""
    with subprocess.Popen(words, stdout=terminal, env=variables) as process:
        os.close(terminal)
        with suppress(OSError), open(screen, "rb", buffering=0) as reader:
            while more := reader.read(4096):
                shown += more
    text = shown.decode()
    assert process.returncode == 0
    assert re.search(r"━.*period [\d.]+, .* left", text)
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l"), "the cursor stays hidden"


@pytest.mark.parametrize(
    ("name", "coarser"),
    [
        ("slab", None),
        ("circle", None),
        ("sphere", 12),
        ("ice_column", 9),
        slow("gold_in_water", 90),
        ("radar_target", 10),
    ],
)
def test_each_example_runs_as_it_is_printed(name, coarser, tmp_path, capsys):
    assert main(["example"]) == 0
    assert re.search(f"^{name} +[A-Z]", capsys.readouterr().out, re.MULTILINE)
    for path in EXAMPLES.glob(f"{name}.*"):
        assert main(["example", path.name]) == 0
        (tmp_path / path.name).write_text(text := capsys.readouterr().out)
        if name not in ("slab", "circle"):
            assert (JOBS / path.name).read_text() == text
    options = ["--set", f"solver.resolution={coarser}"] * bool(coarser)
    assert main(["run", str(tmp_path / f"{name}.toml"), "-o", str(tmp_path / "out"), *options]) == 0
    if not coarser:
        assert printed_error(capsys.readouterr().out) < 1e-3


def test_a_checkout_without_its_kernel_says_so(tmp_path):
    ignored = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(Path(hpclbm.__file__).parent, tmp_path / "hpclbm", ignore=ignored)
    done = run("info", PYTHONPATH=str(tmp_path))
    assert done.returncode == 1
    assert "kernel is missing" in done.stderr
    assert "Traceback" not in done.stderr
