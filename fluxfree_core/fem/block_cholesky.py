"""A sparse Cholesky factorisation for elements of a high degree, whose matrices are made of large dense blocks.

CHOLMOD takes such a matrix only entry by entry, which costs more than factorising it, and uses one thread. Here each
supernode gathers its rows of the matrix, subtracts `X^T X` of the earlier panels that reach it, and is eliminated.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_matrix

from ..arrays import Floats, Integers
from ..kernels.cholesky import eliminate, substitute_back, substitute_forward
from ..kernels.compiled import helper, kernel, view
from ..kernels.parallel import map_threads, thread_count
from ..kernels.vectors import add_scaled, as_matrix, set_product
from .supernodes import MOST_ROWS, Fill, Graph, Supernodes

STRIP = 192  # the columns of one product, so that its factors stay in the cache
SHARED = 200_000  # a level with fewer entries is not worth sharing among threads


class _Panels(NamedTuple):
    width: int  # of a block
    supernodes: Supernodes
    offsets: Integers  # (s + 1,) in `entries`
    entries: Floats


class _Updates(NamedTuple):
    """For each supernode, the earlier ones that have some of its nodes as columns."""

    starts: Integers  # (s + 1,)
    sources: Integers  # (u, 3) that supernode, and the range of those columns in its list


class BlockCholesky:
    def __init__(self, matrix: bsr_matrix, fill: Fill) -> None:
        self._graph, self._blocks = fill.graph, matrix.data
        supernodes, width = fill.supernodes(), matrix.blocksize[0]
        sizes = np.diff(supernodes.firsts) * np.diff(supernodes.starts) * width**2
        self._panels = _Panels(width, supernodes, np.append(0, np.cumsum(sizes)), np.zeros(sizes.sum()))
        self._longest = int(np.diff(supernodes.starts).max()) * width
        updates, by_level = _updates(supernodes), np.argsort(supernodes.levels, kind="stable")
        levels = np.split(by_level, np.cumsum(np.bincount(supernodes.levels))[:-1])
        lost = [
            self._factorise(level, updates, thread_count() if sizes[level].sum() > SHARED else 1) for level in levels
        ]
        self.is_positive = not any(lost)
        del self._blocks

    def solve(self, right: Floats) -> Floats:
        vector = right.reshape(len(self._graph.order), -1)[self._graph.order]
        _substitute(self._panels, vector, np.empty(self._longest))
        return vector[self._graph.ranks].ravel()

    def _factorise(self, level: Integers, updates: _Updates, threads: int) -> bool:
        """Returns whether a pivot was lost. An entry's sum has the same order however the work is shared."""

        def gather(part: int) -> None:
            places, product = np.empty(len(self._graph.order), dtype=np.int64), np.empty(MOST_ROWS * STRIP)
            _gather(level, part, threads, self._graph, self._blocks, self._panels, updates, places, product)

        map_threads(gather, range(threads))
        parts = [level[part::threads].copy() for part in range(min(threads, len(level)))]
        return any(map_threads(lambda part: _eliminate_all(part, self._panels, np.empty(MOST_ROWS)), parts))


def _updates(supernodes: Supernodes) -> _Updates:
    firsts, starts, columns, _ = supernodes
    count = len(firsts) - 1
    sources, targets = (
        np.repeat(np.arange(count), np.diff(starts)),
        np.repeat(np.arange(count), np.diff(firsts))[columns],
    )
    begins = np.flatnonzero(np.diff(sources * count + targets, prepend=-1))
    ends, sources, targets = np.append(begins[1:], len(columns)), sources[begins], targets[begins]
    order = np.flatnonzero(sources != targets)
    order = order[np.argsort(targets[order], kind="stable")]
    table = np.column_stack([sources, begins - starts[sources], ends - starts[sources]])[order]
    return _Updates(np.searchsorted(targets[order], np.arange(count + 1)), table)


@view
def _panel(panels: _Panels, number: int) -> Floats:
    rows = panels.supernodes.firsts[number + 1] - panels.supernodes.firsts[number]
    columns = panels.supernodes.starts[number + 1] - panels.supernodes.starts[number]
    return as_matrix(panels.entries[panels.offsets[number] :], rows * panels.width, columns * panels.width)


