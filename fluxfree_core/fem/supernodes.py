"""Where the Cholesky factor of a matrix in blocks is not zero.

A *supernode* is a run of nodes whose rows of the factor have the same columns, or nearly so: one dense panel.
"""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Integers
from ..kernels.compiled import kernel
from .merging import Pieces, merge
from .space import Space

MOST_ROWS = 144  # of a panel. Longer runs are cut, so that most of the work is in products that threads can share.
SCATTER = 12  # products that take as long as adding one entry to another panel


class Supernodes(NamedTuple):
    """Nodes are numbered in the order of elimination here."""

    firsts: Integers  # (s + 1,) the first node of each
    starts: Integers  # (s + 1,) in `columns`
    columns: Integers  # each one's own nodes and then its later ones, ascending
    earliest: Integers  # (s,) a supernode depends on those from this one up to itself


class Fill:
    """The cost of a factorisation, before any memory is spent on it. Each row of `couplings` lists coupled nodes."""

    def __init__(self, space: Space, width: int, couplings: Sequence[Integers]) -> None:
        mesh, self.width = space.mesh, width
        counts = [len(mesh.entities(size)[0]) for size in range(1, min(space.degree, mesh.dimension + 1) + 1)]
        self._weights = np.repeat([comb(space.degree - 1, size) for size in range(len(counts))], counts)
        entities = np.repeat(np.arange(sum(counts)), self._weights)
        lengths = np.concatenate([np.full(len(nodes), nodes.shape[1]) for nodes in couplings])
        members = entities[np.concatenate([nodes.ravel() for nodes in couplings])]
        self._elements = csr_matrix((np.ones(len(members), dtype=bool), members, _offsets(lengths)))
        self._elements.sum_duplicates()
        self._pieces = pieces = merge(self._elements, self._weights, sum(counts[: mesh.dimension - 1]))
        self._owners, self._spans, self._places = np.ones((3, len(pieces.parents)), dtype=np.int64)
        _arrange(pieces, SCATTER / width, self._owners, self._spans, self._places)
        fronts = np.flatnonzero((self._owners == np.arange(len(self._owners))) & (pieces.inner > 0))
        self._fronts = fronts[np.argsort(self._places[fronts])]
        rows, columns = pieces.inner[fronts] * float(width), pieces.outer[fronts] * float(width)
        self.entries = float(rows @ (columns + (rows + np.minimum(rows, MOST_ROWS)) / 2))
        self.products = float(((rows + columns) ** 3 - columns**3).sum() / 6)  # how many multiplications it takes

    def supernodes(self) -> tuple[Integers, Supernodes]:
        """The nodes in the order of elimination, and the panels."""
        pieces, fronts, weights, places = self._pieces, self._fronts, self._weights, self._places
        # Entities that the same earlier pieces hold are kept together: their columns are then long runs.
        holding = self._elements.tocsc()
        limits = [pick.reduceat(places[holding.indices], holding.indptr[:-1]) for pick in (np.maximum, np.minimum)]
        order = np.lexsort((*limits, places[self._owners[pieces.homes]]))
        ranks, count = np.argsort(order), len(order)
        lengths = np.diff(pieces.starts)[fronts]
        shared = ranks[pieces.shared[_ranges(pieces.starts[fronts], lengths)]]
        shared = np.sort(np.repeat(np.arange(len(fronts)), lengths) * count + shared) % count
        outer_nodes = _ranges(_offsets(weights[order])[shared], weights[order][shared])

        inner, outer = pieces.inner[fronts], pieces.outer[fronts]
        cuts = -(-inner // (MOST_ROWS // self.width))
        owners, ends = np.repeat(np.arange(len(fronts)), cuts), _offsets(inner)
        firsts = ends[owners] + _ranges(0 * cuts, cuts) * inner[owners] // cuts[owners]
        starts = np.column_stack([firsts, ends[-1] + _offsets(outer)[owners]])
        lengths = np.column_stack([ends[owners + 1] - firsts, outer[owners]])
        columns = np.append(np.arange(ends[-1]), outer_nodes)[_ranges(starts.ravel(), lengths.ravel())]
        earliest = np.searchsorted(places[fronts][owners], (places - self._spans)[fronts][owners], side="right")
        nodes = _ranges(_offsets(weights)[order], weights[order])
        return nodes, Supernodes(np.append(firsts, ends[-1]), _offsets(lengths.sum(axis=1)), columns, earliest)


def _offsets(lengths: Integers) -> Integers:
    return np.append(0, np.cumsum(lengths))


def _ranges(starts: Integers, lengths: Integers) -> Integers:
    """`range(start, start + length)` for each, one after another."""
    offsets = _offsets(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


@kernel
def _arrange(pieces: Pieces, scatter: float, owners: Integers, spans: Integers, places: Integers) -> None:
    """Leave a piece's nodes to its parent where the zeros that this adds cost less than a panel of its own.

    `owners` are the pieces that eliminate them in the end. In the order of `places` each piece closes the run of its
    descendants, which is `spans` long.
    """
    parents, inner, outer = pieces.parents, pieces.inner, pieces.outer
    free = 0
    for piece, parent in enumerate(parents):
        owners[piece] = piece
        if parent < 0:
            places[piece], free = free, free + spans[piece]
            continue
        places[piece] = spans[parent] - 1  # where its run starts in that of its parent
        spans[parent] += spans[piece]
        if inner[piece] * ((inner[parent] + outer[parent]) ** 2 - outer[piece] ** 2) <= scatter * outer[piece] ** 2:
            owners[piece] = parent
            inner[parent] += inner[piece]
    for piece in range(len(parents) - 1, -1, -1):
        owners[piece], parent = owners[owners[piece]], parents[piece]
        places[piece] += spans[piece] - 1 + (places[parent] - spans[parent] + 1 if parent >= 0 else 0)
