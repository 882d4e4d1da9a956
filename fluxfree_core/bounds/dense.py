"""Symmetric elimination for the small systems of the stars. Only upper triangles are read."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import flat, helper, inlined

PANEL = 12  # rows eliminated together
DENSE = 36  # with no more rows than this left, looking for zeros costs more than it saves
LOST = 1e-14  # a pivot that fell to this share of its first value is round-off


class Elimination(NamedTuple):
    """Room for one system of at most `len(inverses)` unknowns."""

    entries: Floats
    inverses: Floats  # of the pivots; 0 drops an unknown whose pivot was lost
    panel: Floats
    front: Integers
    row: Floats
    factors: Floats


def make_elimination(size: int) -> Elimination:
    return Elimination(
        np.empty(size * size), np.empty(size), np.empty(PANEL * size), np.empty(size, dtype=np.uint32),
        np.empty(size), np.empty(size),
    )  # fmt: skip


@inlined
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    for place in range(len(target)):
        target[place] += factor * source[place]


@inlined
def clear(target: Floats) -> None:
    for place in range(len(target)):
        target[place] = 0.0


@inlined
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@inlined
def subtract_rows(target: Floats, factors: Floats, rows: Floats, column: int) -> None:
    """`target -= factors @ rows[:, column:]`, three rows at a time to spare loads and stores."""
    whole = len(factors) - len(factors) % 3
    for row in range(0, whole, 3):
        first, second, third = rows[row, column:], rows[row + 1, column:], rows[row + 2, column:]
        a, b, c = factors[row], factors[row + 1], factors[row + 2]
        for place in range(len(target)):
            target[place] -= a * first[place] + b * second[place] + c * third[place]
    for row in range(whole, len(factors)):
        add_scaled(target, -factors[row], rows[row, column:])


@helper
def clear_upper(matrix: Floats) -> None:
    if len(matrix) <= DENSE:
        clear(flat(matrix))
    else:
        for row in range(len(matrix)):
            clear(matrix[row, max(row - PANEL, 0) :])


@helper
def eliminate_rows(rows: Floats, shift: int, inverses: Floats, factors: Floats) -> None:
    """Turn rows with pivots at `[row, shift + row]` into those of `D L^T`.

    `inverses` enters as the diagonal of the matrix before any elimination.
    """
    for row in range(len(rows)):
        column = shift + row
        for before in range(row):
            factors[before] = rows[before, column] * inverses[before]
        subtract_rows(rows[row, column:], factors[:row], rows, column)
        inverses[row] = 1 / rows[row, column] if abs(rows[row, column]) > LOST * abs(inverses[row]) else 0.0


@helper
def factorise(matrix: Floats, room: Elimination) -> None:
    """`L D L^T` in place, without pivoting. Each panel updates only the columns in which it is not zero."""
    size = len(matrix)
    for row in range(size):
        room.inverses[row] = matrix[row, row]
    first = 0
    while size - first > DENSE:
        used = room.row[: size - first]
        clear(used)
        for row in range(first, first + PANEL):
            entries = matrix[row, first:]
            for place in range(len(used)):
                used[place] += abs(entries[place])
        width = 0
        for place in range(len(used)):
            room.front[width] = first + place
            width += place < PANEL or used[place] != 0
        front, inverses = room.front[:width], room.inverses[first : first + PANEL]
        panel = room.panel[: PANEL * width].reshape(PANEL, width)
        for row in range(PANEL):
            entries, packed = matrix[first + row], panel[row]
            for place in range(width):
                packed[place] = entries[front[place]]
        eliminate_rows(panel, 0, inverses, room.factors)
        for row in range(PANEL):
            entries, packed = matrix[first + row], panel[row]
            for place in range(width):
                entries[front[place]] = packed[place]
        for row in range(PANEL, width):
            for before in range(PANEL):
                room.factors[before] = panel[before, row] * inverses[before]
            update, entries, columns = room.row[: width - row], matrix[front[row]], front[row:]
            clear(update)
            subtract_rows(update, room.factors[:PANEL], panel, row)
            for place in range(len(update)):
                entries[columns[place]] += update[place]
        first += PANEL
    eliminate_rows(matrix[first:], first, room.inverses[first:], room.factors)


@helper
def substitute(matrix: Floats, inverses: Floats, vector: Floats) -> None:
    """Solve in place with a factorised matrix."""
    size = len(matrix)
    for row in range(size):
        add_scaled(vector[row + 1 : size], -vector[row] * inverses[row], matrix[row, row + 1 :])
    for row in range(size - 1, -1, -1):
        vector[row] = (vector[row] - dot(matrix[row, row + 1 :], vector[row + 1 : size])) * inverses[row]
