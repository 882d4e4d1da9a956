"""Sparse building blocks for fields that must meet linear conditions exactly."""

import numpy as np
from scipy.sparse import csr_matrix, diags, identity

from ..arrays import Floats, Integers
from .constraints import Constraints
from .solvers import factorise

SHIFT = 1e-14  # lets dependent conditions through the factorisation; iterating removes its effect


def from_entries(values: Floats, rows: Integers, columns: Integers, shape: tuple[int, int]) -> csr_matrix:
    """The three arrays broadcast, and entries at the same place add up."""
    entries, at_row, at_column = (array.ravel() for array in np.broadcast_arrays(values, rows, columns))
    matrix = csr_matrix((entries, (at_row, at_column)), shape)
    matrix.eliminate_zeros()
    return matrix


def row_scales(matrix: csr_matrix) -> Floats:
    """The factors that give each row the length 1; 1 for an empty row."""
    lengths = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
    return 1 / np.where(lengths > 0, lengths, 1)


def nearest_solution(matrix: csr_matrix, right: Floats, start: Floats) -> Floats:
    """The point nearest to `start` with `matrix @ point = right`. The caller must check the result."""
    return nearest_solutions(matrix, right[None], start[None])[0]


def nearest_solutions(matrix: csr_matrix, rights: Floats, starts: Floats) -> Floats:
    """As `nearest_solution`, for each row of `rights` and `starts`, with one factorisation."""
    scales = row_scales(matrix)
    matrix = diags(scales) @ matrix
    solve = factorise((matrix @ matrix.T + SHIFT * identity(len(scales))).tocsr())
    points = np.array(starts, dtype=float)
    for point, right in zip(points, scales * rights, strict=True):
        misfit = right - matrix @ point
        for _ in range(30):
            better = point + matrix.T @ solve(misfit)
            left = right - matrix @ better
            if not np.linalg.norm(left) < 0.9 * np.linalg.norm(misfit):
                break
            point[:], misfit = better, left
    return points


def free_basis(constraints: Constraints, size: int) -> csr_matrix:
    """(2 size, free) orthonormal columns that span the plane motions which the supports allow."""
    directions, free = np.tile(np.eye(2), (size, 1, 1)), np.ones((size, 2), dtype=bool)
    weights, directions[constraints.nodes] = np.linalg.eigh(constraints.free)
    free[constraints.nodes] = weights > 0.5
    numbers = np.arange(2 * size).reshape(size, 2)
    return from_entries(directions, numbers[:, :, None], numbers[:, None], (2 * size, 2 * size))[:, free.ravel()]
