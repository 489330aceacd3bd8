from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hpclbm.errors import InputError
from hpclbm.materials.files import read_material

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "index"
ENTRY = """REFERENCES: "Made up"
DATA:
  - type: formula 5
    wavelength_range: 0.3 0.9
    coefficients: 1.5 0.01 -2
  - type: tabulated k
    data: |
        0.4 0.01
        0.6 0.03
CONDITIONS:
    temperature: 293
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "entry.yml").write_bytes(text.encode(encoding))
        return read_material(tmp_path / "entry.yml", "um")

    return read


# Each permittivity is worked out at 2 µm.
@pytest.mark.parametrize(
    ("number", "coefficients", "eps"),
    [
        (1, "0.5 1 0.5 2 3", 1.5 + 4 / 3.75 + 8 / -5),
        (1, "0 2 3 0 2", 1 + 8 / -5),
        (2, "0.5 1 0.5 2 3", 1.5 + 4 / 3.5 + 8),
        (3, "2 0.1 2 0.4 -2", 2.5),
        (4, "2 0.3 1 0.5 2 0.2 3 3 1 0.1 2 0.8 -3", 2 + 0.6 / 3.75 + 1.6 + 0.4 + 0.1),
        (4, "2 0.3 0 0.5 1", 2 + 0.3 / 3.5),
        (5, "1.5 0.04 -2 0.16 -4", 1.52**2),
        (6, "0.001 0.05 100.25 0.2 50.25", 1.0055**2),
        (7, "3 0.3972 0.15776784 0.001 0.001 0.001", 3.194**2),
        (8, "0.2 0.075 1 0.05", 4),
        (9, "2 0.3 1 0.5 1.5 0.75", 2.35),
    ],
)
def test_formulas(read, number, coefficients, eps):
    text = f"DATA:\n- type: formula {number}\n  range: 1 3\n  coefficients: {coefficients}\n"
    assert read(text).at(2) == pytest.approx(eps, rel=1e-12)


def test_n_and_k_from_separate_entries_hold_where_both_do(read):
    assert read(ENTRY).at(0.5) == pytest.approx((1.54 + 0.02j) ** 2)
    with pytest.raises(InputError, match=r"0\.4 to 0\.6 um"):
        read(ENTRY).at(0.35)


@pytest.mark.parametrize(
    "text",
    [
        ENTRY.upper(),
        ENTRY.lower().replace("\n", "\r\n"),
        "Glass: batch 7: annealed\n\n" + ENTRY,
        ENTRY.replace(".", ",").replace("0,4 ", "0,4;").replace("0,6 ", "0,6;"),
        ENTRY.replace("0.4 0.01\n        0.6 0.03", "0.6 0.03\n        0.4 0.01"),
        ENTRY.replace("CONDITIONS", "  - type: tabulated n2\n    data: 0.5 1e-20\nCONDITIONS"),
        "```yaml\n" + ENTRY.partition("CONDITIONS")[0] + "```\n",
    ],
    ids=["upper", "lower", "title", "commas", "descending", "nonlinear", "fenced"],
)
def test_other_forms_give_the_clean_entry(read, text):
    assert read(text, "utf-16") == read(ENTRY)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("DATA:\n  - type: tabulated n2\n    data: 0.5 1e-20\n", "nonlinear"),
        (ENTRY.replace("formula 5", "formula 12"), "unknown"),
        (ENTRY.replace("tabulated k", "tabulated n"), "n twice"),
        (ENTRY.replace("tabulated k", "tabulated nk"), "needs rows"),
        (ENTRY.replace("0.01 -2", "nan -2"), "line 5: coefficients"),
        (ENTRY.replace("0.6 0.03", "0.6 O.03"), "line 9"),
        (ENTRY.replace("        0.6", "0.6"), "line 9.*not indented"),
        (ENTRY.replace("    coefficients", "   coefficients"), "line 5.*YAML"),
        (ENTRY + ENTRY, "DATA twice"),
    ],
    ids=range(9),
)
def test_bad_entries_are_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(place=st.integers(0, len(ENTRY)), noise=st.text('019.,:-|[{&*! \t\n"#', max_size=5))
def test_a_damaged_entry_is_passive_or_refused(read, place, noise):
    try:
        eps = read(ENTRY[:place] + noise + ENTRY[place + 2 :]).at(0.5)
    except InputError as error:
        assert "entry.yml" in str(error)
    else:
        assert np.isfinite(eps) and eps.imag >= 0


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the public sample files are absent")
@pytest.mark.parametrize(
    ("name", "nm", "n", "k"),
    [
        ("Au_Johnson.yml", 616.8, 0.21, 3.272),
        ("Au_Johnson_stacked.txt", 1937, 0.92, 13.78),
        ("N-BK7.yml", 587.5618, 1.5168, 9.7499e-9),
        ("SiO2_Malitson.yml", 587.5618, 1.45846, 0),
        ("ice_Warren-2008.yml", 2e9, 1.7861, 6.596e-4),
        ("water_segelstein81.txt", 10, 0.968416, 1.745e-3),
    ],
)
def test_public_files(name, nm, n, k):
    index = np.sqrt(read_material(SAMPLES / name, "nm").at(nm))
    assert index.real == pytest.approx(n, abs=1e-5)
    assert index.imag == pytest.approx(k, rel=1e-4)


PROSE = """# a remark on the licence

