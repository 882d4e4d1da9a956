"""A multigrid cycle over the degrees of the elements."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import bsr_matrix, csr_matrix

from ..arrays import Floats, Integers
from ..kernels.compiled import inlined, kernel
from ..kernels.parallel import by_chunks, map_threads, thread_count
from .assembly import diagonal_places
from .solvers import Solve


class _Level(NamedTuple):
    """A matrix in blocks. The indices are unsigned, so that the kernels need not look for negative ones."""

    axes: tuple[int, ...]  # one for each component: a tuple's length is known when a kernel is compiled
    rows: Integers
    columns: Integers
    blocks: Floats  # (blocks * m * m,)
    diagonal: Integers  # (n,) the place of each node's own block
    inverses: Floats  # (n * m * m,) of those blocks


class Multigrid:
    """A symmetric cycle: Gauss-Seidel by nodes on each matrix, and below the last a direct solve."""

    def __init__(self, matrices: Sequence[bsr_matrix], embeddings: Sequence[csr_matrix], coarse: Solve) -> None:
        self.levels, self.embeddings, self.coarse = [_level(matrix) for matrix in matrices], embeddings, coarse

    def cycle(self, right: Floats, number: int = 0) -> Floats:
        if number == len(self.levels):
            return self.coarse(right)
        level, embedding = self.levels[number], self.embeddings[number]
        solution, remainder = np.empty_like(right), np.zeros_like(right)
        _smooth_down(level, right, solution, remainder)
        solution += embedding @ self.cycle(embedding.T @ remainder, number + 1)
        _smooth_up(level, right, solution)
        return solution

    def multiply(self, vector: Floats) -> Floats:
        return _multiply(self.levels[0], vector)


def _level(matrix: bsr_matrix) -> _Level:
    diagonal = diagonal_places(matrix)
    inverses = by_chunks(lambda part: np.linalg.inv(matrix.data[diagonal[part]]), (len(diagonal), *matrix.blocksize))
    return _Level(
        axes=tuple(range(matrix.blocksize[0])),
        rows=matrix.indptr.astype(np.uint32),
        columns=matrix.indices.view(np.uint32),
        blocks=matrix.data.ravel(),
        diagonal=diagonal.astype(np.uint32),
        inverses=inverses.ravel(),
    )


def _multiply(level: _Level, vector: Floats) -> Floats:
    image = np.empty_like(vector)
    limits = np.searchsorted(level.rows, np.linspace(0, level.rows[-1], thread_count() + 1).astype(np.uint32))
    map_threads(
        lambda part: _multiply_rows(limits[part], limits[part + 1], level, vector, image), range(len(limits) - 1)
    )
    return image


# A node's values travel as three numbers, so that they stay in registers. Those beyond `m` are zero.
_Three = tuple[float, float, float]


@inlined
def _get(level: _Level, vector: Floats, node: int) -> _Three:
    width = len(level.axes)
    first = np.uint64(node) * np.uint64(width)
    second = vector[first + np.uint64(1)] if width > 1 else 0.0
    return vector[first], second, vector[first + np.uint64(2)] if width > 2 else 0.0


@inlined
def _put(level: _Level, vector: Floats, node: int, values: _Three) -> None:
    for i in range(len(level.axes)):
        vector[np.uint64(node * len(level.axes) + i)] = values[i]


@inlined
def _add_image(level: _Level, total: _Three, sign: float, blocks: Floats, place: Any, x: _Three) -> _Three:
    """`total + sign * blocks[place] @ x`"""
    width = len(level.axes)
    first = _dot(level, _get(level, blocks, place * width), x)
    second = _dot(level, _get(level, blocks, place * width + 1), x) if width > 1 else 0.0
    third = _dot(level, _get(level, blocks, place * width + 2), x) if width > 2 else 0.0
    return total[0] + sign * first, total[1] + sign * second, total[2] + sign * third


@inlined
def _dot(level: _Level, first: _Three, second: _Three) -> float:
    total = first[0] * second[0]
    for i in range(1, len(level.axes)):
        total += first[i] * second[i]
    return total


@kernel
def _multiply_rows(first: int, last: int, level: _Level, vector: Floats, image: Floats) -> None:
    """`image = A vector`, in the rows of the nodes `first` to `last`."""
    for node in range(first, last):
        total = (0.0, 0.0, 0.0)
        for place in range(level.rows[node], level.rows[node + 1]):
            total = _add_image(level, total, 1.0, level.blocks, place, _get(level, vector, level.columns[place]))
        _put(level, image, node, total)


@kernel
def _smooth_down(level: _Level, right: Floats, solution: Floats, remainder: Floats) -> None:
    """A forward sweep from zero: `(D + L) x = right`. By symmetry its remainder is `-L^T x`."""
    width = len(level.axes)
    for node in range(len(level.diagonal)):
        total = _get(level, right, node)
        for place in range(level.rows[node], level.diagonal[node]):
            total = _add_image(level, total, -1.0, level.blocks, place, _get(level, solution, level.columns[place]))
        values = _add_image(level, (0.0, 0.0, 0.0), 1.0, level.inverses, node, total)
        _put(level, solution, node, values)
        for place in range(level.rows[node], level.diagonal[node]):
            x, y, z = _get(level, remainder, level.columns[place])
            for i in range(width):
                row = _get(level, level.blocks, place * width + i)
                x, y, z = x - values[i] * row[0], y - values[i] * row[1], z - values[i] * row[2]
            _put(level, remainder, level.columns[place], (x, y, z))


@kernel
def _smooth_up(level: _Level, right: Floats, solution: Floats) -> None:
    """A backward sweep: `x += (D + L^T)^-1 (right - A x)`."""
    for node in range(len(level.diagonal) - 1, -1, -1):
        total = _get(level, right, node)
        # Backward within the row too, so that memory is read in one direction and can be fetched ahead.
        for step in range(level.rows[node + 1] - level.rows[node]):
            place = np.uint32(level.rows[node + 1] - 1 - step)
            total = _add_image(level, total, -1.0, level.blocks, place, _get(level, solution, level.columns[place]))
        _put(level, solution, node, _add_image(level, _get(level, solution, node), 1.0, level.inverses, node, total))
