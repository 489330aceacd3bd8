import shutil

import pytest
from checkpoint.support import CIRCLE, assert_same_result, write_case
from cluster.slurm import JOBS, TOOLS, call, configured, ending, field_of, logs, wait_until

import hpclbm
from hpclbm.results.directory import checkpoints
from hpclbm.results.exact import exact_intensity, pattern_error

pytestmark = pytest.mark.usefixtures("stack")

# Rounding keeps a ringing circle from ever settling this far.
ENDLESS = CIRCLE.replace("eps = 2.0", "eps = 9.0") + "settling = 1e-16\nmax_periods = 1000000000\n"
BALL = """
wavelength = 1.0
[[object]]
shape = "sphere"
radius = 1.5
index = "1.3+0.02i"
[solver]
resolution = 16
symmetry = "off"
[output]
near_field = true
"""
# This keeps the ball running for seconds after its first checkpoint, even on fast cores.
ALWAYS_SAVING = '[checkpoint]\nevery = "1 ms"\n'
SLOW_EXIT = """#!/bin/bash
trap : USR1
"{command}" "$@"
status=$?
if ((status == 75 && SLURM_PROCID == 1)); then sleep 3; fi
exit $status
"""
FOUR_NODES = "--nodes=3-4", "--ntasks=4", "--cpus-per-task=1"


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    """The case's file, and its result on one rank."""
    case = write_case(tmp_path_factory.mktemp("ball"), BALL)
    return case, hpclbm.solve(hpclbm.load_case(case), case.with_name("out"), threads=1)


@pytest.fixture
def submit(tmp_path):
    shutil.copy(JOBS / "sphere.toml", tmp_path)
    submitted = []

    def submit(template, *arguments, options=()):
        words = "sbatch", "--parsable", *options, JOBS / template, *arguments
        submitted.append(call(*words, folder=tmp_path).stdout.strip())
        return submitted[-1]

    yield submit
    call("scancel", *submitted, check=False)


def error_of(directory, case):
    return pattern_error(hpclbm.load_result(directory).intensity, exact_intensity(case))


@pytest.mark.parametrize(
    ("template", "ranks", "threads"), [("threaded.slurm", 1, 4), ("hybrid.slurm", 2, 2)]
)
def test_a_template_completes(submit, tmp_path, template, ranks, threads):
    assert ending(submit(template), tmp_path) == [("COMPLETED", 0)], logs(tmp_path)
    summary = hpclbm.load_result(tmp_path / "out").summary
    assert (summary["ranks"], summary["threads"]) == (ranks, threads)
    assert error_of(tmp_path / "out", hpclbm.load_case(JOBS / "sphere.toml")) < 3e-3


def test_the_array_solves_each_value(submit, tmp_path):
    case, radii = write_case(tmp_path, CIRCLE, "a case"), [0.3, 0.5, 0.7]
    job = submit("sweep.slurm", case, "a sweep", "object.0.radius", *radii)
    assert ending(job, tmp_path) == [("COMPLETED", 0)] * 3, logs(tmp_path)
    for number, radius in enumerate(radii):
        solved = hpclbm.load_case(case, f"object.0.radius={radius}")
        assert error_of(tmp_path / "a sweep" / str(number), solved) < 1e-2


def test_four_nodes_give_the_result_of_one_rank(submit, tmp_path, ball):
    job = submit("hybrid.slurm", ball[0], "out", options=("--nodes=4", "--ntasks=4"))
    assert ending(job, tmp_path) == [("COMPLETED", 0)], logs(tmp_path)
    assert field_of(job, "NumNodes") == ["4"]
    assert hpclbm.load_result(tmp_path / "out").summary["ranks"] == 4
    assert_same_result(tmp_path / "out", ball[1])


@pytest.mark.parametrize(
    ("failure", "node", "kill_on_bad_exit"), [("unplug", "node1", 0), ("kill", "node3", 1)]
)
def test_the_long_job_goes_on_without_a_node(
    submit, tmp_path, ball, failure, node, kill_on_bad_exit
):
    """The first node runs the script, and holds the directory."""
    case = write_case(tmp_path, BALL + ALWAYS_SAVING)
    with configured("KillOnBadExit", kill_on_bad_exit):
        job = submit("long.slurm", case, "out", options=FOUR_NODES)
        wait_until(lambda: checkpoints(tmp_path / "out"), tmp_path)
        try:
            call(TOOLS / "cluster-nodes", failure, node)
            case.write_text(BALL)
            assert ending(job, tmp_path) == [("COMPLETED", 0)], logs(tmp_path)
        finally:
            call(TOOLS / "cluster-nodes", "revive", node)
    assert (field_of(job, "NumNodes"), field_of(job, "RestartCnt")) == (["3"], ["1"])
    assert "resumed from" in logs(tmp_path)
    assert_same_result(tmp_path / "out", ball[1])


def test_the_long_job_requeues_itself_though_a_bad_exit_kills(submit, tmp_path, ball, monkeypatch):
    """One rank takes long to end, as a large one does."""
    (tmp_path / "hpclbm").write_text(SLOW_EXIT.format(command=shutil.which("hpclbm")))
    (tmp_path / "hpclbm").chmod(0o755)
    case = write_case(tmp_path, BALL + ALWAYS_SAVING)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    with configured("KillOnBadExit", 1):
        job = submit("long.slurm", case, "out", options=["--cpus-per-task=1"])
        wait_until(lambda: checkpoints(tmp_path / "out"), tmp_path)
        case.write_text(BALL)
        call("scancel", "--signal=USR1", job)
        assert ending(job, tmp_path) == [("COMPLETED", 0)], logs(tmp_path)
    for words in ("stopped on SIGUSR1", "requeueing", "resumed from"):
        assert words in logs(tmp_path)
    assert_same_result(tmp_path / "out", ball[1])


def test_the_long_job_is_not_requeued_for_a_fault_of_its_own(submit, tmp_path):
    """Its ranks crash, but all nodes are well."""
    job = submit("long.slurm", write_case(tmp_path, ENDLESS), "out", options=FOUR_NODES)
    wait_until((tmp_path / "out" / ".lock").exists, tmp_path)
    call("scancel", "--signal=ABRT", f"{job}.0")
    assert ending(job, tmp_path)[0][0] == "FAILED", logs(tmp_path)
    assert field_of(job, "RestartCnt") == ["0"]


def test_the_time_limit_warns_the_templates_in_time(submit, tmp_path):
    """With so short a limit, the warning is due at SLURM's first look at each job."""
    case, small = write_case(tmp_path, ENDLESS), ("--time=1", "--cpus-per-task=1")
    threaded = submit("threaded.slurm", case, "threaded", options=small)
    long = submit("long.slurm", case, "long", options=small)
    assert ending(threaded, tmp_path) == [("FAILED", 75)], logs(tmp_path)
    assert checkpoints(tmp_path / "threaded")
    wait_until(lambda: logs(tmp_path).count("resumed from") >= 2, tmp_path)
    call("scancel", long)
    assert ending(long, tmp_path)[0][0] == "CANCELLED"
    assert logs(tmp_path).count("requeueing") >= 2
    assert "TIME LIMIT" not in logs(tmp_path)


def test_srun_without_the_right_protocol_is_an_error(tmp_path):
    words = "srun", "--mpi=none", "--ntasks=2", "hpclbm", "run", JOBS / "sphere.toml", "-o", "out"
    done = call(*words, folder=tmp_path, check=False)
    assert done.returncode != 0 and "srun" in done.stderr
    assert not (tmp_path / "out").exists()
