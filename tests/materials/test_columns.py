"""Tables of other quantities than n and k, and of other programs: read right, or refused."""

import numpy as np
import pytest

from hpclbm.case import build_case
from hpclbm.errors import InputError
from hpclbm.materials.files import read_material

MICRONS = np.array([0.8, 0.5, 0.4])
INDEX = np.array([1.8 + 0.25j, 0.5 + 2j, 1.25 + 0.125j])
EPS = INDEX**2
HERTZ = 299_792_458e6 / MICRONS
NUMBERS = {
    "um": MICRONS,
    "eV": 1.239841984332 / MICRONS,
    "GHz": HERTZ / 1e9,
    "/cm": 1e4 / MICRONS,
    "n": INDEX.real,
    "n-1": INDEX.real - 1,
    "k": INDEX.imag,
    "e1": EPS.real,
    "e1-1": EPS.real - 1,
    "e2": EPS.imag,
    "-e2": -EPS.imag,
    "alpha": 4e4 * np.pi * INDEX.imag / MICRONS,
    "tan": EPS.imag / np.abs(EPS.real),
    "sigma": EPS.imag * 8.8541878188e-12 * 2 * np.pi * HERTZ,
    "other": np.full(3, 0.07),
}
MAP = "= columns for wave, Re(n), Im(n), eps1, eps2"


def table(heading, columns):
    separator = next((mark for mark in ";\t," if mark in heading.split("\n")[-1]), " ")
    rows = np.array([NUMBERS[column] for column in columns.split()]).T
    return "\n".join([heading, *(separator.join(map(repr, row)) for row in rows.tolist())])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.txt"


@pytest.fixture
def read(path):
    def read(text, file_unit=None):
        path.write_text(text, encoding="utf-8")
        return read_material(path, "um", file_unit)

    return read


