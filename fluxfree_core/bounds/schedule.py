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
from ..mesh.simplices import Mesh
from ..parallel import map_threads
from ..progress import announce
from ..settings import BoundSettings

Room = TypeVar("Room")

BLOCK_BYTES = 100e6  # for the matrices of a block's cells
MOST_STARS = 256  # in a block: more would leave threads idle on small meshes


class Rooms(Generic[Room]):
    """Working memory for a kernel: one room for each thread that asks."""

    def __init__(self, make: Callable[[], Room]) -> None:
        self._make = make
        self._rooms: dict[int, Room] = {}

    def own(self) -> Room:
        if (thread := threading.get_ident()) not in self._rooms:
            self._rooms[thread] = self._make()
        return self._rooms[thread]


@dataclass(frozen=True, eq=False)
class Schedule:
    stages: list[list[Integers]]  # the vertices of each block
    block_cells: int  # no block has more cells than this
    star_cells: int  # nor any star

    def run(self, step: str, solve_block: Callable[[Integers], None]) -> None:
        done, total = 0, sum(map(len, self.stages))
        for stage in self.stages:
            for first in range(0, len(stage), 64):
                announce(step, done / total)
                done += len(map_threads(solve_block, stage[first : first + 64]))


def plan(mesh: Mesh, settings: BoundSettings, cell_bytes: int, residuals: Callable[[], Floats]) -> Schedule:
    """`residuals` gives a size (c,) of each cell's error, for the order `largest_first`."""
    count, star_sizes = len(mesh.points), np.diff(mesh.stars[0])
    # Neighbouring stars share cells: a compact block has about half as many as its stars list.
    stars = int(np.clip(BLOCK_BYTES / cell_bytes / (star_sizes.mean() / 2), 1, MOST_STARS))
    if settings.order == "random":
        order = np.random.default_rng(settings.seed).permutation(count)
    elif settings.order == "largest_first":
        order = np.argsort(
            -np.bincount(mesh.cells.ravel(), np.repeat(residuals(), mesh.dimension + 1)), kind="stable"
        )
    else:
        order = np.arange(count)  # the vertices lie along a space-filling curve
    leaders = nearest_vertices(mesh, settings.start_at)
    order = order[~np.isin(order, leaders)]
    blocks = np.array_split(order, -(-count // stars))
    blocks = [leaders, *blocks] if len(leaders) else blocks

    stage_numbers: list[int] = []
    for earlier in _earlier_neighbours(mesh, blocks):
        taken = {stage_numbers[block] for block in earlier}
        if settings.order == "colour":
            lowest = int(len(leaders) > 0 and len(stage_numbers) > 0)
            stage_numbers.append(min(set(range(lowest, len(taken) + 2)) - taken))
        else:
            stage_numbers.append(max(taken, default=-1) + 1)
    stages: list[list[Integers]] = [[] for _ in range(max(stage_numbers) + 1)]
    for block, number in zip(blocks, stage_numbers, strict=True):
        stages[number].append(block)
    return Schedule(stages, max(int(star_sizes[block].sum()) for block in blocks), int(star_sizes.max()))


def nearest_vertices(mesh: Mesh, points: tuple[tuple[float, ...], ...]) -> Integers:
    nearest = [int(np.linalg.norm(mesh.points - point, axis=1).argmin()) for point in points]
    return np.array(list(dict.fromkeys(nearest)), dtype=np.int64)


def _earlier_neighbours(mesh: Mesh, blocks: list[Integers]) -> list[Integers]:
    """For each block, the blocks before it with which it shares a cell."""
    owners = np.empty(len(mesh.points), dtype=np.int64)
    owners[np.concatenate(blocks)] = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    columns = [owners[column] for column in mesh.cells.T]
    pairs = []
    for first, second in combinations(columns, 2):
        differ = np.flatnonzero(first != second)
        pairs.append(
            np.maximum(first[differ], second[differ]) * len(blocks)
            + np.minimum(first[differ], second[differ])
        )
    later, earlier = np.divmod(np.unique(np.concatenate(pairs)), len(blocks))
    return np.split(earlier, np.searchsorted(later, np.arange(1, len(blocks))))
