"""The order of the patches, cut into blocks, and which blocks can run in parallel.

A block waits for the earlier ones with which it shares a cell. So the result is that of solving the patches one by one
in their order, whatever the number of threads or machines.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Floats, Integers
from ..kernels.parallel import run_in_order
from ..mesh.simplices import Mesh
from ..mesh.sizing import vertex_means
from ..progress import announce
from ..settings import BoundSettings
from .patches import Patches

Workspace = TypeVar("Workspace")

BLOCKS = 64  # wanted, so that there is always work for several threads
# The cells of a block count once for each of their patches.
LEAST_WORK = 300_000  # cells times the square of a cell's unknowns: less is not worth handing to a thread
MOST_CELLS = 10_000


class PerThread(Generic[Workspace]):
    """Working memory for a kernel: one workspace for each thread that asks."""

    def __init__(self, make: Callable[[], Workspace]) -> None:
        self._make = make
        self._workspaces: dict[int, Workspace] = {}

    def get(self) -> Workspace:
        if (thread := threading.get_ident()) not in self._workspaces:
            self._workspaces[thread] = self._make()
        return self._workspaces[thread]


@dataclass(frozen=True, eq=False)
class Schedule:
    blocks: list[Integers]  # the numbers of their patches
    waits: list[Integers]  # for each block, those that must be done before it
    stages: Integers  # for each block: it waits only for those of lower stages

    @classmethod
    def serial(cls, numbers: Integers) -> "Schedule":
        return cls([numbers], [np.zeros(0, dtype=np.int64)], np.zeros(1, dtype=np.int64))

    def run(self, step: str, solve_block: Callable[[Integers], None]) -> None:
        announce(step, 0)
        for done, _ in enumerate(run_in_order(solve_block, self.blocks, self.waits), 1):
            announce(step, done / len(self.blocks))


def star_order(mesh: Mesh, settings: BoundSettings, errors: Callable[[], Floats]) -> Integers:
    """`errors` gives a size (c,) of each cell's error, for the order `largest_first`."""
    if settings.order == "random":
        return np.random.default_rng(settings.seed).permutation(len(mesh.points))
    if settings.order == "largest_first":
        return np.argsort(-vertex_means(mesh, errors()), kind="stable")
    return np.arange(len(mesh.points))  # the vertices lie along a space-filling curve


def plan(
    patches: Patches, order: Integers, cell_unknowns: int, *, is_strict: bool = False, first: Integers | None = None
) -> Schedule:
    """For the patches in `order`, which need not be all. Unless it is strict, whole blocks may move.

    The patches `first` go before all others.
    """
    order, first = _first_of_each(order), order[:0] if first is None else _first_of_each(first)
    order = order[~np.isin(order, first)]
    counts = np.cumsum(patches.counts[order])
    size = int(min(max(counts.max(initial=0) / BLOCKS, LEAST_WORK / cell_unknowns**2, 1), MOST_CELLS))
    cuts = np.flatnonzero(np.diff((counts - 1) // size)) + 1
    blocks = [block for block in (first, *np.split(order, cuts)) if len(block)]

    neighbours, stages = _neighbours(patches, blocks), np.zeros(len(blocks), dtype=np.int64)
    for block, others in enumerate(neighbours):
        taken = set(stages[others[others < block]].tolist())
        if is_strict:
            stages[block] = max(taken, default=-1) + 1
        else:
            stages[block] = min(set(range(int(len(first) > 0 and block > 0), len(taken) + 2)) - taken)
    return Schedule(
        blocks, [others[stages[others] < own] for others, own in zip(neighbours, stages, strict=True)], stages
    )


def nearest_vertices(mesh: Mesh, points: tuple[tuple[float, ...], ...]) -> Integers:
    nearest = [int(np.linalg.norm(mesh.points - point, axis=1).argmin()) for point in points]
    return np.array(list(dict.fromkeys(nearest)), dtype=np.int64)


def _first_of_each(vertices: Integers) -> Integers:
    return vertices[np.sort(np.unique(vertices, return_index=True)[1])]


def _neighbours(patches: Patches, blocks: list[Integers]) -> list[Integers]:
    """For each block, those with which it shares a cell."""
    listed = patches.chosen(np.concatenate(blocks))
    starts = listed.starts[np.cumsum([0, *map(len, blocks)])]
    cells = csr_matrix((np.ones(len(listed.cells), dtype=bool), listed.cells, starts))
    pairs = cells @ cells.T
    return np.split(pairs.indices.astype(np.int64), pairs.indptr[1:-1])
