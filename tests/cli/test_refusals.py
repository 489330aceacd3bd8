"""Bad input exits 2 with one message, before any grid is allocated."""

import pytest
from checkpoint.support import CIRCLE, SPHERE, contents, job, launch, write_case

from hpclbm.cli.main import main
from hpclbm.solver.run import Run

# The text of a case, and words that its message must hold: the key, the cause and the cure.
FAULTS = {
    "misspelt key": (SPHERE.replace("radius", "raduis"), ["raduis", "radius"]),
    "NaN": (SPHERE.replace("0.4", "nan"), ["radius", "nan"]),
    "negative size": (SPHERE.replace("0.4", "-0.4"), ["radius", "-0.4"]),
    "too few cells": (SPHERE.replace("= 14", "= 3"), ["solver.resolution", "too few", "at least"]),
    "radius in metres": (SPHERE.replace("0.4", "4e-7"), ["solver.resolution", "same unit"]),
    "wavelength in metres": (SPHERE.replace("1.0", "1e-6"), ["GB", "same unit"]),
    "one unit only": (SPHERE.replace("0.4", '"400 nm"'), ["radius", "unit"]),
    "grid too large": (SPHERE.replace("= 14", "= 1e5"), ["solver.resolution", "GB", "more nodes"]),
    "gain": (SPHERE.replace("+0.02i", "-0.02i"), ["index", "exp("]),
    "no TOML": ("[[object\n", ["line 1"]),
}


@pytest.fixture
def refusal(capsys, monkeypatch):
    def message(*words):
        with monkeypatch.context() as patch:
            patch.setattr(Run, "__init__", lambda *_: pytest.fail("a grid was allocated"))
            capsys.readouterr()
            assert main(list(map(str, words))) == 2
        printed = capsys.readouterr()
        assert printed.out == ""
        assert printed.err.startswith("hpclbm: error: ")
        assert printed.err.count("\n") == 1
        return printed.err

    return message


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_case(name, tmp_path, refusal):
    text, words = FAULTS[name]
    message = refusal("run", write_case(tmp_path, text), "-o", tmp_path / "out")
    assert [word for word in words if word.lower() not in message.lower()] == [], message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--threads", "0"], "--threads"),
        (["--threads", "two"], "--threads"),
        (["--set", "solver.resolutoin=20"], "resolutoin"),
        (["--set", "solver.resolution"], "--set"),
        (["--wall-time", "soon"], "--wall-time"),
        (["--fast"], "--fast"),
    ],
)
def test_a_faulty_option(options, named, tmp_path, refusal):
    assert named in refusal("run", write_case(tmp_path, CIRCLE), "-o", tmp_path / "out", *options)


def test_a_flag_cannot_be_shortened(tmp_path, refusal):
    assert "--over" in refusal("run", write_case(tmp_path, CIRCLE), "-o", tmp_path, "--over")


def test_a_missing_case_command_or_example(tmp_path, refusal):
    assert "absent.toml" in refusal("run", tmp_path / "absent.toml", "-o", tmp_path / "out")
    assert "COMMAND" in refusal()
    assert "solve" in refusal("solve")
    assert "sphere" in refusal("example", "teapot")


def test_an_output_directory_that_cannot_be_written(tmp_path, refusal):
    case = write_case(tmp_path, CIRCLE)
    for output in (case, case / "below"):
        assert str(output) in refusal("run", case, "-o", output)
    assert case.read_text() == CIRCLE


def test_another_case_does_not_replace_results_unasked(tmp_path, refusal):
    words = ["run", str(write_case(tmp_path, CIRCLE)), "-o", str(tmp_path / "out")]
    assert main(words) == 0
    before = contents(tmp_path / "out")
    assert "--overwrite" in refusal(*words, "--set", "object.0.eps=3")
    refusal(*words, "--overwrite", "--set", "solver.resolution=1e7")
    assert contents(tmp_path / "out") == before
    assert main([*words, "--set", "object.0.eps=3", "--overwrite"]) == 0
    assert contents(tmp_path / "out")["farfield.csv"] != before["farfield.csv"]


def test_every_rank_exits_2_and_one_speaks(tmp_path):
    cases = [write_case(tmp_path, text, name) for name, (text, _) in FAULTS.items()]
    jobs = [job(case, tmp_path / "out") for case in cases]
    jobs.append(job(write_case(tmp_path, CIRCLE), cases[0] / "below"))
    outcome = launch(tmp_path, 3, jobs)
    assert outcome.statuses == [2] * len(jobs), outcome.text
    assert [line[:15] for line in outcome.text.splitlines()] == ["hpclbm: error: "] * len(jobs)
