"""Set operations on rows of vertex numbers."""

import numpy as np

from ..arrays import Integers


def row_keys(rows: Integers) -> Integers:
    """One integer for each row (n, k), equal for equal rows and ordered as the rows are."""
    base = int(rows.max(initial=0)) + 1
    keys = rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def unique_rows(rows: Integers) -> tuple[Integers, Integers]:
    """The distinct rows in lexicographic order, and the place of each given row among them."""
    keys, inverse = np.unique(row_keys(rows), return_inverse=True)
    example = np.empty(len(keys), dtype=np.int64)
    example[inverse] = np.arange(len(rows))
    return rows[example], inverse


def find_rows(table: Integers, rows: Integers) -> Integers:
    """The place of each row in `table`, which is in lexicographic order; -1 where it is absent."""
    if len(table) == 0:
        return np.full(len(rows), -1)
    keys = row_keys(np.concatenate([table, rows]))
    known, wanted = keys[: len(table)], keys[len(table) :]
    places = np.searchsorted(known, wanted).clip(max=len(table) - 1)
    return np.where(known[places] == wanted, places, -1)
