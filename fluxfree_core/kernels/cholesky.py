"""Cholesky's method on the leading rows of a symmetric matrix. Only the upper triangle is read.

A *panel* is the first rows of such a matrix. Eliminating its first `pivots` rows turns

    [A  B]            [U  X        ]
    [.  C]    into    [.  C - X^T X]      with A = U^T U and X = U^-T B.

The diagonal of `U` is kept inverted. An unknown whose pivot is lost in round-off gets a row of zeros, and stays zero.
"""

import numpy as np

from ..arrays import Floats
from .compiled import helper, inlined
from .vectors import dot, scale, subtract_product, subtract_rows, subtract_upper_product

BAND = 6  # rows that are updated together
DEPTH = 48  # rows that update the later ones together
MARGIN = 1e-13  # this share of the diagonal, added to it, keeps a needle's matrix positive in spite of round-off
LOST = 1e-15  # a pivot that fell to this share of its first value is round-off


@inlined
def eliminate(panel: Floats, pivots: int, scratch: Floats) -> None:
    """In place, as in the formula above. `scratch` holds a number for each pivot."""
    eliminate_from(panel, np.int64(0), pivots, scratch)  # type: ignore[arg-type]  # a literal would be compiled apart


@helper
def eliminate_from(panel: Floats, start: int, pivots: int, scratch: Floats) -> None:
    """As if the rows and columns before `start` were not there."""
    for row in range(start, pivots):
        scratch[row] = LOST * abs(panel[row, row])
    for first in range(start, pivots, DEPTH):
        last = min(first + DEPTH, pivots)
        for top in range(first, last, BAND):
            bottom = min(top + BAND, last)
            if top > first:
                subtract_product(panel[top:bottom, top:], panel[first:top, top:], panel[first:top, top:])
            for row in range(top, bottom):
                entries = panel[row, top:]
                subtract_rows(entries, panel[top:row, row], panel[top:], top)
                inverse = 1 / np.sqrt(panel[row, row]) if panel[row, row] > scratch[row] else 0.0
                scale(entries, inverse)
                panel[row, row] = inverse
        subtract_upper_product(panel[last:, last:], panel[first:last, last:], panel[first:last, last:])


@helper
def substitute_forward(panel: Floats, pivots: int, vector: Floats) -> None:
    """`[f, g]` becomes `[z, g - X^T z]`, with `z = U^-T f`."""
    for row in range(pivots):
        value = vector[row] = vector[row] * panel[row, row]
        entries = panel[row]
        for column in range(np.uint64(row + 1), np.uint64(pivots)):
            vector[column] -= value * entries[column]
    subtract_rows(vector[pivots : panel.shape[1]], vector[:pivots], panel, pivots)


@helper
def substitute_back(panel: Floats, pivots: int, vector: Floats) -> None:
    """`[z, y]` becomes `[U^-1 (z - X y), y]`."""
    for row in range(pivots):
        vector[row] -= dot(panel[row, pivots:], vector[pivots:])
    for row in range(pivots - 1, -1, -1):
        value, entries = vector[row], panel[row]
        for column in range(np.uint64(row + 1), np.uint64(pivots)):
            value -= entries[column] * vector[column]
        vector[row] = value * entries[row]
