"""Polynomials on a simplex, as their values (..., a, any) at evenly spaced nodes."""

from functools import cache
from itertools import product
from math import comb, factorial, prod

import numpy as np

from .basics import Array, require

HIGHEST_DEGREE = {1: 26, 2: 24, 3: 18}  # by the dimension of the simplex


@cache
def lattice(d: int, degree: int) -> Array:
    """(a, d + 1) barycentric coordinates times the degree, in descending lexicographic order."""
    return np.array([steps for steps in product(range(degree, -1, -1), repeat=d + 1) if sum(steps) == degree])


def node_points(d: int, degree: int) -> Array:
    return lattice(d, degree) / degree if degree else np.full((1, d + 1), 1 / (d + 1))


@cache
def degree_of(d: int, count: int) -> int:
    counts = [comb(degree + d, d) for degree in range(HIGHEST_DEGREE[d] + 1)]
    require(count in counts, f"{count} values make no polynomial of degree {HIGHEST_DEGREE[d]} or less")
    return counts.index(count)


def basis(points: Array, degree: int) -> Array:
    """(..., a) the Lagrange functions at barycentric points (..., d + 1)."""
    factors, d = [np.ones_like(points)], points.shape[-1] - 1
    for step in range(degree):
        factors.append(factors[-1] * (degree * points - step) / (step + 1))
    return np.stack(factors, axis=-1)[..., np.arange(d + 1), lattice(d, degree)].prod(axis=-1)


@cache
def slopes(d: int, degree: int, at: int) -> Array:
    """(nodes of degree `at`, d + 1, a) derivatives by each barycentric coordinate, from a complex step."""
    return basis(node_points(d, at)[:, None] + 1e-30j * np.eye(d + 1), degree).imag * 1e30


@cache
def pieces(d: int) -> Array:
    """(d + 1, corners, d + 1) the barycentric split: piece `i` has the centre in place of vertex `i`."""
    corners = np.tile(np.eye(d + 1), (d + 1, 1, 1))
    corners[np.arange(d + 1), np.arange(d + 1)] = 1 / (d + 1)
    return corners


@cache
def resampling(d: int, degree: int, at: int, split: bool) -> Array:
    return basis((node_points(d, at) @ pieces(d)).reshape(-1, d + 1) if split else node_points(d, at), degree)


def sampled(d: int, values: Array, points: Array) -> Array:
    """(..., q, any) at barycentric points (q, d + 1)."""
    return basis(points, degree_of(d, values.shape[-2])) @ values


def raised(d: int, values: Array, degree: int, split: bool = False) -> Array:
    """The same polynomial at the nodes of a degree that is no lower, on the simplex or piece after piece."""
    own = degree_of(d, values.shape[-2])
    require(own <= degree, "the stress is of too low a degree for the loads")
    return values if own == degree and not split else resampling(d, own, degree, split) @ values


@cache
def control_values(d: int, degree: int, at: int) -> Array:
    """From nodal values to Bernstein coefficients of degree `at`: their convex hull holds the polynomial."""
    powers, points = lattice(d, at), node_points(d, at)
    ways = [factorial(at) / prod(map(factorial, steps)) for steps in powers]
    return np.linalg.solve((points[:, None] ** powers).prod(axis=2) * ways, basis(points, degree))


def controls(d: int, values: Array) -> Array:
    """The Bernstein coefficients of polynomials (..., a, any)."""
    degree = degree_of(d, values.shape[-2])
    return control_values(d, degree, degree) @ values


@cache
def quadrature(d: int, degree: int) -> tuple[Array, Array]:
    """Barycentric points and weights that sum to 1: Gauss and Jacobi's rules on a collapsed cube."""
    points, weights = np.ones((1, 1)), np.ones(1)
    for axis in range(d):
        # Golub and Welsch: the roots for the weight (1 - x)^axis are the eigenvalues of its recurrence.
        order = np.arange(degree // 2 + 1)
        sums = 2.0 * order + axis
        beside = 2 * order[1:] * (order[1:] + axis) / sums[1:] / np.sqrt(sums[1:] ** 2 - 1)
        roots, vectors = np.linalg.eigh(np.diag(-(axis**2) / (sums * (sums + 2)).clip(min=1)) + np.diag(beside, -1))
        height = np.repeat((roots + 1) / 2, len(points))[:, None]
        points = np.hstack([np.tile(points, (len(roots), 1)) * (1 - height), height])
        weights = np.outer(vectors[0] ** 2, weights).ravel()
    return points, weights / weights.sum()


@cache
def fitting(d: int, degree: int, exactness: int) -> Array:
    """(a, q) from values at the points of a rule to the nearest polynomial in the mean."""
    points, weights = quadrature(d, exactness)
    return np.linalg.pinv(basis(points, degree) * np.sqrt(weights)[:, None]) * np.sqrt(weights)


def lowered(d: int, values: Array, degree: int) -> Array:
    """The nearest polynomials, in the mean, of at most this degree."""
    own = degree_of(d, values.shape[-2])
    return values if own <= degree else fitting(d, degree, 2 * own) @ basis(quadrature(d, 2 * own)[0], own) @ values


def added(d: int, *terms: Array) -> Array:
    degree = degree_of(d, max(term.shape[-2] for term in terms))
    return sum(raised(d, term, degree) for term in terms)


def at_common_nodes(d: int, first: Array, second: Array) -> tuple[Array, Array]:
    """Two polynomials at the nodes of the degree of their product."""
    degree = degree_of(d, first.shape[-2]) + degree_of(d, second.shape[-2])
    require(degree <= HIGHEST_DEGREE[d], "the data are of too high a degree")
    return raised(d, first, degree), raised(d, second, degree)


def root_mean_squares(d: int, values: Array) -> Array:
    """(c,) of polynomials (c, a, any)."""
    points, weights = quadrature(d, 2 * degree_of(d, values.shape[1]))
    return np.sqrt((sampled(d, values, points) ** 2).sum(axis=2) @ weights)


@cache
def mass(d: int, first: int, second: int) -> Array:
    """The means of the products of the Lagrange functions of polynomials with so many nodes."""
    degrees = degree_of(d, first), degree_of(d, second)
    points, weights = quadrature(d, sum(degrees))
    return basis(points, degrees[0]).T * weights @ basis(points, degrees[1])


@cache
def overshoot(d: int, count: int) -> float:
    """The most that the root mean square of a polynomial with so many nodes can be, if it is at most 1 at them."""
    return float(np.sqrt(np.abs(mass(d, count, count)).sum()))


def integral(d: int, sizes: Array, values: Array) -> Array:
    """(any,) of polynomials (c, a, any) over simplices of these sizes (c,)."""
    return sizes @ (mass(d, 1, values.shape[1]) @ values)[:, 0]


def products(d: int, sizes: Array, first: Array, second: Array) -> Array:
    """(x, y) the integrals of the dot products of polynomials (x, c, a, any) and (y, c, b, any)."""
    weighted = mass(d, first.shape[2], second.shape[2]) @ second * sizes[:, None, None]
    return first.reshape(len(first), -1) @ weighted.reshape(len(second), -1).T


def moments(d: int, values: Array, positions: Array) -> Array:
    """(c, any, 1 + directions) the means of polynomials (c, a, any) times 1 and times each coordinate (c, b, ...)."""
    factors = np.concatenate([np.ones((*positions.shape[:2], 1)), positions], axis=2)
    return values.swapaxes(1, 2) @ (mass(d, values.shape[1], factors.shape[1]) @ factors)
