"""Solvers for sparse matrices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from cvxopt import amd, cholmod, matrix, spmatrix
from scipy.sparse import coo_matrix, csr_matrix, triu
from scipy.sparse.linalg import splu

from ..arrays import Floats, Integers
from ..errors import RunError
from ..mesh.lagrange import lattice
from .space import Space

Solve = Callable[[Floats], Floats]


def cholesky(system: csr_matrix, order: Integers | None = None) -> Solve | None:
    """By CHOLMOD, eliminating in `order` if one is given. None if the symmetric matrix is not positive definite."""
    entries = _lower_triangle(triu(system, format="coo"))
    permutation = amd.order(entries) if order is None else matrix(order)
    cholmod.options["nmethods"] = 1  # take this order, and try no other
    try:
        factor = cholmod.symbolic(entries, permutation)
    finally:
        cholmod.options.pop("nmethods", None)
    try:
        cholmod.numeric(entries, factor)
    except ArithmeticError:
        return None

    def solve(right: Floats) -> Floats:
        solution = matrix(right)
        cholmod.solve(factor, solution)
        return np.asarray(solution).ravel()

    return solve


def factorise(system: csr_matrix, symmetric: bool = True, order: Integers | None = None) -> Solve:
    """CHOLMOD for a positive definite matrix, SuperLU for any other."""
    if symmetric and (solve := cholesky(system, order)):
        return solve
    try:
        return splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
    except RuntimeError as error:
        raise RunError(f"the stiffness matrix is singular in double precision ({error})") from None


class ConjugateGradients(NamedTuple):
    multiply: Solve
    precondition: Solve
    limit: int  # of the iterations

    def solve(self, right: Floats, relative: float, absolute: float) -> Floats | None:
        """To a tolerance on the energy norm of the error. None if that takes too long."""
        solution, remainder = np.zeros_like(right), right.copy()
        direction = self.precondition(remainder)
        size = start = float(remainder @ direction)
        goal = max(relative**2 * size, absolute**2)
        if size <= goal:
            return direction
        for iteration in range(1, self.limit + 1):
            image = self.multiply(direction)
            step = size / (direction @ image)
            solution += step * direction
            remainder -= step * image
            smoothed = self.precondition(remainder)
            size, previous = float(remainder @ smoothed), size
            if size <= goal:
                return solution
            if 100 * size**2 <= goal * previous:
                return solution + smoothed  # the preconditioner is so nearly exact that it finishes by itself
            if iteration > self.limit / 3 and size / start > (goal / start) ** (0.5 * iteration / self.limit):
                break  # far behind the pace that would get there
            direction *= size / previous
            direction += smoothed
        return None


def elimination_order(space: Space, width: int) -> Integers:
    """The DOFs in an order of little fill. Only the vertices are ordered: the graph of all DOFs would cost far more."""
    mesh, edges = space.mesh, space.mesh.entities(2)[0]
    graph = coo_matrix((np.ones(len(edges)), edges.T), shape=(len(mesh.points),) * 2)
    ranks = np.argsort(np.asarray(amd.order(_lower_triangle(graph))).ravel())
    # Any other node goes just before the earliest vertex of its edge, face or cell; the deepest go first.
    touches = lattice(mesh.dimension, space.degree) > 0
    keys = np.empty(space.size, dtype=np.int64)
    for local, corners in enumerate(touches):
        earliest = ranks[mesh.cells[:, corners]].min(axis=1)
        keys[space.cell_nodes[:, local]] = -1 if corners.all() else 4 * earliest + 4 - corners.sum()
    return (np.argsort(keys, kind="stable")[:, None] * width + np.arange(width)).ravel()


def _lower_triangle(upper: coo_matrix) -> spmatrix:
    rows, columns = matrix(upper.col.astype(np.int64)), matrix(upper.row.astype(np.int64))
    return spmatrix(matrix(upper.data), rows, columns, upper.shape)
