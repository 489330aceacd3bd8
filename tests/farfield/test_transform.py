"""From the links of the sampling box to patterns."""

import numpy as np
import pytest
from farfield.surfaces import BRICK, monitor_of, random_requests, transformed
from solver.cases import disc, distance

from hpclbm.farfield.pattern import sample_directions
from hpclbm.lattice.sampling_box import Edge
from hpclbm.monitors import face_sums
from hpclbm.planning import surface


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(("count", "order"), [(1, 1), (2, 2), (31, 12), (64, 64), (900, 250)])
def test_the_polynomials_are_those_that_gram_schmidt_gives(count, order, mirrored):
    """Checkpoints hold moments of these."""
    roots = np.sqrt(np.r_[0.5 if mirrored else 1.0, np.ones(count - 1)])
    columns, vector = np.empty((count, 0)), roots
    for _ in range(order):
        for _ in range(2):
            vector = vector - columns @ (vector @ columns)
        columns = np.c_[columns, vector / np.linalg.norm(vector)]
        vector = np.linspace(-1, 1, count) * columns[:, -1]
    edge, expected = Edge(0, 3, 3 + count, order, mirrored), columns * roots[:, None]
    np.testing.assert_allclose(edge.weighted_basis, expected, rtol=0, atol=1e-12)
    for low, high in ((0, 1), (count // 3, count), (2 * count // 3, count)):
        np.testing.assert_allclose(edge.basis(3 + low, 3 + high), expected[low:high], atol=1e-12)


def test_polynomials_that_underflow_at_the_ends_stay_orthonormal():
    basis = Edge(0, 0, 2400, 2400, False).weighted_basis[:, ::37]
    assert basis[0, -1] == 0
    np.testing.assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("body", "keys"),
    [
        (BRICK, {}),
        (BRICK, {"lattice": "d3q7", "symmetry": "off", "dispersion_correction": False}),
        (disc(4, 1.5), {"polarization": "te"}),
    ],
)
def test_any_phasors_give_the_patterns_of_sums_over_the_nodes(body, keys, monkeypatch):
    monkeypatch.setattr(surface, "_DIRECT_ORDER", 8)
    monkeypatch.setattr(surface, "_DIRECT_DIRECTIONS", 16)
    monitor = monitor_of(body, **keys)
    requests = random_requests(monitor, [2, 0, 0])
    transform = transformed(monitor, requests)
    assert transform.cut.gridded == (body is BRICK) and transform.cut.count > 1
    directions = sample_directions(monitor.problem.scene.dimensions, monitor.problem.degree)
    for (phasors, number), found in zip(requests, transform.amplitudes(), strict=True):
        antenna = monitor.antenna(number, directions)
        expected = antenna.amplitudes(phasors, monitor.plan.wavenumbers[number])
        assert distance(found.reshape(-1, 3), expected) < 1e-8


def test_threads_change_no_bit():
    requests = random_requests(monitor_of(), [1, 2])
    one, three = (transformed(monitor_of(threads=n), requests).amplitudes() for n in (1, 3))
    assert one.any() and np.array_equal(one, three)


def test_the_products_grow_with_the_cube_of_the_size(monkeypatch):
    def count(sums, edges, moments):
        (first, rows, _), (second, _, _) = (sums.around[edge.axis] for edge in edges)
        products[-1] += len(first) * (moments[0, 0].size + second.size)
        return np.zeros((*moments.shape[:-2], len(rows)), complex)

    products, orders = [], []
    monkeypatch.setattr(face_sums.GriddedSums, "__call__", count)
    monkeypatch.setattr(surface, "_BAND_DIRECTIONS", 1)
    for radius in (4, 9):
        monitor = monitor_of({"shape": "sphere", "radius": radius, "eps": 1.5}, symmetry="off")
        products.append(0)
        orders.append(monitor.box.edges[0].order)
        transformed(monitor, random_requests(monitor, [0]))
    power = np.log(products[1] / products[0]) / np.log(orders[1] / orders[0])
    assert round(power) == 3
