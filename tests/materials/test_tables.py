import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hpclbm.errors import InputError
from hpclbm.materials.files import read_material

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
CLEAN = "wavelength (um),n,k\n0.4,1.5,0.01\n0.6,1.7,0.03\n"


@pytest.fixture
def read(tmp_path):
    def read(text, file_unit=None, encoding="utf-8"):
        path = tmp_path / "table.txt"
        path.write_bytes(text.encode(encoding))
        return read_material(path, "nm", file_unit)

    return read


def test_n_and_k_are_linear_between_rows(read):
    table = read(CLEAN)
    assert table.at(450) == pytest.approx((1.55 + 0.015j) ** 2, rel=1e-14)
    assert table.at(600) == pytest.approx((1.7 + 0.03j) ** 2, rel=1e-14)
    with pytest.raises(InputError, match=r"601 nm is outside .* 400 to 600 nm"):
        table.at(601)


@pytest.mark.parametrize(
    "text",
    [
        "Glass, batch 7\n\nWAVELENGTH [NM];N;K\n600;1,7;0,03\n400;1,5;0,01\n;;\n",
        "lambda/nm\tn\tk\n400\t1,5\t1,0E-02\n600\t1,7\t3,0E-02\n",
        "# wavelength in microns\n0,4 1,5 0,01\n# a remark\n0,6 1,7 0,03 # another\n",
        '"Wavelength, µm","n","k"\n"0,4","1,5","0,01"\n"0,6","1,7","0,03"\n',
        "wl_nm index\n400 1.5 + 0.01j\n600 1.7+0.03i\n",
        "wavelength (nm);n+ik\n400;(1,5+0,01j)\n600;(1,7 + 0,03j)\n",
        "wl,n\n0.4,1.5\n0.6,1.7\n\nwl,k\n0.4,0.01\n0.6,0.03\n",
        "# wl n\n0.4 1.5\n0.6 1.7\n# wl k\n0.4 0.01\n0.6 0.03\n",
        "k, n, wavelength (m)\n0.01, 1.5, 4e-7\n0.03, 1.7, 6D-7\n",
        "Wavelength\tn\tk\nnm\t\t\n400\t1.5\t0.01\n600\t1.7\t0.03\nEnd of data\n",
        "wavelength (Å) n dn k\n4000 1.5 0.1 0.01\n6000 1.7 0.1 0.03\n",
        "wavelength (nm)\tn\tk\n400 \t 1.5 \t 0.01\n400 \t 1.5 \t 0.01\n600 \t 1.7 \t 0.03\n",
        "wavelength (nm),n,k,note\n400,1.5,0.01,checked twice\n600,1.7,0.03,\n",
        "n\twl\n1.5\t0.4\n1.7\t0.6\nk\twl\n0.01\t0.4\n0.03\t0.6\n",
        "| nm | n | k |\n|---|---|---|\n| 400 | 1.5 | 0.01 |\n| 600 | 1.7 | 0.03 |\n",
    ],
)
def test_other_layouts_give_the_clean_table(read, text):
    assert read(text) == read(CLEAN)


def test_the_unit_can_be_given_or_be_an_energy(read):
    assert read("400 1.5 0.01\n600 1.7 0.03", "nm") == read(CLEAN)
    assert read("Energy (eV) n k\n2 1.5 0\n3 1.7 0").span == pytest.approx((413.28066, 619.92099))
    assert read("wavenumber (cm-1),n\n1000,1.5\n2000,1.7").span == (5000, 10000)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("400 1.5 0\n600 1.7 0", None, r"nm or µm.*material_unit"),
        ("A film 50 nm thick\n0.4 1.5 0\n0.6 1.7 0", None, "nm or µm"),
        ("wavelength (1e-6 m),n,k\n0.4,1.5,0\n0.6,1.7,0", None, "nm or µm"),
        (CLEAN, "nm", "heading gives um"),
        ("energy n k\n2 1.5 0\n3 1.7 0", "um", "not a length"),
        ("400,1,5,0,01\n600,1,7,0,03", "nm", "5 columns"),
        ("400\t1.5\t0\n1,000\t1.7\t0", "nm", "line 2.*decimal mark"),
        ("400 1.5 0\n500 NaN 0\n600 1.7 0", "nm", "line 2.*'nan'"),
        ("400;1.5;0\n500;;0\n600;1.7;0", "nm", "line 2"),
        ("400\t1.5\t0\n500\t\t0\n600\t1.7\t0", "nm", "line 2"),
        ("Wavelength (nm),n,k\n400,1.5,\n600,1.7,", None, "line 2.*empty column"),
        ("nm\tn\tk\n400\t\t0.1\n600\t\t0.2", None, "line 2.*empty column"),
        ("nm,n,k\n400,1.5,0\n#DIV/0!,1.6,0\n600,1.7,0", None, "line 3.*#div/0!"),
        ("nm,n,k\n400,1.5,#N/A\n600,1.7,#N/A", None, "line 2.*#n/a"),
        ("400 1.5 0\n500", "nm", "line 2.*too few"),
        ("400 1.5\n600 1.7\n\n400 0.01\n600 0.03", "nm", "lines 1 and 4"),
        ("0 1.5 0\n600 1.7 0", "nm", "zero or negative"),
        ("400 1.5 -0.1\n600 1.7 -0.1", "nm", r"negative k.*exp\(-iωt\)"),
        ("400 -11 1\n600 -12 1", "nm", "negative n"),
        ("wl k\n0.4 1\n0.6 1", None, "k but no n"),
        ("wl n\n0.4 1\n0.5 1\nwl k\n0.6 1\n0.7 1", None, "no common wavelength"),
        ("<html>Not found</html>", None, "no rows"),
    ],
)
def test_unclear_tables_are_refused_with_the_cause(read, text, unit, cause):
    with pytest.raises(InputError, match=cause):
        read(text, unit).at(500)


def test_limits(read):
    with pytest.raises(InputError, match="200,000 lines"):
        read(CLEAN + "0.7 1 0\n" * 200_000)
    with pytest.raises(InputError, match="1,000 lines"):
        read("prose\n" * 1000 + CLEAN)


@SEEDED
@given(
    rows=st.dictionaries(
        st.integers(100, 20_000), st.tuples(st.floats(0.01, 9), st.floats(0, 9)), min_size=1
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    unit=st.sampled_from([("nm", 1), ("µm", 1e-3), ("m", 1e-9)]),
    title=st.sampled_from(["", "Optical constants, 2021\n\n", "# sample 3; 20 °C\n"]),
    case=st.sampled_from([str.lower, str.upper]),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_saved_form_returns_its_rows(read, rows, marks, unit, title, case, newline, encoding):
    separator, decimal = marks
    lines = [[f"wavelength ({unit[0]})", "n", "k"]] + [
        [repr(x).replace(".", decimal) for x in (nm * unit[1], *nk)] for nm, nk in rows.items()
    ]
    text = case(title + "\n".join(map(separator.join, lines))).replace("\n", newline)
    table = read(text, encoding=encoding)
    for nm, (n, k) in rows.items():
        assert np.sqrt(table.at(nm)) == pytest.approx(n + 1j * k, abs=1e-9)


@SEEDED
@given(place=st.integers(0, len(CLEAN)), noise=st.text('0129.,;e+-j \t\n"#nkµ(', max_size=6))
def test_a_damaged_table_is_passive_or_refused(read, place, noise):
    try:
        eps = read(CLEAN[:place] + noise + CLEAN[place + 2 :]).at(500)
    except InputError as error:
        assert "table.txt" in str(error)
    else:
        assert np.isfinite(eps) and eps.imag >= 0
