"""On an axis of revolution `S = 2 pi r stress` must vanish, or its energy is infinite.

Equilibrium leaves only its axial component. That is cancelled by the stress function `psi B^2`, or for a flux by the
curl of `psi B`. `B` is zero on the cell's edges, so whatever `psi` is, no force and no traction changes.
"""

from functools import cache
from itertools import permutations

import numpy as np
from numpy.polynomial import legendre

from .basics import Array
from .polynomials import quadrature

AXIS_POINTS = 24  # along an edge on the axis: `psi` is the polynomial through so many values


@cache
def polar_quadrature(degree: int) -> tuple[Array, Array]:
    """On a triangle, for an integrand that is smooth in polar coordinates about each vertex."""
    points, weights = quadrature(1, degree + 1)
    sectors = [np.array([apex, (apex + other) / 2, np.full(3, 1 / 3)]) for apex, other in permutations(np.eye(3), 2)]
    local = np.array([[near, *(far * across)] for near, far in points for across in points])
    return (local @ sectors).reshape(-1, 3), np.tile(np.outer(points[:, 1] * weights, weights).ravel() / 3, 6)


def axis_points(far: int) -> Array:
    """(q, 3) on the edge opposite a vertex: those of the fit, then others at which it is checked."""
    along = np.vstack([quadrature(1, 2 * count - 1)[0] for count in (AXIS_POINTS, AXIS_POINTS // 2)])
    return np.insert(along, far, 0, axis=1)


def fitted_amounts(far: int, needed: Array) -> tuple[Array, Array]:
    """The Legendre coefficients (c, n) of `psi`, from what it should be at `axis_points` (c, q); and what it misses."""
    ends = np.delete(axis_points(far), far, axis=1)
    table = legendre.legvander(ends[:, 1] - ends[:, 0], AXIS_POINTS - 1)
    amounts = np.linalg.solve(table[:AXIS_POINTS], needed[:, :AXIS_POINTS].T).T
    return amounts, amounts @ table.T - needed


def stress_function(far: int, power: int, amounts: Array, points: Array) -> tuple[Array, Array]:
    """The first (c, r, q) and second (c, r, s, q) derivatives of `psi B^power`, along the edges from the first vertex.

    `B = l0 l1 l2 / ((l0 + l1) (l0 + l2))`, where `l0` is the barycentric coordinate of the vertex off the axis.
    """
    start, end = np.delete(np.eye(3), far, axis=0)
    off, steps = np.eye(3)[far], np.eye(3)[1:] - np.eye(3)[0]
    factors, exponents = np.array([off, start, end, off + start, off + end]), power * np.array([1, 1, 1, -1, -1])

    def slopes(at: Array) -> Array:
        values, place = at @ factors.T, at @ (end - start)
        bubble, logarithmic = (values**exponents).prod(axis=1), (exponents / values) @ factors @ steps.T
        psi, rate = (legendre.legval(place, legendre.legder(amounts.T, order)) for order in (0, 1))
        return bubble * (psi[:, None] * logarithmic.T + rate[:, None] * (steps @ (end - start))[:, None])

    stepped = np.stack([slopes(points + 1e-30j * step) for step in steps], axis=2)
    return stepped[:, :, 0].real, stepped.imag * 1e30
