"""Compiled formulas and lean rules, against numpy and closed forms."""

import numpy as np
import pytest
from scipy.special import factorial

from fluxfree_core.fem.curved import inverted
from fluxfree_core.kernels.pointwise import pointwise
from fluxfree_core.mesh.lagrange import exponents
from fluxfree_core.mesh.quadrature import lean_quadrature


def formula(matrix, vector, factor, absent):
    assert absent is None
    return -(matrix @ vector) / np.sqrt(abs(factor) + 1), 2 / factor - matrix.trace() * 0.5


@pytest.mark.parametrize("points", [1, 3, 4, 7, 16])
def test_a_compiled_formula_gives_what_numpy_gives_at_each_point(points):
    random = np.random.default_rng(points)
    matrices, vectors = random.normal(size=(2, 3, 3, 1)), random.normal(size=(points, 3, 6)).T
    factors = random.normal(size=(3, points))
    first, second = pointwise(formula)(matrices, vectors, factors, None)
    for item, point in np.ndindex(6, points):
        expected = formula(matrices[item // 3, ..., 0], vectors[item, :, point], factors[item // 2, point], None)
        assert [*first[item, :, point], second[item, point]] == pytest.approx(np.hstack(expected), rel=1e-12)


@pytest.mark.parametrize("shape", [(4, 3, 5), (6, 3, 4), (0, 3, 5)])
def test_arrays_that_do_not_fit_never_reach_the_machine_code(shape):
    with pytest.raises(ValueError, match="do not fit"):
        pointwise(formula)(np.ones((6, 3, 3, 5)), np.ones(shape), np.ones((6, 5)), None)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("count", [0, 2])
def test_inverses_and_determinants(size, count):
    matrices = np.random.default_rng(size).normal(size=(count, 5, size, size))
    inverses, determinants = inverted(np.moveaxis(matrices, 1, 3))
    assert np.moveaxis(inverses, 3, 1) == pytest.approx(np.linalg.inv(matrices))
    assert determinants == pytest.approx(np.linalg.det(matrices))


@pytest.mark.parametrize("degree", range(1, 23))
def test_lean_rules_are_exact_with_positive_weights_inside_the_cell(degree):
    (points, weights), powers = lean_quadrature(3, degree), exponents(4, degree)
    assert min(points.min(), weights.min()) > 0
    means = 6 * factorial(powers).prod(axis=1) / factorial(degree + 3)
    assert np.exp(powers @ np.log(points).T) @ weights / means == pytest.approx(1, rel=1e-11)
