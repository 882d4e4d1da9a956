"""An order of elimination with little fill: cells are merged into ever larger *pieces*.

Two pieces are merged by eliminating the nodes that only they hold. The nodes inside one vertex, edge, face or cell
always go together, so the work is done on these *entities*, and does not grow with the degree.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Floats, Integers
from ..kernels.compiled import helper, kernel

FOR_GOOD, ON_TRIAL = np.True_, np.False_  # plain literals would each be compiled apart


class Pieces(NamedTuple):
    """A tree. The elements come first, as they are, and every piece comes before its parent."""

    parents: Integers  # (p,) or -1
    inner: Integers  # (p,) how many nodes a piece eliminates
    outer: Integers  # (p,) how many it shares with the rest
    starts: Integers  # (p + 1,) in `shared`
    shared: Integers  # the entities of those
    homes: Integers  # (e,) the piece that eliminates each entity, or -1


class _Work(NamedTuple):
    weights: Integers  # (e,) the nodes of each entity
    starts: Integers  # (e + 1,) in `elements`
    elements: Integers  # those that hold each entity
    holders: Integers  # (e,) how many pieces without a parent hold it
    hits: Integers  # (e,) zeros between uses
    ancestors: Integers  # (p,) short cuts up the tree
    ring: Integers  # the pieces round one entity
    scores: Floats  # (2 k,) a tournament: the candidates' scores are its second half, and [i] is min([2 i], [2 i + 1])


def merge(elements: csr_matrix, weights: Integers, candidates: int) -> Pieces:
    """`elements` (c, e) marks the entities of each. The pieces round one of the first `candidates` are merged in turn.

    Those must include the vertices. The next is the one that adds the fewest entries for each node that it eliminates.
    """
    (count, entities), holding = elements.shape, elements.tocsc()
    starts, capacity = holding.indptr.astype(np.int64), 32 * elements.nnz
    while True:
        parents, (inner, outer, ends) = np.full(3 * count, -1), np.zeros((3, 3 * count + 1), dtype=np.int64)
        pieces = Pieces(parents, inner, outer, ends, np.empty(capacity, dtype=np.uint32), np.full(entities, -1))
        pieces.starts[: count + 1], pieces.shared[: elements.nnz] = elements.indptr, elements.indices
        work = _Work(
            weights=weights,
            starts=starts,
            elements=holding.indices.astype(np.int64),
            holders=np.diff(starts),
            hits=np.zeros(entities, dtype=np.int64),
            ancestors=np.arange(3 * count),
            ring=np.empty(count, dtype=np.int64),
            scores=np.full(2 * candidates, -np.inf),
        )
        if made := _merge_all(count, pieces, work):
            return Pieces(parents[:made], inner[:made], outer[:made], ends[: made + 1], pieces.shared, pieces.homes)
        capacity *= 4


@kernel
def _merge_all(count: int, pieces: Pieces, work: _Work) -> int:
    """Returns the number of pieces, or 0 if `pieces.shared` is too short."""
    ring, scores, new = work.ring, work.scores, count
    for element in range(count):
        ring[0] = element
        _join(ring[:1], new, FOR_GOOD, pieces, work)
        new += 1
    while scores[1] < np.inf:
        place = 1
        while place < len(scores) // 2:
            place = 2 * place + (scores[2 * place + 1] < scores[2 * place])
        entity, score, size = place - len(scores) // 2, np.inf, 0
        if pieces.homes[entity] < 0:
            size = _find_ring(entity, pieces, work)
            length = 0
            for piece in ring[:size]:
                length += pieces.starts[piece + 1] - pieces.starts[piece]
            if pieces.starts[new] + size * length > len(pieces.shared):
                return 0
            score = _score(ring[:size], new, pieces, work)
        # Scores mostly rise as pieces grow, so each is brought up to date only when it seems to be the least.
        if score <= scores[place]:
            for first in range(size - 1):
                _put_best_second(ring[first:size], new, pieces, work)
                _join(ring[first : first + 2], new, FOR_GOOD, pieces, work)
                ring[first + 1], new = new, new + 1
            score = np.inf
        _enter(scores, place, score)
    return new


@helper
def _enter(scores: Floats, place: int, score: float) -> None:
    scores[place] = score
    while place > 1:
        place //= 2
        scores[place] = min(scores[2 * place], scores[2 * place + 1])


@helper
def _score(parts: Integers, new: int, pieces: Pieces, work: _Work) -> float:
    """About the entries that merging these pieces would add, for each node that it would eliminate."""
    _join(parts, new, ON_TRIAL, pieces, work)
    added = (pieces.inner[new] / 2 + pieces.outer[new]) ** 2  # in the front, half way through its elimination
    for part in parts:
        added -= pieces.outer[part] ** 2
    return added / pieces.inner[new] if pieces.inner[new] else np.inf


@helper
def _put_best_second(ring: Integers, new: int, pieces: Pieces, work: _Work) -> None:
    """Put the best partner of the first piece next to it."""
    least, best = np.inf, 1
    for other in range(1, len(ring) if len(ring) > 2 else 1):
        ring[1], ring[other] = ring[other], ring[1]
        score = _score(ring[:2], new, pieces, work)
        ring[1], ring[other] = ring[other], ring[1]
        if score < least:
            least, best = score, other
    ring[1], ring[best] = ring[best], ring[1]


@helper
def _find_ring(entity: int, pieces: Pieces, work: _Work) -> int:
    """Put the pieces that hold the entity into `work.ring`, the smallest first. Returns their number."""
    ring, ancestors, size = work.ring, work.ancestors, 0
    for piece in work.elements[work.starts[entity] : work.starts[entity + 1]]:
        while ancestors[piece] != piece:
            ancestors[piece] = ancestors[ancestors[piece]]
            piece = ancestors[piece]
        is_new = True
        for other in ring[:size]:
            is_new &= other != piece
        if is_new:
            place, size = size, size + 1
            while place > 0 and pieces.outer[ring[place - 1]] > pieces.outer[piece]:
                ring[place] = ring[place - 1]
                place -= 1
            ring[place] = piece
    return size


@helper
def _join(parts: Integers, new: int, for_good: np.bool_, pieces: Pieces, work: _Work) -> None:
    """Count the nodes of the union of these pieces as those of `new`. With `for_good`, make it their parent."""
    for part in parts:
        for entity in pieces.shared[pieces.starts[part] : pieces.starts[part + 1]]:
            work.hits[entity] += 1
    inner, outer, end = 0, 0, pieces.starts[new]
    for part in parts:
        for entity in pieces.shared[pieces.starts[part] : pieces.starts[part + 1]]:
            hits, work.hits[entity] = work.hits[entity], 0
            is_inner = hits == work.holders[entity]
            inner += work.weights[entity] * is_inner
            outer += work.weights[entity] * (0 < hits < work.holders[entity])
            if for_good and is_inner:
                pieces.homes[entity] = new
            elif for_good and hits:
                work.holders[entity] -= hits - 1
                pieces.shared[end], end = entity, end + 1
                if hits > 1 and entity < len(work.scores) // 2:  # on the seam a score may fall
                    _enter(work.scores, len(work.scores) // 2 + entity, -np.inf)
        if for_good:
            pieces.parents[part] = work.ancestors[part] = new
    pieces.inner[new], pieces.outer[new], pieces.starts[new + 1] = inner, outer, end
