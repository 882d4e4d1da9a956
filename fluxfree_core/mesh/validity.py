"""Proven bounds on `J = det grad F` in curved cells. A polynomial lies between its Bernstein coefficients."""

from functools import cache
from math import comb, factorial

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Floats, Integers
from .cell_map import CellMap
from .lagrange import exponents, lattice
from .rows import find_rows
from .simplices import Mesh

MOST_HALVINGS = 4  # of a cell's size, in search of sharper bounds
CHUNK = 400_000  # coefficients of J at a time
ROUNDING = 1e-10  # of the largest coefficient; far more than the arithmetic can lose


def jacobian_bounds(mesh: Mesh, shape: CellMap, sharpness: float = 0.05) -> tuple[Floats, Floats]:
    """A lower and an upper bound (k,) on J in each cell of `shape`. J is 1 in a straight cell.

    A cell is subdivided until both are within `sharpness` of values that J takes, relative to those values.
    """
    degree = mesh.dimension * (shape.degree - 1)
    step = max(CHUNK // len(exponents(mesh.dimension + 1, degree)), 1)
    lower, upper = np.empty((2, len(shape.cells)))
    for start in range(0, len(shape.cells), step):
        part = slice(start, start + step)
        coefficients = _determinants(mesh.inverse_jacobians[shape.cells[part]], shape.offsets[part], shape.degree)
        lower[part], upper[part] = _range(coefficients, mesh.dimension + 1, degree, sharpness)
    return lower, upper


def jacobian_ratios(mesh: Mesh, shape: CellMap, sharpness: float = 0.05) -> Floats:
    """(k,) at most min J / max |J| in each cell of `shape`. A cell is proven valid where this is positive."""
    lower, upper = jacobian_bounds(mesh, shape, sharpness)
    return lower / np.maximum(np.abs(upper), np.abs(lower))


def _determinants(inverse_jacobians: Floats, offsets: Floats, degree: int) -> Floats:
    """(p, k) the Bernstein coefficients of J."""
    count, order = offsets.shape[2] + 1, degree - 1
    # In the cell's own reference coordinates, where a thin cell loses no digits. Axes: row, column, coefficient, cell.
    local = (offsets @ inverse_jacobians.transpose(0, 2, 1)).transpose(2, 1, 0)
    rows = _slopes(count, degree) @ np.ascontiguousarray(local)[:, None] + np.eye(count - 1)[..., None, None]
    rows *= _multinomials(count, order)[:, None]

    def minor(first: int, second: int) -> Floats:
        ahead = _product(rows[0, first], order, rows[1, second], order, count)
        return ahead - _product(rows[0, second], order, rows[1, first], order, count)

    if count == 3:
        terms = minor(0, 1)
    else:
        terms = np.sum([_product(rows[2, i], order, minor(i - 2, i - 1), 2 * order, count) for i in range(3)], axis=0)
    return terms / _multinomials(count, (count - 1) * order)[:, None]


def _product(first: Floats, first_degree: int, second: Floats, second_degree: int, count: int) -> Floats:
    """The product of polynomials (p, k) in the products of barycentric coordinates."""
    result = np.zeros((len(exponents(count, first_degree + second_degree)), first.shape[1]))
    for factor, places in zip(first, _sums(count, first_degree, second_degree), strict=True):
        result[places] += factor * second
    return result


def _range(coefficients: Floats, count: int, degree: int, sharpness: float) -> tuple[Floats, Floats]:
    cells = coefficients.shape[1]
    corners = np.flatnonzero(exponents(count, degree).max(axis=1) == degree)
    margin = ROUNDING * np.abs(coefficients).max(axis=0)
    lower, least = np.full((2, cells), np.inf)
    upper, most = np.full((2, cells), -np.inf)
    owners = np.arange(cells)
    for remaining in range(MOST_HALVINGS * (count - 1), -1, -1):
        np.minimum.at(least, owners, coefficients[corners].min(axis=0))
        np.maximum.at(most, owners, coefficients[corners].max(axis=0))
        low, high = coefficients.min(axis=0), coefficients.max(axis=0)
        loose = (low < least[owners] * (1 - sharpness)) | (high > most[owners] * (1 + sharpness))
        loose &= (least[owners] > 0) & (remaining > 0)  # a cell that is seen to fold needs no sharper bounds
        np.minimum.at(lower, owners[~loose], low[~loose])
        np.maximum.at(upper, owners[~loose], high[~loose])
        if not loose.any():
            break
        coefficients = np.hstack([half @ coefficients[:, loose] for half in _halves(count, degree)])
        owners = np.tile(owners[loose], 2)
    return lower - margin, upper + margin


@cache
def _multinomials(count: int, degree: int) -> Floats:
    factorials = np.array([float(factorial(n)) for n in range(degree + 1)])
    return factorials[degree] / factorials[exponents(count, degree)].prod(axis=1)


@cache
def _sums(count: int, first: int, second: int) -> Integers:
    """(p, p') where the product of two terms stands among those of the higher degree."""
    sums = exponents(count, first)[:, None] + exponents(count, second)
    return find_rows(exponents(count, first + second), sums.reshape(-1, count)).reshape(sums.shape[:2])


@cache
def _slopes(count: int, degree: int) -> Floats:
    """(r, p, a) from values at the nodes to the Bernstein coefficients of the derivative along each axis."""
    values = (lattice(count - 1, degree)[:, None] ** exponents(count, degree)).prod(axis=2)
    to_bernstein = np.linalg.inv(values * _multinomials(count, degree))
    raised = to_bernstein[_sums(count, 1, degree - 1)[::-1]]  # by each vertex in turn
    return degree * (raised[1:] - raised[0])


@cache
def _halves(count: int, degree: int) -> list[csr_matrix]:
    """De Casteljau's step across the edge between the first two vertices. The new vertex comes last in each half."""
    powers = exponents(count, degree)
    halves = []
    for kept in (0, 1):
        rows, parents, weights = [], [], []
        for row, (own, *rest, middle) in enumerate(powers.tolist()):
            for share in range(middle + 1):
                ends = [own + share, middle - share]
                rows.append(row)
                parents.append([ends[kept], ends[1 - kept], *rest])
                weights.append(comb(middle, share) / 2**middle)
        halves.append(csr_matrix((weights, (rows, find_rows(powers, np.array(parents)))), (len(powers),) * 2))
    return halves
