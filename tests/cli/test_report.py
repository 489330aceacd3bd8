"""The table that closes a run."""

import math
import re

import pytest

import hpclbm
from hpclbm.cli.report import report, with_bar


def reported(radius, **keys):
    case = hpclbm.build_case(object=[{"shape": "circle", "radius": radius, "eps": 2}], **keys)
    result = hpclbm.solve(case, threads=1)
    return result, [re.split(" {3,}", line) for line in report(case, result, "out")]


@pytest.mark.parametrize(
    ("value", "bar", "text"),
    [
        (2.134983, 0.006965, "2.1350 +/- 0.0070"),
        (2.134983, 0.00997, "2.135 +/- 0.010"),
        (14074.8, 83.2, "14075 +/- 83"),
        (6463840, 12345, "(6.464 +/- 0.012)e+06"),
        (1.234e-14, 5.6e-17, "(1.2340 +/- 0.0056)e-14"),
        (-1e-9, 1.4e-4, "0.00000 +/- 0.00014"),
        (2.134983, math.nan, "2.13498"),
    ],
)
def test_a_value_is_rounded_to_its_bar(value, bar, text):
    assert with_bar(value, bar) == text


def test_a_particle_has_units_and_bars_and_no_decibels():
    result, rows = reported("100 nm", wavelength="500 nm")
    assert rows[:2] == [
        ["wavelength 500 nm", "tm"],
        ["c_ext (nm)", with_bar(result["c_ext"].item(), result["c_ext_error"].item())],
    ]
    assert "rcs" not in str(rows)


def test_a_radar_target_leads_with_decibels():
    result, rows = reported("2 cm", frequency="3 GHz")
    assert (rows[0][0], rows[1][0]) == ("frequency 3 GHz", "rcs_dbm")
    value, bar = map(float, rows[1][1].split("+/-"))
    lowest = (result["c_back"] - result["c_back_error"]).item()
    assert value - bar == pytest.approx(10 * math.log10(lowest), abs=bar / 10)


def test_a_long_spectrum_shows_both_ends_and_both_polarizations():
    _, rows = reported(
        0.2,
        wavelength={"start": 1, "stop": 1.5, "count": 12},
        incident={"polarization": "both"},
        solver={"resolution": 20},
    )
    labels = [row[0] for row in rows if len(row) == 4][1:]
    assert labels[:2] + labels[-2:] == ["1, tm", "1, te", "1.5, tm", "1.5, te"]
    assert "all 12 wavelengths" in str(rows) and "+/-" not in str(rows)
