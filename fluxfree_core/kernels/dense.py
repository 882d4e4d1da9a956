"""Symmetric elimination for the small systems of the stars. Only upper triangles are read."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from .compiled import helper
from .vectors import add_scaled, clear, dot, flat, subtract_product, subtract_rows

PANEL = 12  # rows eliminated together
DENSE = 36  # with no more rows than this left, looking for zeros costs more than it saves
GAP = 6  # so many zeros between two runs of columns are not worth skipping
LOST = 1e-14  # a pivot that fell to this share of its first value is round-off
_MIX = np.sqrt(np.arange(PANEL) + np.pi)


class Elimination(NamedTuple):
    """Work arrays for one system of at most `len(inverses)` unknowns."""

    entries: Floats
    inverses: Floats  # of the pivots; 0 drops an unknown whose pivot was lost
    scaled: Floats  # (PANEL, unknowns) a panel's rows over their pivots
    runs: Integers  # (unknowns, 2) the ranges of columns in which a panel is not zero
    row: Floats


def make_elimination(size: int) -> Elimination:
    runs = np.empty((size, 2), dtype=np.int64)
    return Elimination(np.empty(size * size), np.empty(size), np.empty((PANEL, size)), runs, np.empty(size))


@helper
def clear_upper(matrix: Floats) -> None:
    if len(matrix) <= DENSE:
        clear(flat(matrix))
    else:
        for row in range(len(matrix)):
            clear(matrix[row, max(row - PANEL, 0) :])


@helper
def eliminate_rows(rows: Floats, shift: int, stop: int, inverses: Floats, factors: Floats) -> None:
    """Turn rows with pivots at `[row, shift + row]` into those of `D L^T`, up to the column `stop`.

    `inverses` enters as the diagonal of the matrix before any elimination.
    """
    for row in range(len(rows)):
        column = shift + row
        for before in range(row):
            factors[before] = rows[before, column] * inverses[before]
        subtract_rows(rows[row, column:stop], factors[:row], rows, column)
        inverses[row] = 1 / rows[row, column] if abs(rows[row, column]) > LOST * abs(inverses[row]) else 0.0


@helper
def eliminate_runs(matrix: Floats, first: int, inverses: Floats, runs: Integers, scaled: Floats) -> None:
    """Eliminate the rows from `first`, one for each of `inverses`, from the upper triangle after them.

    Beyond their own diagonal block, which is eliminated already, those rows are zero outside `runs`.
    """
    panel = matrix[first : first + len(inverses)]
    for row in range(len(panel)):
        for before in range(row):
            scaled[row, before] = panel[before, first + row] * inverses[before]
        for start, stop in runs:
            subtract_rows(panel[row, start:stop], scaled[row, :row], panel, start)
            clear(scaled[row, start:stop])
            add_scaled(scaled[row, start:stop], inverses[row], panel[row, start:stop])
    for number in range(len(runs)):
        for top in range(runs[number, 0], runs[number, 1], PANEL):
            bottom = min(top + PANEL, runs[number, 1])
            for start, stop in runs[number:]:
                start = max(start, top)
                subtract_product(matrix[top:bottom, start:stop], scaled[: len(panel), top:bottom], panel[:, start:stop])


@helper
def factorise(matrix: Floats, work: Elimination) -> None:
    """`L D L^T` in place, without pivoting. Each panel updates only the columns in which it is not zero."""
    size = len(matrix)
    for row in range(size):
        work.inverses[row] = matrix[row, row]
    first = 0
    while size - first > DENSE:
        last = first + PANEL
        # A mix of the panel's rows is zero where they all are, and elsewhere only by a miracle.
        clear(work.row[last:size])
        subtract_rows(work.row[last:size], _MIX, matrix[first:], last)
        count = 0
        for column in range(last, size):
            if work.row[column] != 0:
                if count == 0 or column > work.runs[count - 1, 1] + GAP:
                    work.runs[count, 0], count = column, count + 1
                work.runs[count - 1, 1] = column + 1
        eliminate_rows(matrix[first:last], first, last, work.inverses[first:last], work.row)
        eliminate_runs(matrix, first, work.inverses[first:last], work.runs[:count], work.scaled)
        first = last
    eliminate_rows(matrix[first:], first, size, work.inverses[first:], work.row)


@helper
def substitute(matrix: Floats, inverses: Floats, vector: Floats) -> None:
    """Solve in place with a factorised matrix."""
    size = len(matrix)
    for row in range(size):
        add_scaled(vector[row + 1 : size], -vector[row] * inverses[row], matrix[row, row + 1 :])
    for row in range(size - 1, -1, -1):
        vector[row] = (vector[row] - dot(matrix[row, row + 1 :], vector[row + 1 : size])) * inverses[row]