@kernel
def _gather(
    level: Integers,
    part: int,
    parts: int,
    graph: Graph,
    blocks: Floats,
    panels: _Panels,
    updates: _Updates,
    places: Integers,
    product: Floats,
) -> None:
    """`A - sum of X^T X` in one part of a level's panels: every other one of many, or else some columns of each."""
    width, (firsts, starts, all_columns, _) = panels.width, panels.supernodes
    whole = len(level) >= 8 * parts
    for index in range(part if whole else 0, len(level), parts if whole else 1):
        number = level[index]
        panel, columns = _panel(panels, number), all_columns[starts[number] : starts[number + 1]]
        low = columns[0 if whole else len(columns) * part // parts]
        high = len(places) if whole or part == parts - 1 else columns[len(columns) * (part + 1) // parts]
        for place in range(len(columns)):
            places[columns[place]] = place * width
        for node in range(firsts[number], firsts[number + 1]):
            for entry in range(graph.starts[graph.order[node]], graph.starts[graph.order[node] + 1]):
                other = graph.ranks[graph.neighbours[entry]]
                if max(node, low) <= other < high:
                    for i in range(width):
                        for k in range(width):
                            panel[places[node] + i, places[other] + k] = blocks[entry, i, k]
        for update in range(updates.starts[number], updates.starts[number + 1]):
            source, first, last = updates.sources[update, 0], updates.sources[update, 1], updates.sources[update, 2]
            reached = all_columns[starts[source] + first : starts[source + 1]]
            _subtract(
                panel, _panel(panels, source)[:, first * width :], reached, last - first, low, high, places, product
            )


@helper
def _subtract(
    panel: Floats, source: Floats, nodes: Integers, rows: int, low: int, high: int, places: Integers, product: Floats
) -> None:
    """`panel -= source[:, its first rows]^T source`, in the columns of those `nodes` that lie from `low` to `high`."""
    width, first, last = source.shape[1] // len(nodes), 0, len(nodes)
    while first < last and nodes[first] < low:
        first += 1
    while first < last and nodes[last - 1] >= high:
        last -= 1
    for begin in range(first, last, STRIP // width):
        end = min(begin + STRIP // width, last)
        strip = as_matrix(product, min(rows, end) * width, (end - begin) * width)
        set_product(strip, source, source[:, begin * width :])
        start = begin
        while start < end:  # over the runs of columns that follow one another in the panel too
            stop, column = start + 1, places[nodes[start]]
            while stop < end and places[nodes[stop]] == column + (stop - start) * width:
                stop += 1
            for row in range(min(rows, stop)):
                for i in range(width):
                    target = panel[places[nodes[row]] + i, column : column + (stop - start) * width]
                    add_scaled(target, -1.0, strip[row * width + i, (start - begin) * width :])
            start = stop


@kernel
def _eliminate_all(numbers: Integers, panels: _Panels, scratch: Floats) -> bool:
    is_lost = False
    for number in numbers:
        panel = _panel(panels, number)
        eliminate(panel, len(panel), scratch)
        for row in range(len(panel)):
            is_lost |= panel[row, row] == 0
    return is_lost


@kernel
def _substitute(panels: _Panels, vector: Floats, local: Floats) -> None:
    """`vector` (n, m) becomes `U^-1 U^-T vector`."""
    width, (firsts, starts, columns, _) = panels.width, panels.supernodes
    count = len(firsts) - 1
    for step in range(2 * count):
        number = min(step, 2 * count - 1 - step)
        panel, nodes = _panel(panels, number), columns[starts[number] : starts[number + 1]]
        for place in range(len(nodes)):
            for i in range(width):
                local[place * width + i] = vector[nodes[place], i]
        if step < count:
            substitute_forward(panel, len(panel), local)
        else:
            substitute_back(panel, len(panel), local)
        for place in range(len(nodes)):
            for i in range(width):
                vector[nodes[place], i] = local[place * width + i]
