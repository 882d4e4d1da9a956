"""The last unknowns of a star on a support: the tractions of its held faces, which must balance the whole star.

They minimise `x^T A x / 2 - g^T x` under `C x = c`, in a dense matrix `[A C^T; C 0]`. Each face's components are turned
to its held directions; the rows of the others are zero.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..kernels.cholesky import MARGIN, eliminate, substitute_back, substitute_forward
from ..kernels.compiled import helper
from ..kernels.vectors import add_scaled, as_matrix, clear, dot, flat, scale
from .star_graph import NUMBER, Graph, write_resultants
from .star_system import Panels, panel_of

DEPENDENT = 1e-10  # a rigid motion that the held faces resist less than this is taken to be free


class Supports(NamedTuple):
    """Work arrays for at most `n` unknowns."""

    entries: Floats  # of the matrix
    conditions: Floats  # (rigid modes, n + x) `C`, and `c` for each case
    vector: Floats  # (n + rigid modes,)
    origin: Floats  # (d,) zeros


def make_supports(unknowns: int, cases: int, rigid: int, dimension: int) -> Supports:
    size = unknowns + rigid
    return Supports(np.empty(2 * size**2), np.empty((rigid, unknowns + cases)), np.empty(size), np.zeros(dimension))


@helper
def solve_held_faces(work: Supports, panels: Panels, graph: Graph, first: int, last: int, directions: Floats) -> None:
    """Solve for the faces `first` to `last`, after all others are eliminated."""
    cases, _, block = panels.right.shape
    unknowns = (last - first) * block
    conditions = work.conditions[: _balance_conditions(work, panels, graph, first, last, directions)]
    size = unknowns + len(conditions)
    matrix = as_matrix(work.entries, size, size)
    clear(flat(matrix))
    _gather_matrix(matrix, work.entries[size**2 :], panels, graph, first, last, directions)
    for number in range(len(conditions)):
        for unknown in range(unknowns):
            matrix[unknown, unknowns + number] = conditions[number, unknown]
    for row in range(unknowns):
        matrix[row, row] *= 1 + MARGIN
    eliminate(matrix, unknowns, work.vector)
    schur = as_matrix(work.entries[size**2 :], len(conditions), len(conditions))
    for row in range(len(schur)):
        clear(schur[row])
        add_scaled(schur[row], -1.0, matrix[unknowns + row, unknowns:])
        schur[row, row] *= 1 + MARGIN
    eliminate(schur, len(schur), work.vector)

    vector = work.vector[:size]
    for case in range(cases):
        for face in range(first, last):
            start = (face - first) * block
            _turn(vector[start : start + block], panels.right[case, face], directions[graph.sides[face, NUMBER]])
        for number in range(len(conditions)):
            vector[unknowns + number] = conditions[number, unknowns + case]
        substitute_forward(matrix, unknowns, vector)
        scale(vector[unknowns:], -1.0)
        substitute_forward(schur, len(schur), vector[unknowns:])
        substitute_back(schur, len(schur), vector[unknowns:])
        substitute_back(matrix, unknowns, vector)
        # The solve may have been inexact; this step is not.
        for number in range(len(conditions)):
            miss = conditions[number, unknowns + case] - dot(vector[:unknowns], conditions[number])
            add_scaled(vector[:unknowns], miss, conditions[number])
        for face in range(first, last):
            _turn(panels.right[case, face], vector[(face - first) * block :], directions[graph.sides[face, NUMBER]].T)


@helper
def _turn(target: Floats, source: Floats, directions: Floats) -> None:
    """Multiply the components of each mode by `directions` (m, m)."""
    width = len(directions)
    for first in range(0, len(target), width):
        for i in range(width):
            total = 0.0
            for k in range(width):
                total += directions[i, k] * source[first + k]
            target[first + i] = total


@helper
def _gather_matrix(
    matrix: Floats, scratch: Floats, panels: Panels, graph: Graph, first: int, last: int, directions: Floats
) -> None:
    block, width = panels.right.shape[2], directions.shape[1]
    for face in range(first, last):
        panel, start = panel_of(panels, graph.joins, face), (face - first) * block
        turned, own = scratch[: panel.shape[1]], directions[graph.sides[face, NUMBER]]
        for row in range(block):
            for column in range(row - row % width, row):
                panel[row, column] = panel[column, row]
        for row in range(block):
            i = row % width
            clear(turned)
            for k in range(width):
                add_scaled(turned, own[i, k], panel[row - i + k])
            for other in range(face, last):
                column = (other - first) * block
                target = matrix[start + row, column : column + block]
                _turn(target, turned[column - start :], directions[graph.sides[other, NUMBER]])


@helper
def _balance_conditions(work: Supports, panels: Panels, graph: Graph, first: int, last: int, directions: Floats) -> int:
    """Put the independent rows of `[C c]` on top, with those of `C` orthonormal. Returns how many there are.

    In a motion that the held faces do not resist, the star balances only as well as the global system was solved.
    """
    (cases, _, block), rows = panels.right.shape, work.conditions
    unknowns, width = (last - first) * block, directions.shape[1]
    low, length = width * len(work.origin), np.sqrt(dot(flat(graph.offsets[0]), flat(graph.offsets[0])))
    resultants = as_matrix(work.entries, len(rows), block)
    for face in range(first, last):
        clear(flat(resultants))
        write_resultants(resultants[:, block - low :], 1.0, graph.arms[face], work.origin)
        for r in range(len(rows)):
            start = (face - first) * block
            _turn(rows[r, start : start + block], resultants[r], directions[graph.sides[face, NUMBER]])
    for r in range(len(rows)):
        for case in range(cases):
            rows[r, unknowns + case] = panels.needs[case, graph.groups[0], r]
        scale(rows[r, : unknowns + cases], 1.0 if r < width else 1 / length)
    return _orthonormalise(rows, unknowns, unknowns + cases)


@helper
def _orthonormalise(rows: Floats, measured: int, length: int) -> int:
    """Gram-Schmidt with pivoting on the first `measured` of `length` columns. Returns the rank."""
    for rank in range(len(rows)):
        best, largest = rank, 0.0
        for r in range(rank, len(rows)):
            for before in range(rank):
                add_scaled(rows[r, :length], -dot(rows[r, :measured], rows[before]), rows[before])
            norm = np.sqrt(dot(rows[r, :measured], rows[r]))
            if norm > largest:
                best, largest = r, norm
        if largest <= DEPENDENT:
            return rank
        for place in range(length):
            rows[best, place], rows[rank, place] = rows[rank, place], rows[best, place] / largest
    return len(rows)