@pytest.fixture
def material(path):
    def material(text, **keys):
        path.write_text(text, encoding="utf-8")
        body = {"shape": "sphere", "radius": "1 um", "material": path} | keys
        return build_case(wavelength="500 nm", object=body).objects[0].material

    return material


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        *(
            (f"wavelength (um){names}", "um e1 e2")
            for names in (
                *(",eps1,eps2", ",e1,e2", " e' e''", " e' e\"", ',e\',"e"""', ";ε′;ε″", ",ε₁,ε₂"),
                *(" Re(eps) Im(eps)", " Re(e) Im(e)", ",eps_r,eps_i", ",eps_r',eps_r''", ",er,ei"),
                *(",Real permittivity,Imaginary permittivity", ",epsilon_real,epsilon_imag"),
                *(r",$\varepsilon_1$,$\varepsilon_2$", ",Dielectric constant,Loss factor"),
                *(",eps,imag", ",Re_eps,Im_eps", ",EpsRe,EpsIm", " eps real eps imag"),
            )
        ),
        *(
            (f"wavelength (um){names}", "um n k")
            for names in (
                *(",real,imag", " Re(m) Im(m)", ",n',n\"", ",nr,ni", ",n(λ),k(λ)", ",n [-],k [-]"),
                *(",Refractive index (n),Extinction coefficient (k)", ",n_Ni,k_Ni", ",Ni n,Ni k"),
                *(",n (300 K),k (300 K)", ",SiO2 n,SiO2 k", ",Brechzahl,Absorption index"),
                *(" Refractive index Extinction coefficient", ",n_o,k_o", ",Real (n),Imag (k)"),
                *(",n (x=0.3),k (x=0.3)", ",eta,kappa", ",n_sample_10,k_sample_10"),
            )
        ),
        ("Permittivity of a film\nwavelength (um),real,imag", "um e1 e2"),
        ("# Dielectric function (measured 2019)\n# wavelength in um", "um e1 e2"),
        ("# column 1: wavelength (um)\n# column 2: Im(eps)\n# column 3: Re(eps)", "um e2 e1"),
        ("# columns: lambda[um] k n", "um k n"),
        ("wavelength,eps1,eps2\num,-,-", "um e1 e2"),
        ("Wavelength (um) Extinction coefficient Refractive index", "um k n"),
        ("wavelength in um\nColumn1,Column2,Column3", "um n k"),
        ("wavelength um k n", "um k n"),
        ("Wavelength in um\n,k,n", "um k n"),
        ("wavelength (um) k n\n" + "a long way above\n" * 6 + "-----", "um k n"),
        ("A. Author, The dielectric function of a film\nwavelength (um),n,k", "um n k"),
        ("12 3 2021 was the day on which we measured the wavelength in um", "um n k"),
        ("0.45 0.6 0.7 are lines of the lamp as wavelengths in um", "um n k"),
        ("# Sample N-1 from transmission by K. Author: wavelength in um", "um n k"),
        ("# n and k from reflectance; wavelength in um", "um n k"),
        ("Dust\n 0.1 = radius (micron)\n 3 = rows\nwave(um) eps_1-1 eps_2 Re(n)-1 Im(n)",
         "um e1-1 e2 n-1 k"),
        ("0.1 20 = radius, temperature\nw(micron)  Re(eps-1)  Im(eps)  Re(m-1)  Im(m)",
         "um e1-1 e2 n-1 k"),
        ("E(eV) [Re(m)-1] Im(m) [Re(eps)-1] Im(eps)", "eV n-1 k e1-1 e2"),
        ("wavelength (um) n − 1 k", "um n-1 k"),
        ("wavelength (um),eps1 - 1,eps2", "um e1-1 e2"),
        (f"A film\n1 2 3 0 0 {MAP}\nLAMBDA Re(N) Im(N)", "um n k"),
        (f"A film\n1 2 3 0 0 0 {MAP}\nwave(um) Re(n) Im(n) eps1 eps2", "um n k e1 e2"),
        (f"A film\n1 0 0 2 3 {MAP}\nnot read", "um e1 e2"),
        (f"A film\n-3 0 0 -2 1 {MAP}\nnot read", "e2 e1-1 eV"),
        (f"A film\n1 -3 4 0 0 {MAP}\nnot read", "um other n-1 k"),
        ("# optool\n3 2.65", "um n k"),
        ("# First N and rho, then: lambda[um] n k\n   3  2.65\n# rows", "um n k"),
        ("wavelength (um),n,alpha (1/cm)", "um n alpha"),
        ("wavenumber (cm⁻¹);Absorption coefficient [cm^-1];n", "/cm alpha n"),
        ("wavelength\tn\talpha\num\t\t1/cm", "um n alpha"),
        ("f (GHz),eps',tan δ", "GHz e1 tan"),
        ("Frequency [GHz],Conductivity [S/m],Relative permittivity,Loss tangent",
         "GHz sigma e1 tan"),
        ("Frequency (GHz),Permittivity,Elec. Cond. (S/m)", "GHz e1 sigma"),
        ("wavelength (um),eps1,d eps1,eps2,eps2 error", "um e1 other e2 other"),
        ("No.,wavelength (um),n,k,T (K)", "other um n k other"),
        ("wavelength (um),n,k,eps',eps''", "um n k e1 -e2"),
    ],
)  # fmt: skip
def test_each_layout_gives_the_same_permittivity(read, heading, columns):
    found = read(table(heading, columns))
    np.testing.assert_allclose([found.at(x) for x in MICRONS], EPS, rtol=1e-9)


