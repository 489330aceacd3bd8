"""Case files as people save them, and settings from the command line."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hpclbm.case import load_case
from hpclbm.errors import InputError

CLEAN = """wavelength = ["0.5 µm", "0.6 µm"]
host_index = 1.33

[[object]]
shape = "sphere"
radius = "0.25 µm"  # it's small
index = "1.5+0.01i"

[solver]
resolution = 24
dispersion_correction = false

[output]
theta = {start = 0, stop = 1.5, step = 0.5}
phi = [0, 22.5]
"""
SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
HABITS = [
    lambda text: "Beads in water, run 2\n\n" + text,
    lambda text: text.replace('"0.5 µm", "0.6 µm"', '"0.6 µm", "0.5 µm"'),
    lambda text: text.replace("+0.01i", " + 0.01j"),
    lambda text: text.replace(", ", "; ").replace(".", ","),
    lambda text: text.replace('"', ""),
    lambda text: text.replace('"sphere"', "“sphere”").replace(" = ", "\u00a0= "),
    lambda text: text.replace("= 24", "= 24;").replace("[[object]]", "[object]"),
    str.upper,
    lambda text: text.replace("\n", "\r\n"),
]


@pytest.fixture
def load(tmp_path):
    def load(text=CLEAN, *overrides, encoding="utf-8"):
        (tmp_path / "case.toml").write_bytes(text.encode(encoding))
        return load_case(tmp_path / "case.toml", overrides)

    return load


def test_the_clean_file(load):
    case = load()
    assert (case.wavelengths, case.unit, case.host_index) == ((0.5, 0.6), "um", 1.33)
    assert case.objects[0].material.permittivity(0.5)[0, 0] == pytest.approx(2.2499 + 0.03j)
    assert (case.output.theta, case.output.phi) == ((0, 0.5, 1, 1.5), (0, 22.5))
    assert (case.solver.resolution, case.solver.dispersion_correction) == (24, False)


@SEEDED
@given(
    habits=st.sets(st.integers(0, len(HABITS) - 1)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_mix_of_habits_gives_the_clean_case(load, habits, encoding):
    text = CLEAN
    for habit in sorted(habits):
        text = HABITS[habit](text)
    assert load(text, encoding=encoding).resolved() == load().resolved()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace('"sphere"', '"sphere'), "line 5: .*close every quote"),
        (CLEAN.replace("resolution =", "resolution"), "line 10: 'resolution 24'"),
        (CLEAN + "phi = 3\n", "line 16: .*once"),
        (CLEAN + "PHI = 3\n", "output.phi: given twice"),
        (CLEAN + "energy = [1,\n", "line 16"),
        ("host_index 1.5\n" + CLEAN, "line 1:"),
        ("resolution 30\n" + CLEAN, "line 1:"),
        ("hostindex: 1.5\n" + CLEAN, "line 1:"),
        (CLEAN.replace("24", "1,000"), "solver.resolution: .*ambiguous"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a" + ".a" * 5000 + " = 1", "not a case file"),
        ("#" * 5_000_000, "limit"),
        ("a = [" + "1," * 500_001 + "]", "500,000 list items"),
        ("prose\n" * 101 + CLEAN, "line 1: 'prose'"),
        ("", "object: missing"),
    ],
    ids=range(15),
)
def test_bad_files_are_refused_with_their_line(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@SEEDED
@given(place=st.integers(0, len(CLEAN)), noise=st.text("019.,;=[]{}\"'\\# \nµe-", max_size=4))
def test_a_damaged_file_is_a_case_or_one_line_of_message(load, place, noise):
    try:
        case = load(CLEAN[:place] + noise + CLEAN[place + 2 :])
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert case.dimensions == 3 and min(case.wavelengths) > 0


def test_overrides_equal_an_edited_file(load):
    edited = (
        CLEAN.replace('["0.5 µm", "0.6 µm"]', '"532 nm"')
        .replace('index = "1.5+0.01i"', "eps = [2, 3, 4]")
        .replace("resolution = 24", 'tolerance = 1e-3\nlattice = "d3q7"')
        .replace("step = 0.5", "count = 2")
        .replace("22.5", "45")
    ) + '[checkpoint]\nevery = "2 s"'
    overrides = ["wavelength=532 nm", "object.0.eps=[2,3,4]", "Solver.Tolerance = 1e-3"]
    overrides += ["solver.lattice=d3q7", "output.theta.count=2", "output.phi[1]=45"]
    assert load(CLEAN, *overrides, "checkpoint.every=2 s").resolved() == load(edited).resolved()


def test_a_resolution_takes_the_place_of_a_tolerance_and_its_time(load):
    ladder = CLEAN.replace("resolution = 24", 'tolerance = 1e-3\nmax_time = "1 h"')
    assert load(ladder, "solver.resolution=24").resolved() == load(CLEAN).resolved()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("solver.resolution", "not key=value"),
        ("solver.resolutoin=3", "did you mean resolution"),
        ("object.1.radius=2", "object.0 to object.0"),
        ("host_index.real=2", "host_index has no part real"),
        ("solver.resolution=nan", "solver.resolution: .*NaN"),
    ],
)
def test_bad_overrides(load, override, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN, override)
