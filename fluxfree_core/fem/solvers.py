"""Sparse linear solvers: direct ones, and conjugate gradients with a multigrid cycle over the degrees."""

from collections.abc import Callable, Sequence

import numpy as np
from cvxopt import cholmod, matrix, spmatrix
from scipy.sparse import csr_matrix, tril
from scipy.sparse.linalg import splu

from ..arrays import Floats, Integers
from ..compiled import kernel
from ..errors import RunError
from ..parallel import map_threads, thread_count

Solve = Callable[[Floats], Floats]


def cholesky(system: csr_matrix) -> Solve | None:
    """By CHOLMOD. None if the symmetric matrix is not positive definite."""
    lower = tril(system.T, format="coo")
    rows, columns = matrix(lower.row.astype(np.int64)), matrix(lower.col.astype(np.int64))
    entries = spmatrix(matrix(lower.data), rows, columns, system.shape)
    factor = cholmod.symbolic(entries)
    try:
        cholmod.numeric(entries, factor)
    except ArithmeticError:
        return None

    def solve(right: Floats) -> Floats:
        solution = matrix(right)
        cholmod.solve(factor, solution)
        return np.asarray(solution).ravel()

    return solve


def factorise(system: csr_matrix, symmetric: bool = True) -> Solve:
    """CHOLMOD for a positive definite matrix, SuperLU for any other."""
    if symmetric and (solve := cholesky(system)):
        return solve
    try:
        return splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
    except RuntimeError as error:
        raise RunError(f"the stiffness matrix is singular in double precision ({error})") from None


class Multigrid:
    """A symmetric cycle: Gauss-Seidel on each matrix but the last, which is factorised."""

    def __init__(self, matrices: Sequence[csr_matrix], embeddings: Sequence[csr_matrix]) -> None:
        self.matrices, self.embeddings = matrices, embeddings
        self.diagonals = [np.empty(level.shape[0], dtype=np.int64) for level in matrices[:-1]]
        for level, places in zip(matrices, self.diagonals, strict=False):
            _find_diagonal(*_arrays(level)[:2], places)
        self.coarse = factorise(matrices[-1])

    def cycle(self, right: Floats, level: int = 0) -> Floats:
        if level == len(self.embeddings):
            return self.coarse(right)
        arrays, diagonal, embedding = (
            _arrays(self.matrices[level]),
            self.diagonals[level],
            self.embeddings[level],
        )
        solution, remainder = np.empty_like(right), np.zeros_like(right)
        _smooth_down(*arrays, diagonal, right, solution, remainder)
        solution += embedding @ self.cycle(embedding.T @ remainder, level + 1)
        _smooth_up(*arrays, diagonal, right, solution)
        return solution

    def solve(self, right: Floats, relative: float, absolute: float, iterations: int) -> Floats | None:
        """Conjugate gradients to a tolerance on the energy norm of the error. None if that takes too long."""
        solution, remainder = np.zeros_like(right), right.copy()
        direction = self.cycle(remainder)
        size = start = float(remainder @ direction)
        goal = max(relative**2 * size, absolute**2)
        if size <= goal:
            return direction
        for iteration in range(1, iterations + 1):
            image = _multiply(self.matrices[0], direction)
            step = size / (direction @ image)
            solution += step * direction
            remainder -= step * image
            smoothed = self.cycle(remainder)
            size, previous = float(remainder @ smoothed), size
            if size <= goal:
                return solution
            if iteration > iterations / 3 and size / start > (goal / start) ** (0.5 * iteration / iterations):
                break  # far behind the pace that would get there
            direction *= size / previous
            direction += smoothed
        return None


def _arrays(system: csr_matrix) -> tuple[Integers, Integers, Floats]:
    # Unsigned, so that the kernels need not look for negative indices.
    return system.indptr.view(np.uint32), system.indices.view(np.uint32), system.data


def _multiply(system: csr_matrix, vector: Floats) -> Floats:
    image = np.empty_like(vector)
    limits = np.searchsorted(system.indptr, np.linspace(0, system.nnz, thread_count() + 1))
    map_threads(
        lambda part: _multiply_rows(limits[part], limits[part + 1], *_arrays(system), vector, image),
        range(len(limits) - 1),
    )
    return image


@kernel
def _multiply_rows(
    first: int, last: int, rows: Integers, columns: Integers, entries: Floats, vector: Floats, image: Floats
) -> None:
    for row in range(first, last):
        total = 0.0
        for place in range(rows[row], rows[row + 1]):
            total += entries[place] * vector[columns[place]]
        image[row] = total


@kernel
def _find_diagonal(rows: Integers, columns: Integers, diagonal: Integers) -> None:
    for row in range(len(diagonal)):
        for place in range(rows[row], rows[row + 1]):
            if columns[place] == row:
                diagonal[row] = place


@kernel
def _smooth_down(
    rows: Integers, columns: Integers, entries: Floats, diagonal: Integers, right: Floats, solution: Floats,
    remainder: Floats,
) -> None:  # fmt: skip
    """A forward sweep from zero. By symmetry the lower triangle alone gives its remainder too."""
    for row in range(len(right)):
        total, middle = right[row], np.uint32(diagonal[row])
        for place in range(rows[row], middle):
            total -= entries[place] * solution[columns[place]]
        solution[row] = value = total / entries[middle]
        for place in range(rows[row], middle):
            remainder[columns[place]] -= entries[place] * value


@kernel
def _smooth_up(
    rows: Integers, columns: Integers, entries: Floats, diagonal: Integers, right: Floats, solution: Floats
) -> None:
    for row in range(len(right) - 1, -1, -1):
        total = right[row]
        # Backward within the row too, so that memory is read in one direction and can be fetched ahead.
        for step in range(rows[row + 1] - rows[row]):
            place = np.uint32(rows[row + 1] - 1 - step)
            total -= entries[place] * solution[columns[place]]
        solution[row] += total / entries[diagonal[row]]
