"""Where the Cholesky factor of a matrix in blocks is not zero. Nodes are numbered in the order of elimination here.

A *supernode* is a run of nodes whose rows of the factor have the same columns, or nearly so: one dense panel.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_matrix

from ..arrays import Integers
from ..kernels.compiled import kernel

MOST_ROWS = 192  # of a panel. Longer runs are cut, so that most of the work is in products that threads can share.
PADDING = 0.08  # the share of zeros that a row may gain by joining a panel


class Graph(NamedTuple):
    """The pattern of the matrix, in its own numbering."""

    starts: Integers  # (n + 1,)
    neighbours: Integers
    order: Integers  # (n,) the nodes in the order of elimination
    ranks: Integers  # (n,) the place of each node in that


class Supernodes(NamedTuple):
    firsts: Integers  # (s + 1,) the first node of each
    starts: Integers  # (s + 1,) in `columns`
    columns: Integers  # each one's own nodes and then its later ones, ascending
    levels: Integers  # (s,) a supernode is updated only by those of lower levels


class Fill:
    """The cost of a factorisation, before any memory is spent on it."""

    def __init__(self, matrix: bsr_matrix, order: Integers) -> None:
        self.graph = Graph(matrix.indptr.astype(np.int64), matrix.indices, order, np.argsort(order))
        self._width = matrix.blocksize[0]
        self._parents, self._counts = np.full(len(order), -1), np.ones(len(order), dtype=np.int64)
        _count_columns(self.graph, self._parents, self._counts, np.full(len(order), -1))

    @property
    def entries(self) -> float:
        return float(self._counts.sum() * self._width**2)

    @property
    def products(self) -> float:
        """How many multiplications it takes."""
        return float((self._counts.astype(float) ** 2).sum() * self._width**3 / 2)

    def supernodes(self) -> Supernodes:
        count, is_first = len(self._parents), np.ones(len(self._parents), dtype=bool)
        _cut_runs(self._parents, self._counts, MOST_ROWS // self._width, is_first)
        firsts, owners = np.append(np.flatnonzero(is_first), count), np.cumsum(is_first) - 1
        lasts = firsts[1:] - 1
        starts = np.append(0, np.cumsum(self._counts[lasts] + lasts - firsts[:-1]))
        found = Supernodes(firsts, starts, np.empty(starts[-1], dtype=np.int64), np.zeros(len(lasts), dtype=np.int64))
        parents = np.where(self._parents[lasts] >= 0, owners[self._parents[lasts]], -1)
        _list_columns(self.graph, owners, parents, starts[:-1].copy(), np.full(len(lasts), -1), found)
        return found


@kernel
def _count_columns(graph: Graph, parents: Integers, counts: Integers, seen: Integers) -> None:
    """The elimination tree, and each row's length. A node is a column from its earlier neighbours up the tree."""
    for node in range(len(parents)):
        seen[node] = node
        for place in range(graph.starts[graph.order[node]], graph.starts[graph.order[node] + 1]):
            row = graph.ranks[graph.neighbours[place]]
            while row < node and seen[row] != node:
                seen[row] = node
                counts[row] += 1
                if parents[row] < 0:
                    parents[row] = node
                row = parents[row]


@kernel
def _cut_runs(parents: Integers, counts: Integers, most: int, is_first: Integers) -> None:
    first = 0
    for node in range(1, len(parents)):
        padded = counts[node] + node - first  # the length that the run's first row would have
        if parents[node - 1] == node and node - first < most and padded <= (1 + PADDING) * counts[first] + 2:
            is_first[node] = False
        else:
            first = node


@kernel
def _list_columns(
    graph: Graph, owners: Integers, parents: Integers, ends: Integers, seen: Integers, found: Supernodes
) -> None:
    """The same walks as in `_count_columns`, through the tree of the supernodes."""
    for node in range(len(owners)):
        for place in range(graph.starts[graph.order[node]], graph.starts[graph.order[node] + 1]):
            row = owners[graph.ranks[graph.neighbours[place]]]
            while 0 <= row <= owners[node] and seen[row] != node:
                seen[row], found.columns[ends[row]] = node, node
                ends[row] += 1
                row = parents[row]
    for row in range(len(parents)):
        if parents[row] >= 0:
            found.levels[parents[row]] = max(found.levels[parents[row]], found.levels[row] + 1)
