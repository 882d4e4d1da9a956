"""Polynomials by their Bernstein control values, in the order of `lattice`.

The basis is positive and sums to 1. So a polynomial lies in every convex set that holds its control values,
and the mean of a convex function of it is at most the mean over them.
"""

from functools import cache
from math import factorial

import numpy as np
from scipy.special import gamma

from ...arrays import Floats, Integers
from ...fem.polynomials import projection, quadrature, resized
from ...mesh.lagrange import lattice


@cache
def exponents(dimension: int, degree: int) -> Integers:
    """(a, d + 1) the powers of the barycentric coordinates in each basis function."""
    nodes = lattice(dimension, degree) if degree else np.zeros((1, dimension + 1))
    return np.rint(nodes * degree).astype(int)


def basis(points: Floats, degree: int) -> Floats:
    """Values (..., a) at barycentric points (..., d + 1)."""
    powers = exponents(points.shape[-1] - 1, degree)
    return factorial(degree) * (points[..., None, :] ** powers / gamma(powers + 1)).prod(axis=-1)


@cache
def basis_modes(dimension: int, degree: int) -> Floats:
    """(a, p) the modes of each basis function."""
    return basis(quadrature(dimension, 2 * degree)[0], degree).T @ projection(dimension, degree, 2 * degree)


def control_values(modes: Floats, dimension: int, degree: int) -> Floats:
    """(..., a) of a polynomial (..., p) of at most this degree."""
    table = basis_modes(dimension, degree)
    return resized(modes, len(table)) @ np.linalg.inv(table)


@cache
def raised(degree: int) -> Integers:
    """(a of one degree less, 3) on a triangle: the control points with one more power of each coordinate."""
    wanted = exponents(2, degree - 1)[:, None] + np.eye(3, dtype=int)
    return (wanted[:, :, None] == exponents(2, degree)).all(axis=3).argmax(axis=2)
