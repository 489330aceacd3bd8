import subprocess
import sys
from itertools import product

import miepython
import numpy as np
import pytest
import treams
from scipy import special

from hpclbm.reference import Circle, Layer, Sphere, normalised_rms

THETA = np.arange(0.0, 181, 5)
INDICES = [2**0.5, 1.33 + 1e-5j, 1.5 + 1j, 0.19 + 3.4j, 0.75, 4.5]
LAYERED = [
    [Layer(2 * np.pi, 2)],
    [Layer(3.0, 2 + 0.5j, 1.7 + 0.1j)],
    [Layer(1.0, -11.7 + 1.3j), Layer(np.pi, 4)],
    [Layer(2.0, 12), Layer(2.5, -2 + 0.3j, 1.5 + 0.2j), Layer(6.0, 0.5, 2)],
]


def assert_close(found, expected, tolerance):
    assert np.abs(np.subtract(found, expected)).max() <= tolerance * np.abs(expected).max()


def materials(layers):
    return [treams.Material(layer.eps, layer.mu) for layer in layers] + [treams.Material()]


@pytest.mark.parametrize(
    ("index", "size"),
    [*product(INDICES, [0.2, np.pi, 2 * np.pi, 100]), (1.33 + 1e-5j, 3000), (0.19 + 3.4j, 3000)],
)
def test_sphere_matches_miepython(index, size):
    sphere = Sphere([Layer(size, index**2)])
    # miepython writes exp(+iωt).
    theirs = miepython.S1_S2(np.conj(index), size, np.cos(np.radians(THETA)), norm="wiscombe")
    assert_close(sphere.amplitudes(THETA), np.conj(theirs), 1e-8)
    extinction, scattering, _, asymmetry = miepython.efficiencies_mx(np.conj(index), size)
    area = np.pi * size**2
    assert sphere.extinction == pytest.approx(extinction * area, rel=1e-8)
    assert sphere.scattering == pytest.approx(scattering * area, rel=1e-8)
    assert sphere.asymmetry == pytest.approx(asymmetry, abs=1e-8)


@pytest.mark.parametrize("eps", [2, 2 + 1e-9j, -11.7 + 1.3j])
def test_tiny_sphere_is_rayleighs(eps):
    size, polarizability = 1e-3, (eps - 1) / (eps + 2)
    sphere = Sphere([Layer(size, eps)])
    assert_close(sphere.amplitudes(0.0), -1j * size**3 * polarizability, 1e-5)
    assert_close(sphere.scattering, 8 / 3 * np.pi * size**6 * abs(polarizability) ** 2, 1e-5)
    assert_close(sphere.absorption, 4 * np.pi * size**3 * polarizability.imag, 1e-5)


@pytest.mark.parametrize("layers", LAYERED)
def test_layered_sphere_matches_treams(layers):
    sizes = [layer.size_parameter for layer in layers]
    properties = [
        [getattr(m, key) for m in materials(layers)] for key in ("epsilon", "mu", "kappa")
    ]
    n = np.arange(1, 25)
    helical = np.array([treams.coeffs.mie(order, sizes, *properties) for order in n])
    same, flipped = -helical[:, 0, 0], -helical[:, 0, 1]
    sphere = Sphere(layers)
    assert_close(sphere.amplitudes(0.0), (2 * n + 1) @ same, 1e-10)
    assert_close(sphere.backscatter, 4 * np.pi * abs((2 * n + 1) * (-1) ** n @ flipped) ** 2, 1e-10)
    assert_close(sphere.extinction, 4 * np.pi * (2 * n + 1) @ same.real, 1e-10)


@pytest.mark.parametrize("layers", LAYERED)
@pytest.mark.parametrize(("polarization", "sign"), [("tm", 1), ("te", -1)])
def test_layered_circle_matches_treams(layers, polarization, sign):
    sizes = [layer.size_parameter for layer in layers]
    properties = [
        [getattr(m, key) for m in materials(layers)] for key in ("epsilon", "mu", "kappa")
    ]
    n = np.arange(-25, 26)
    helical = np.array([treams.coeffs.mie_cyl(0, order, 1, sizes, *properties) for order in n])
    coefficients = -(helical[:, 0, 0] + sign * helical[:, 0, 1])
    expected = np.exp(1j * np.outer(np.radians(THETA), n)) @ coefficients
    assert_close(Circle(layers, polarization).amplitude(THETA), expected, 1e-10)


@pytest.mark.parametrize("size", [1e-3, 0.6, 2.404825557695773, 63, 3000])
@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_conducting_circle_matches_scipy(size, polarization):
    n = np.arange(int(size + 9 * size ** (1 / 3)) + 6)
    derivative = int(polarization == "te")
    coefficients = special.jvp(n, size, derivative) / special.h1vp(n, size, derivative)
    expected = np.cos(np.outer(np.radians(THETA), n)) @ (np.where(n, 2, 1) * coefficients)
    circle = Circle([Layer(size, conductor=True)], polarization)
    assert_close(circle.amplitude(THETA), expected, 1e-9)
    assert circle.absorption == 0