REFERENCES: |
    A. Author. Optical constants: n, k and the dielectric function.
    <a href="https://example.org/a?b=1"><i>Some Journal</i> <b>6</b>, 70-79 (1972)</a><br>
    * The formula holds for 0.21\u20133.71 \u03bcm.
COMMENTS: |
    H<sub>2</sub>O at -7 °C
DATA:
"""
ROWS = "  - type: tabulated {}\n    data: |\n        {}\n        {}\n"
SELLMEIER = "  - type: formula {}\n    wavelength_range: 0.3 2.5\n    coefficients: 0 1.2 {}\n"
PROPERTIES = (
    'PROPERTIES:\n    thermal_dispersion:\n      - type: "formula A"\n'
    "        coefficients: 1e-06 1e-08\n    nd: 1.5\n"
)


# One of our own for each of the public files, in its form.
@pytest.mark.parametrize(
    ("text", "um", "index"),
    [
        (PROSE + ROWS.format("nk", "0.6 0.25 3.0", "0.7 0.15 4.0"), 0.65, 0.2 + 3.5j),
        ("wl\tn\n0.5\t0.9\n2\t0.8\n\nwl\tk\n0.5\t2\n2\t14\n", 2, 0.8 + 14j),
        (
            PROSE
            + SELLMEIER.format(2, 0.04)
            + ROWS.format("k", "0.300 2.0E-06", "0.700 4.0E-08")
            + PROPERTIES,
            0.4,
            2.6**0.5 + 1.51e-6j,
        ),
        (PROSE + SELLMEIER.format(1, 0.2), 0.4, 2.6**0.5),
        (
            PROSE + ROWS.format("nk", "4.430E-002 0.8 1.6E-001", "2.000E+006 1.75 6.5E-004"),
            2e6,
            1.75 + 6.5e-4j,
        ),
        (
            'Author, A., 1981: "The Complex Refractive Index of a Liquid",\nThesis, A--B\n\n'
            "Waveleng (mic)\tReal Index\tImag Index\n"
            "1.000E-02\t0.97\t1.5E-03\n1.000E+07\t8.8\t7.0E-03\n",
            0.01,
            0.97 + 1.5e-3j,
        ),
    ],
    ids=["metal", "stacked", "glass", "formula", "wide", "titled"],
)
def test_files_in_the_public_forms(read, text, um, index):
    found = np.sqrt(read(text).at(um))
    assert (found.real, found.imag) == pytest.approx((index.real, index.imag), rel=1e-9)