@pytest.mark.parametrize(
    ("heading", "columns", "cause"),
    [
        *(
            (f"wavelength (um),{name},k", "um n k", f"'{name}' is unknown".replace("^", "."))
            for name in ("foo", "n^2", "n2", "1-n", "n_g", "group index", "n-2", "psi", "n 1")
        ),
        *(
            (f"wavelength (um),n,{name}", "um n k", "is unknown or doubtful")
            for name in (
                *("alpha", "k (1/cm)", "k x 1000", "k (1e-3)", "10^3 k", "log(k)", "-k", "T (K)"),
                *("absorption", "sigma", "k (%)", "extinction (cm-1)", "2nk", "alpha (dB/cm)"),
            )
        ),
        ("wavelength in um\nA,B,C", "um n k", "'b' is unknown"),
        ("Energy(eV), Delta, Beta", "eV n k", "'delta' is unknown"),
        ("wavelength\tn\tk\num\t\tx1e-3", "um n k", "x1e-3"),
        ("temperature,n,k", "um n k", "none is a wavelength"),
        ("angular frequency (GHz),n,k", "GHz n k", "rad/s"),
        ("wavelength (um),n,eps2", "um n e2", "eps2 but no eps1"),
        ("wavelength (um),n,tan d", "um n tan", "tangent but no eps1"),
        ("wavelength (um),eps1,k", "um e1 k", "k but no n"),
        ("wavelength (um),eps1,eps2", "um e1", "empty column"),
        ("wavelength (um),e1 fit,e2 fit,e1 raw,e2 raw", "um e1 e2 e1 e2", "twice"),
        ("f (GHz),e',e'',mu',mu''", "GHz e1 e2 n k", "permeability"),
        ("wavelength (um),eps',eps''", "um e1 -e2", r"exp\(\+jωt\)"),
        ("wavelength (um),n,k,eps1,eps2", "um n-1 k e1 e2", "disagree"),
        ("wavelength (um),n,k,eps1,eps2", "um n k e1 other", "disagree"),
        ("f (GHz),eps1,eps2,sigma (S/m)", "GHz e1 other sigma", "disagree"),
        ("Index and permittivity\nwavelength (um),real,imag", "um n k", "leaves it open"),
        ("# Author et al., The dielectric function\n# wavelength in um", "um n k", "et al"),
        ("# eps_inf = 9\n# wavelength in um", "um n k", "leaves it open"),
        ("# Permittivity and loss tangent\n# wavelength in um", "um e1 tan", "in doubt"),
        ("Susceptibility\nwavelength (um),real,imag", "um e1-1 e2", "in doubt"),
        ("# Reflectance\n# wavelength in um", "um n", "in doubt"),
        ("# Extinction coefficient\n# wavelength in um", "um k", "in doubt"),
        ("# wavelength in um, then the imaginary and the real part", "um k n", "in doubt"),
        ("# the second column is n - 1\nwavelength (um),n,k", "um n-1 k", "shifted or scaled"),
        ("# k in units of 1e-3\nwavelength (um),n,k", "um n k", "shifted or scaled"),
        (f"A\n1 2 3 0 0 {MAP}\nwave(um) eps1 eps2", "um e1 e2", "headed 'eps1'"),
        (f"A\n1 2 3 0 0 {MAP}\nwave(um) Re(n)-1 Im(n)", "um n-1 k", "headed 're.n.-1'"),
        (f"A\n1 2 3 0 0 {MAP}\nE(eV) Re(n) Im(n)", "eV n k", "headed 'e.ev.'"),
        (f"A\n1 0 0 4 5 {MAP}\nnot read", "um e1 e2", "does not fit"),
        ("# optool\n4 2.65", "um n k", "3 rows follow and not 4"),
        ("wavelength (um),n,k,ne,ke", "um n k n k", "axes none, e"),
        ("wavelength (um),nx,nz", "um n n", "axes x, z"),
        ("wavelength (um),no,ko,ne", "um n k n", "some axes only"),
        ("wavelength (um),n_par,n_perp", "um n n", "twice"),
    ],
)
def test_a_doubt_is_a_refusal_that_names_it(read, heading, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(table(heading, columns)).at(0.5)


def test_a_permittivity_may_be_stacked_complex_or_real(read):
    stacked = "um eps1\n0.4 2\n0.6 4\num eps2\n0.3 1\n0.5 3\n0.7 5"
    assert read(stacked).at(0.5) == pytest.approx(3 + 3j)
    assert read("um eps\n0.5 -3+0.5i").at(0.5) == pytest.approx(-3 + 0.5j)
    assert read("um eps1 eps2\n0.5 -4 -0.0").at(0.5) == pytest.approx(-4)
    assert read("um permittivity\n0.5 2.25").at(0.5) == pytest.approx(2.25)
    assert read("0.5 2 1\n# the permittivity", "um").at(0.5) == pytest.approx(2 + 1j)


def test_rounded_columns_agree_and_a_wrong_row_spoils_only_its_neighbourhood(read):
    found = read("um n k e1 e2\n0.4 1.7 0 2.8 0.01\n0.5 0.43 2.46 -5.8 2.1\n0.6 1.5 0 3.25 0")
    assert found.at(0.5) == pytest.approx((0.43 + 2.46j) ** 2)
    assert found.at(0.4) == pytest.approx(1.7**2)
    with pytest.raises(InputError, match=r"disagree at the wavelength 0\.51"):
        found.at(0.51)


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("remark", ["from Author, 1985", "(fitted)", "[12]", '"see 2.1"', "*"])
def test_a_remark_after_a_row_changes_nothing(read, separator, row, remark):
    lines = table("", "um n k").replace(" ", separator).splitlines()[1:]
    clean = read("\n".join(lines), "um")
    lines[row] += separator + remark
    assert read("\n".join(lines), "um") == clean


@pytest.mark.parametrize("end", ["nan", "n/a", "O.1", "l.5", "0.1 e-3", "0.1 x10-3", "± 0.1 0.2"])
def test_a_damaged_number_is_no_remark(read, end):
    with pytest.raises(InputError):
        read(f"0.4 1.5 {end}\n0.6 1.5 {end}", "um")


@pytest.mark.parametrize("footer", ["1972 6 Some Journal", "0.3 0.9 um is the range"])
def test_a_footer_that_begins_with_numbers_is_no_row(read, footer):
    with pytest.raises(InputError, match="line 3"):
        read(f"0.4 1.5\n0.6 1.5\n{footer}", "um")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0.4,(1.5),0.1,a\n0.6,2,0.1,b", "line 2.*negative"),
        ("0.4,nan,0.1,a\n0.6,2,0.1,b", "line 2.*'nan'"),
        ("0.4 2 0.1\nO.5 2 0.1 from another source\n0.6 2 0.1", "line 3.*'o.5'"),
    ],
)
def test_a_doubtful_row_is_neither_guessed_nor_dropped(read, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(f"um,eps1,eps2,source\n{rows}")


def test_numbers_as_fortran_and_journals_print_them(read):
    assert read("um n-1 k\n5.0E-01-2.5E-01 1.0E+00").at(0.5) == pytest.approx((0.75 + 1j) ** 2)
    assert read("um n\n0.5 1.50(3)").at(0.5) == 2.25
    assert read("um n\n0.5 \uff11\uff0e\uff15").at(0.5) == 2.25


def test_two_or_three_indices_are_principal_values(material, path):
    crystal = material("wavelength (um),ne,no,ke,ko\n0.5,1.5,2,0.5,0")
    np.testing.assert_allclose(crystal.permittivity(500), np.diag([4, 4, 2 + 1.5j]))
    assert "optic axis" in crystal.notes[0]
    turned = material("um no ne\n0.5 2 3", rotation=[0, 90, 0])
    np.testing.assert_allclose(turned.permittivity(500), np.diag([9, 4, 4]))
    biaxial = material("um eps_zz eps_xx eps_yy\n0.5 2 3 4")
    np.testing.assert_allclose(biaxial.permittivity(500), np.diag([3, 4, 2]))
    with pytest.raises(InputError, match="give it alone"):
        material("um no ne\n0.5 2 3", material=[path] * 3)
    with pytest.raises(InputError, match="no and ne"):
        material("Ordinary\num n\n0.4 2\n0.6 2\nExtraordinary\num n\n0.45 3\n0.55 3")


def test_noise_in_k_is_zero_with_a_note(material):
    noisy = material("um n k\n0.4 3 0.001\n0.5 3 -0.002\n0.6 3 0")
    assert noisy.permittivity(500)[0, 0] == 9
    assert noisy.permittivity(410)[0, 0] == pytest.approx((3 + 0.0007j) ** 2)
    (note,) = noisy.notes
    assert "table.txt" in note and "-0.002" in note
    eps = material("um eps1 eps2\n0.4 9 0.01\n0.5 9 -0.01\n0.6 9 0").permittivity(500)[0, 0]
    assert eps.imag == 0 and eps.real == pytest.approx(9)


@pytest.mark.parametrize(
    "k", [(-0.002, -0.002, -0.001), (0, -0.002, -0.3), (1e-5, -0.002, -0.004), (1, -0.2, 1)]
)
def test_the_other_sign_of_k_is_no_noise(read, k):
    with pytest.raises(InputError, match=r"exp\(\+jωt\)"):
        read("um n k\n0.4 3 {}\n0.5 3 {}\n0.6 3 {}".format(*k)).at(0.5)


def test_notes_are_no_part_of_a_material(material):
    plain, noted = material("um n k\n0.5 2 1"), material("um n_film k\n0.5 2 1")
    assert plain.notes == () and "'n_film' is read as n" in noted.notes[0]
    assert len({plain, noted}) == 1 and plain.resolved() == noted.resolved()


def test_the_digest_follows_the_values_and_not_the_numbers_in_the_file(read):
    rows = "\n0.4 2.25 0.5\n0.6 2.25 0.5"
    index, *others = (read(x + rows).resolved() for x in ("um n k", "um n-1 k", "um e1 e2"))
    assert len({index, *others}) == 3
    assert others[0] == read("um n k" + rows.replace("2.25", "3.25")).resolved()
    # Checkpoints of format 1 hold this.
    assert index == "sha256:1f54dc03890c67d30c5e6fd921b07762c35f13c72e014c87d3cc761ccb1c5d49"
