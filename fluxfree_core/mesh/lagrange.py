"""The Lagrange basis on a simplex, in barycentric coordinates. It serves the elements and the cells' map alike."""

from functools import cache
from itertools import combinations, product

import numpy as np

from ..arrays import Floats, Integers


@cache
def lattice(dimension: int, degree: int) -> Floats:
    """(a, d + 1) the nodes of a cell: its vertices, then those inside its edges, its faces and itself."""
    nodes = []
    for size in range(1, dimension + 2):
        inside = [steps for steps in product(range(1, degree + 1), repeat=size) if sum(steps) == degree]
        for corners, steps in product(combinations(range(dimension + 1), size), inside):
            nodes.append(np.array(steps) @ np.eye(dimension + 1)[list(corners)] / degree)
    return np.array(nodes)


def shape_functions(points: Floats, degree: int) -> Floats:
    """Values (..., a) of the Lagrange basis at barycentric points (..., d + 1)."""
    dimension = points.shape[-1] - 1
    factors = [np.ones_like(points)]
    for step in range(degree):
        factors.append(factors[-1] * (degree * points - step) / (step + 1))
    steps = np.rint(lattice(dimension, degree) * degree).astype(int)
    return np.stack(factors, axis=-1)[..., np.arange(dimension + 1), steps].prod(axis=-1)


def shape_gradients(points: Floats, degree: int) -> Floats:
    """Derivatives (..., r, a) of the Lagrange basis along each reference axis, at points (..., d + 1)."""
    dimension = points.shape[-1] - 1
    directions = np.hstack([-np.ones((dimension, 1)), np.eye(dimension)])
    # A complex step differentiates a polynomial to round-off.
    return shape_functions(points[..., None, :] + 1e-30j * directions, degree).imag * 1e30


@cache
def face_nodes(dimension: int, degree: int) -> Integers:
    """(d + 1, nodes of a face) the nodes on each local face, in the order of the face's own lattice."""
    return np.array([np.flatnonzero(column == 0) for column in lattice(dimension, degree).T])


@cache
def exponents(count: int, degree: int) -> Integers:
    """(p, count) the exponents of all products of `degree` barycentric coordinates, in lexicographic order."""
    if count == 1:
        return np.array([[degree]])
    return np.array([[first, *rest] for first in range(degree + 1) for rest in exponents(count - 1, degree - first)])
