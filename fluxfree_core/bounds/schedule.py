"""The order of the stars, cut into blocks, and the blocks sorted into stages that can run in parallel.

Blocks of one stage share no cell. So the result is that of solving the stars one by one in their order, whatever
the number of threads or machines.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Generic, TypeVar

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.parallel import map_threads
from ..mesh.simplices import Mesh
from ..mesh.sizing import vertex_means
from ..progress import announce
from ..settings import BoundSettings

Workspace = TypeVar("Workspace")

BLOCKS = 64  # wanted, so that every stage has work for several threads
BLOCK_STARS = {2: (48, 1024), 3: (4, 1024)}  # by dimension: the fewest and the most in a block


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
    stages: list[list[Integers]]  # the vertices of each block

    def run(self, step: str, solve_block: Callable[[Integers], None]) -> None:
        done, total = 0, sum(map(len, self.stages))
        for stage in self.stages:
            for first in range(0, len(stage), 64):
                announce(step, done / total)
                done += len(map_threads(solve_block, stage[first : first + 64]))


def star_order(mesh: Mesh, settings: BoundSettings, errors: Callable[[], Floats]) -> Integers:
    """`errors` gives a size (c,) of each cell's error, for the order `largest_first`."""
    if settings.order == "random":
        return np.random.default_rng(settings.seed).permutation(len(mesh.points))
    if settings.order == "largest_first":
        return np.argsort(-vertex_means(mesh, errors()), kind="stable")
    return np.arange(len(mesh.points))  # the vertices lie along a space-filling curve


def plan(mesh: Mesh, order: Integers, settings: BoundSettings, joined: Integers | None = None) -> Schedule:
    """For the stars in `order`, which need not be all. The order `colour` may move whole blocks.

    `joined` (v,) is the vertex whose problem holds each star, where that is not always its own.
    """
    joined = np.arange(len(mesh.points)) if joined is None else joined
    order, leaders = _first_of_each(joined[order]), _first_of_each(joined[nearest_vertices(mesh, settings.start_at)])
    if len(leaders):
        order = order[~np.isin(order, leaders)]
    stars = int(np.clip(len(order) / BLOCKS, *BLOCK_STARS[mesh.dimension]))
    blocks = [block for block in (leaders, *np.array_split(order, len(order) // stars or 1)) if len(block)]

    stage_numbers: list[int] = []
    for earlier in _earlier_neighbours(mesh, blocks, joined):
        taken = {stage_numbers[block] for block in earlier}
        if settings.order == "colour":
            lowest = int(len(leaders) > 0 and len(stage_numbers) > 0)
            stage_numbers.append(min(set(range(lowest, len(taken) + 2)) - taken))
        else:
            stage_numbers.append(max(taken, default=-1) + 1)
    stages: list[list[Integers]] = [[] for _ in range(max(stage_numbers) + 1)]
    for block, number in zip(blocks, stage_numbers, strict=True):
        stages[number].append(block)
    return Schedule(stages)


def nearest_vertices(mesh: Mesh, points: tuple[tuple[float, ...], ...]) -> Integers:
    nearest = [int(np.linalg.norm(mesh.points - point, axis=1).argmin()) for point in points]
    return np.array(list(dict.fromkeys(nearest)), dtype=np.int64)


def _first_of_each(vertices: Integers) -> Integers:
    return vertices[np.sort(np.unique(vertices, return_index=True)[1])]


def _earlier_neighbours(mesh: Mesh, blocks: list[Integers], joined: Integers) -> list[Integers]:
    """For each block, the blocks before it with which it shares a cell."""
    owners = np.full(len(mesh.points), -1)
    owners[np.concatenate(blocks)] = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    owners = owners[joined]
    columns = [owners[column] for column in mesh.cells.T]
    pairs = []
    for first, second in combinations(columns, 2):
        differ = np.flatnonzero((first != second) & (first >= 0) & (second >= 0))
        pairs.append(
            np.maximum(first[differ], second[differ]) * len(blocks) + np.minimum(first[differ], second[differ])
        )
    later, earlier = np.divmod(np.unique(np.concatenate(pairs)), len(blocks))
    return np.split(earlier, np.searchsorted(later, np.arange(1, len(blocks))))
