"""A sparse Cholesky factorisation for elements of a high degree, whose matrices are made of large dense blocks.

CHOLMOD takes such a matrix only entry by entry, which costs more than factorising it, and uses one thread. Here the
cells' matrices go straight into the panels. Each panel subtracts `X^T X` of the earlier ones that reach it, and is
eliminated. An entry's sum has the same order however the work is shared.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.cholesky import eliminate
from ..kernels.compiled import helper, kernel, view
from ..kernels.parallel import map_threads, run_in_order, thread_count
from ..kernels.vectors import add_scaled, as_matrix, dot, set_product, subtract_rows
from .supernodes import MOST_ROWS, SCATTER, Fill, Supernodes

STRIP = 192  # the columns of one product, so that its factors stay in the cache
BAND = 24  # and its rows
TOGETHER = 6  # rows that a substitution reads side by side
GROUPS = 8  # of branches, which substitute side by side. Fixed, since the order of the sums follows it.
LEAST_GROUP = 2e5  # entries
LEAST_TASK = 3e7  # fewer products are not worth handing to a thread


class _Panels(NamedTuple):
    width: int  # of a block
    supernodes: Supernodes
    owners: Integers  # (n,) the supernode of each node
    offsets: Integers  # (s + 1,) in `entries`
    entries: Floats


class BlockCholesky:
    """Of the sum of `matrices`: batches of nodes (k, a) and their matrices (k, m m, a, a)."""

    def __init__(self, fill: Fill, matrices: Iterable[tuple[Integers, Floats]], precision: type = np.float64) -> None:
        self._order, supernodes = fill.supernodes()
        self._ranks, rows, columns = np.argsort(self._order), np.diff(supernodes.firsts), np.diff(supernodes.starts)
        self._longest = int(columns.max()) * fill.width
        offsets = np.append(0, np.cumsum(rows * columns * fill.width**2))
        owners, entries = np.repeat(np.arange(len(rows)), rows), np.empty(offsets[-1], dtype=precision)
        map_threads(lambda part: part.fill(0), np.array_split(entries, thread_count()))  # fresh memory is slow
        self._panels = _Panels(fill.width, supernodes, owners, offsets, entries)
        for nodes, batch in matrices:
            ranks = self._ranks[nodes]
            _add_matrices(ranks, np.argsort(ranks), batch, self._panels, np.empty_like(ranks[0]))
        self.is_positive = True
        for _ in run_in_order(self._take, *_tasks(self._panels)):
            pass
        groups = _branch_groups(supernodes.earliest, np.diff(offsets), max(offsets[-1] / GROUPS, LEAST_GROUP))
        self._top, *self._groups = (np.flatnonzero(groups == group) for group in range(-1, groups.max() + 1))
        self._node_groups = 1 + groups[owners]

    def solve(self, right: Floats) -> Floats:
        size, precision = np.abs(right).max() or 1.0, self._panels.entries.dtype  # single precision has a short range
        # Each group adds to the top of the tree in a vector of its own.
        count, width, groups = len(self._order), self._panels.width, self._groups
        vectors = np.zeros((1 + len(groups), count, width), dtype=precision)
        vectors[self._node_groups, np.arange(count)] = right.reshape(count, width).take(self._order, axis=0) / size

        def substitute(numbers: Integers, vector: Floats, forward: bool) -> None:
            _substitute(numbers, forward, self._panels, vector, np.empty(self._longest, dtype=precision))

        map_threads(lambda group: substitute(groups[group], vectors[1 + group], True), range(len(groups)))
        vector = vectors.sum(axis=0)
        substitute(self._top, vector, True)
        substitute(self._top, vector, False)
        map_threads(lambda numbers: substitute(numbers, vector, False), groups)
        return np.multiply(vector.take(self._ranks, axis=0).ravel(), size, dtype=float)

    def _take(self, steps: Integers) -> None:
        places, runs = np.empty(len(self._order), dtype=np.int64), np.empty((2, self._longest), dtype=np.int64)
        scratch = np.empty(max(BAND * STRIP, MOST_ROWS), dtype=self._panels.entries.dtype)
        if self.is_positive and not _take_steps(steps, self._panels, places, runs, scratch):
            self.is_positive = False


def _steps(panels: _Panels) -> Integers:
    """(k, 4) a target, a source that has some of its nodes as columns, and the range of these in the source's list.

    They are sorted by target and then by source. A target's last source is itself, which stands for eliminating it.
    """
    _, starts, columns, _ = panels.supernodes
    targets = panels.owners[columns]
    is_first = np.diff(targets, prepend=-1) != 0
    is_first[starts[:-1]] = True
    begins = np.flatnonzero(is_first)
    sources, ends = np.searchsorted(starts, begins, side="right") - 1, np.append(begins[1:], len(columns))
    steps = np.column_stack([targets[begins], sources, begins - starts[sources], ends - starts[sources]])
    return steps[np.argsort(steps[:, 0], kind="stable")]


def _branch_groups(earliest: Integers, costs: Floats | Integers, share: float) -> Integers:
    """(s,) ascending labels of groups of whole branches that cost about `share`, and -1 for the top of the tree."""
    before = np.append(0, np.cumsum(costs))
    is_small = before[1:] - before[earliest] <= share
    branches = np.minimum.accumulate(np.where(is_small, earliest, len(earliest) - 1)[::-1])[::-1]
    return np.where(is_small, np.append(0, np.cumsum(costs * is_small))[branches] // share, -1).astype(np.int64)


def _tasks(panels: _Panels) -> tuple[list[Integers], list[Integers]]:
    """Runs of steps, and the runs that each waits for: groups of branches, then parts of one panel at the top."""
    (firsts, starts, _, earliest), width, steps = panels.supernodes, panels.width, _steps(panels)
    targets, sources, begins, ends = steps.T
    areas = (ends - begins) * (np.diff(starts)[sources] - (begins + ends) / 2) * width**2
    works = areas * (np.diff(firsts)[sources] * width + SCATTER)
    share = max(works.sum() / (32 * thread_count()), LEAST_TASK)
    groups = _branch_groups(earliest, np.bincount(targets, works), share)[targets]
    order = np.argsort(groups < 0, kind="stable")
    labels = np.where(groups < 0, [targets, np.cumsum(works) // share], [groups, -np.ones_like(groups)])[:, order]
    steps, targets, sources = steps[order], targets[order], sources[order]
    is_first = np.diff(labels, prepend=-1).any(axis=0)
    numbers, cuts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)[1:]
    finishers = np.empty(len(earliest), dtype=np.int64)
    finishers[targets[targets == sources]] = numbers[targets == sources]
    previous = np.where(np.diff(targets, prepend=-1) == 0, np.roll(numbers, 1), numbers)
    needs = np.split(np.column_stack([finishers[sources], previous]), cuts)
    return np.split(steps, cuts), [np.unique(need[need != number]) for number, need in enumerate(needs)]


@view
def _columns(panels: _Panels, number: int) -> Integers:
    return panels.supernodes.columns[panels.supernodes.starts[number] : panels.supernodes.starts[number + 1]]


@view
def _panel(panels: _Panels, number: int) -> Floats:
    rows = panels.supernodes.firsts[number + 1] - panels.supernodes.firsts[number]
    columns = panels.supernodes.starts[number + 1] - panels.supernodes.starts[number]
    return as_matrix(panels.entries[panels.offsets[number] :], rows * panels.width, columns * panels.width)


@kernel
def _add_matrices(nodes: Integers, orders: Integers, matrices: Floats, panels: _Panels, places: Integers) -> None:
    """`orders` (k, a) sort the `nodes` of each matrix."""
    width, count = panels.width, nodes.shape[1]
    for cell in range(len(nodes)):
        order, previous = orders[cell], -1
        for a in range(count):
            number = panels.owners[nodes[cell, order[a]]]
            panel, columns, low = _panel(panels, number), _columns(panels, number), 0
            for b in range(a, count if number != previous else a):
                node, high = nodes[cell, order[b]], len(columns) - 1
                while low < high and columns[low] != node:
                    middle = (low + high) // 2 if columns[low + 1] != node else low
                    low, high = (middle + 1, high) if columns[middle] < node else (low, middle)
                places[b] = low * width
            previous = number
            for i in range(width):
                for k in range(width):
                    row, values = panel[places[a] + i, k:], matrices[cell, i * width + k, order[a]]
                    for b in range(np.uint64(a), np.uint64(count)):
                        row[np.uint64(places[b])] += values[np.uint64(order[b])]


@kernel
def _take_steps(steps: Integers, panels: _Panels, places: Integers, runs: Integers, scratch: Floats) -> bool:
    """Returns whether every pivot was positive."""
    width, previous = panels.width, -1
    for step in steps:
        target, source, first, last = step[0], step[1], step[2], step[3]
        panel = _panel(panels, target)
        if source == target:
            eliminate(panel, len(panel), scratch)
            for row in range(len(panel)):
                if not 0 < panel[row, row] < np.inf:
                    return False
            continue
        if target != previous:
            for place, node in enumerate(_columns(panels, target)):
                places[node] = place * width
        nodes, previous = _columns(panels, source)[first:], target
        end = len(nodes)
        for index in range(len(nodes) - 1, -1, -1):
            if index + 1 < end and places[nodes[index + 1]] != places[nodes[index]] + width:
                end = index + 1
            for i in range(width):
                runs[0, index * width + i], runs[1, index * width + i] = places[nodes[index]] + i, end * width
        _subtract(panel, _panel(panels, source)[:, first * width :], (last - first) * width, runs[0], runs[1], scratch)
    return True


@helper
def _subtract(panel: Floats, source: Floats, rows: int, places: Integers, ends: Integers, scratch: Floats) -> None:
    """`panel -= source[:, :rows]^T source`. Its column `j` goes to `places[j]`, and those up to `ends[j]` follow it."""
    for begin in range(0, source.shape[1], STRIP):
        end = min(begin + STRIP, source.shape[1])
        for top in range(0, min(rows, end), BAND):
            start = left = max(begin, top)
            product = as_matrix(scratch, min(BAND, rows - top), end - left)
            set_product(product, source[:, top:], source[:, left:])
            while start < end:
                stop, column = min(ends[start], end), places[start]
                for row in range(len(product)):
                    target = panel[np.uint64(places[top + row]), column : column + stop - start]
                    add_scaled(target, -1.0, product[row, start - left :])
                start = stop


@kernel
def _substitute(numbers: Integers, forward: bool, panels: _Panels, vector: Floats, local: Floats) -> None:
    """These panels' part in turning `vector` (n, m) into `U^-T vector`, or else into `U^-1 vector`."""
    width = panels.width
    for step in range(len(numbers)):
        number = numbers[step if forward else len(numbers) - 1 - step]
        panel, nodes = _panel(panels, number), _columns(panels, number)
        for i in range(width):
            for place in range(len(nodes)):
                local[np.uint64(place * width + i)] = vector[np.uint64(nodes[place]), i]
        if forward:
            _forward(panel, local)
        else:
            _back(panel, local)
        for i in range(width):
            for place in range(len(nodes) if forward else len(panel) // width):
                vector[np.uint64(nodes[place]), i] = local[np.uint64(place * width + i)]


@helper
def _forward(panel: Floats, vector: Floats) -> None:
    """As `substitute_forward`, for long rows that are not in the cache."""
    for top in range(0, len(panel), TOGETHER):
        bottom = min(top + TOGETHER, len(panel))
        for row in range(top, bottom):
            for earlier in range(top, row):
                vector[row] -= vector[earlier] * panel[earlier, row]
            vector[row] *= panel[row, row]
        subtract_rows(vector[bottom : panel.shape[1]], vector[top:bottom], panel[top:], bottom)


@helper
def _back(panel: Floats, vector: Floats) -> None:
    for row in range(len(panel)):
        vector[row] -= dot(panel[row, len(panel) :], vector[len(panel) :])
    for row in range(len(panel) - 1, -1, -1):
        vector[row] = (vector[row] - dot(panel[row, row + 1 : len(panel)], vector[row + 1 :])) * panel[row, row]
