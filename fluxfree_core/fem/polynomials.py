"""Quadrature and orthonormal polynomials ("modes") on the reference simplex.

Points are barycentric, (..., d + 1). Weights sum to 1 and modes have a mean square of 1, so mode 0 is the
constant 1. Modes are ordered by degree: padding coefficients with zeros raises the degree.
"""

from functools import cache
from math import comb
from typing import Any

import numpy as np

from ..arrays import Floats
from ..mesh.build import face_corners
from ..mesh.quadrature import quadrature as quadrature


def mode_count(dimension: int, degree: int) -> int:
    return comb(degree + dimension, dimension)


def degree_of(dimension: int, coefficients: Floats) -> int:
    """The degree of a polynomial whose modes lie along the last axis."""
    return next(n for n in range(200) if mode_count(dimension, n) >= coefficients.shape[-1])


def resized(coefficients: Floats, count: int) -> Floats:
    """The same polynomial with `count` modes; with fewer, its projection."""
    if coefficients.shape[-1] >= count:
        return coefficients[..., :count]
    padded = np.zeros((*coefficients.shape[:-1], count))
    padded[..., : coefficients.shape[-1]] = coefficients
    return padded


def added(first: Floats | None, second: Floats) -> Floats:
    """The sum of two polynomials of any degrees."""
    if first is None:
        return second
    count = max(first.shape[-1], second.shape[-1])
    return resized(first, count) + resized(second, count)


def multiplied(dimension: int, first: Floats, second: Floats) -> Floats:
    """The product of two polynomials. Their leading axes broadcast."""
    degree = degree_of(dimension, first) + degree_of(dimension, second)
    values = modes_at_quadrature(dimension, degree, 2 * degree).T
    product_values = (first @ values[: first.shape[-1]]) * (second @ values[: second.shape[-1]])
    return product_values @ projection(dimension, degree, 2 * degree)


def modes(points: Floats, degree: int) -> Floats:
    """Values (..., p) of the modes: Dubiner's products of Jacobi polynomials."""
    dimension = points.shape[-1] - 1
    spans = np.cumsum(points, axis=-1)
    columns: dict[tuple[int, ...], Any] = {(): np.ones_like(points[..., 0])}  # by their orders along the axes
    for axis in range(dimension):
        factors = [
            _jacobi(degree - used, 2 * used + axis, points[..., axis + 1], spans[..., axis + 1]) / np.sqrt(axis + 1)
            for used in range(degree + 1 if axis else 1)
        ]
        columns = {
            (*orders, order): column * factor
            for orders, column in columns.items()
            for order, factor in enumerate(factors[sum(orders)])
        }
    return np.stack([columns[orders] for orders in sorted(columns, key=sum)], axis=-1)


@cache
def modes_at_quadrature(dimension: int, degree: int, exactness: int) -> Floats:
    """(q, p) at the points of `quadrature(dimension, exactness)`."""
    return modes(quadrature(dimension, exactness)[0], degree)


@cache
def projection(dimension: int, degree: int, exactness: int) -> Floats:
    """(q, p): values at the points of `quadrature(dimension, exactness)`, times this, are modes."""
    return quadrature(dimension, exactness)[1][:, None] * modes_at_quadrature(dimension, degree, exactness)


@cache
def derivatives(dimension: int, degree: int) -> Floats:
    """(p, r, p of one degree less): the modes of each mode's derivative along reference axis `r`."""
    points, _ = quadrature(dimension, 2 * degree)
    directions = np.hstack([-np.ones((dimension, 1)), np.eye(dimension)])
    # A complex step differentiates a polynomial to round-off.
    slopes = modes(points[:, None] + 1e-30j * directions, degree).imag * 1e30
    return np.einsum("qrp,qo->pro", slopes, projection(dimension, max(degree - 1, 0), 2 * degree))


def on_faces(points: Floats) -> Floats:
    """Points (q, d) of a face as points (d + 1, q, d + 1) on each face of the cell."""
    dimension = points.shape[1]
    return points @ np.eye(dimension + 1)[face_corners(dimension)]


@cache
def traces(dimension: int, degree: int) -> Floats:
    """(d + 1, p, face modes): each mode of the cell on each face."""
    points, _ = quadrature(dimension - 1, 2 * degree)
    return modes(on_faces(points), degree).transpose(0, 2, 1) @ projection(dimension - 1, degree, 2 * degree)


@cache
def hat_products(dimension: int, degree: int) -> Floats:
    """(d + 1, p, p): multiplication by each barycentric coordinate, projected back. They sum to the identity."""
    points, weights = quadrature(dimension, 2 * degree + 1)
    values = modes(points, degree)
    return np.einsum("q,qa,qp,qo->apo", weights, points, values, values, optimize=True)


def _jacobi(highest: int, alpha: int, height: Any, span: Any) -> Any:
    """(1 + highest, ...) `span^n P_n(2 height / span - 1)`, normalised. Its recurrence never divides by `span`."""
    x = 2 * height - span
    values = [np.ones_like(x), ((alpha + 2) * x + alpha * span) / 2]
    for n in range(2, highest + 1):
        total = 2 * n + alpha
        rising = (total - 1) * (total * (total - 2) * x + alpha**2 * span) * values[-1]
        falling = 2 * (n + alpha - 1) * (n - 1) * total * span**2 * values[-2]
        values.append((rising - falling) / (2 * n * (n + alpha) * (total - 2)))
    return np.array([values[n] * np.sqrt(2 * n + alpha + 1) for n in range(highest + 1)])