@pytest.mark.parametrize("size", [1e-3, 2 * np.pi, 300])
def test_conducting_sphere_matches_scipy(size):
    n = np.arange(1, int(size + 9 * size ** (1 / 3)) + 6)
    j, slope_j = (special.spherical_jn(n, size, derivative) for derivative in (False, True))
    y, slope_y = (special.spherical_yn(n, size, derivative) for derivative in (False, True))
    a = (j + size * slope_j) / (j + size * slope_j + 1j * (y + size * slope_y))
    b = j / (j + 1j * y)
    expected = [(n + 0.5) @ (a + b), -((n + 0.5) * (-1) ** n) @ (a - b)]
    assert_close(Sphere([Layer(size, conductor=True)]).amplitudes([0, 180])[0], expected, 1e-10)


@pytest.mark.parametrize(("eps", "mu"), [(-2 + 0.3j, -1.5 + 0.2j), (-2, -1.5), (-3, 1)])
def test_coated_conductor_of_negative_index_matches_scipy(eps, mu):
    n, index = np.arange(-20, 21), np.sqrt(complex(eps * mu))
    value, slope = (
        special.jvp(n, 3 * index, order) * special.yv(n, 2 * index)
        - special.yvp(n, 3 * index, order) * special.jv(n, 2 * index)
        for order in (0, 1)
    )
    ratio = index / mu * slope / value
    regular = special.jvp(n, 3) - ratio * special.jv(n, 3)
    outgoing = special.h1vp(n, 3) - ratio * special.hankel1(n, 3)
    expected = np.exp(1j * np.outer(np.radians(THETA), n)) @ (regular / outgoing)
    circle = Circle([Layer(2, conductor=True), Layer(3, eps, mu)])
    assert_close(circle.amplitude(THETA), expected, 1e-10)


def patterns(layers):
    circles = [Circle(layers, polarization).amplitude(THETA) for polarization in ("tm", "te")]
    return [*Sphere(layers).amplitudes(THETA), *circles]


def test_conducting_core_is_the_limit_of_a_vanishing_impedance():
    coat = Layer(3.0, 2.5 + 0.1j, 1.2)
    nearly = patterns([Layer(2.0, 1e10j, 1e-6), coat])
    assert_close(patterns([Layer(2.0, conductor=True), coat]), nearly, 1e-6)


@pytest.mark.parametrize(("size", "eps"), [(1e-3, 2), (2000, 2), (2000, -11.7 + 1.3j)])
def test_splitting_a_body_into_layers_changes_nothing(size, eps):
    split = [Layer(size * share, eps) for share in (0.01, 0.5, 0.999, 1)]
    for found, expected in zip(patterns(split), patterns([Layer(size, eps)]), strict=True):
        assert_close(found, expected, 1e-8)


@pytest.mark.parametrize("layers", LAYERED)
def test_cross_sections_are_integrals_of_the_pattern(layers):
    cosine, weights = np.polynomial.legendre.leggauss(40)
    sphere = Sphere(layers)
    ring = 2 * np.pi * sphere.intensity(np.degrees(np.arccos(cosine)), 45)
    assert sphere.scattering == pytest.approx(weights @ ring)
    assert sphere.asymmetry == pytest.approx((weights * cosine) @ ring / sphere.scattering)
    assert sphere.backscatter == pytest.approx(4 * np.pi * sphere.intensity(180, 0))
    assert sphere.intensity(70, 0) == pytest.approx(abs(sphere.amplitudes(70)[1]) ** 2)
    circle, theta = Circle(layers, "te"), np.arange(360)
    intensity = circle.intensity(theta)
    assert circle.scattering == pytest.approx(2 * np.pi * intensity.mean())
    assert circle.asymmetry == pytest.approx(np.cos(np.radians(theta)) @ intensity / sum(intensity))
    assert circle.extinction == pytest.approx(4 * circle.amplitude(0).real)
    assert circle.backscatter == pytest.approx(4 * abs(circle.amplitude(180)) ** 2)


@pytest.mark.parametrize(
    ("layers", "polarization", "named"),
    [
        ([], "tm", "empty"),
        ([Layer(np.nan, 2)], "tm", "size_parameter"),
        ([Layer(2, 2), Layer(1, 3)], "tm", "innermost"),
        ([Layer(1, 2)], "x", "polarization"),
    ],
)
def test_nonsense_is_refused(layers, polarization, named):
    with pytest.raises(ValueError, match=named):
        Circle(layers, polarization)


def test_error_is_normalised_by_the_peak_of_the_reference():
    assert normalised_rms([13, 2, 1, 0], [10, 2, 1, 4]) == pytest.approx(0.25)
    with pytest.raises(ValueError, match="shape"):
        normalised_rms([[1], [2]], [1, 2])


def test_exact_series_import_neither_scipy_nor_the_solver():
    script = (
        "import sys, hpclbm; before = set(sys.modules)\n"
        "from hpclbm.reference import Circle, Layer, Sphere, normalised_rms, stack\n"
        "Sphere([Layer(1, 2)]).intensity(0); Circle([Layer(1, 2)]).intensity(0)\n"
        "print(*(set(sys.modules) - before))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    ours = [name for name in loaded if name.startswith(("scipy", "hpclbm"))]
    assert ours
    assert all(name.startswith("hpclbm.reference") for name in ours)
