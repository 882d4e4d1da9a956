"""Quadrature on the reference simplex. Points are barycentric, and weights sum to 1."""

from functools import cache

import numpy as np
from scipy.special import roots_jacobi

from ..arrays import Floats


@cache
def quadrature(dimension: int, degree: int) -> tuple[Floats, Floats]:
    """Points (q, d + 1) and positive weights (q,), exact up to `degree`: a collapsed Gauss rule."""
    points, weights = np.ones((1, 1)), np.ones(1)
    for axis in range(dimension):
        roots, factors = roots_jacobi(degree // 2 + 1, axis, 0)
        height = np.repeat((roots + 1) / 2, len(points))[:, None]
        points = np.hstack([np.tile(points, (len(roots), 1)) * (1 - height), height])
        weights = np.outer(factors / factors.sum(), weights).ravel()
    return points, weights


@cache
def lean_quadrature(dimension: int, degree: int) -> tuple[Floats, Floats]:
    """As `quadrature`, but on a tetrahedron with under half of the points, as far as published rules go."""
    if dimension < 3 or not 2 <= degree <= 20:
        return quadrature(dimension, degree)
    from modepy import JaskowiecSukumarQuadrature, XiaoGimbutasSimplexQuadrature

    # The second family is exact to one degree more than it is asked for.
    rule = XiaoGimbutasSimplexQuadrature(degree, 3) if degree <= 15 else JaskowiecSukumarQuadrature(degree - 1, 3)
    inner = (rule.nodes.T + 1) / 2
    return np.hstack([1 - inner.sum(axis=1, keepdims=True), inner]), rule.weights / rule.weights.sum()
