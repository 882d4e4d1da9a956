"""Sends the blocks of a stage to other machines. Each task holds only the cells and faces of its own stars."""

from concurrent.futures import Executor
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..progress import announce
from .cell_energy import form_shape
from .faces import Faces
from .lifting import Lifting, lifting
from .patches import Patches
from .schedule import Schedule
from .star_kernel import Cells, StarSize, StarSolver, Visit

MOST_TASKS = 64  # in one stage


class StarTask(NamedTuple):
    lifting: Lifting
    cells: Cells
    faces: Faces


def run_remotely(executor: Executor, step: str, schedule: Schedule, task: StarTask, visit: Visit) -> None:
    """Update `cells.data`. A task changes nothing but its own copy, so it can be run again if a worker dies."""
    kind, stages = (task.lifting.dimension, task.lifting.degree, task.lifting.components), schedule.stages.max() + 1
    for stage in range(stages):
        announce(step, stage / stages)
        blocks, running = [schedule.blocks[number] for number in np.flatnonzero(schedule.stages == stage)], []
        for first in range(min(len(blocks), MOST_TASKS)):
            cells, arrays = _cut_out(task, visit, np.concatenate(blocks[first::MOST_TASKS]))
            options = visit.loaded, visit.accumulate
            running.append((cells, executor.submit(_solve_part, kind, tuple(visit.largest), options, *arrays)))
        for cells, future in running:
            task.cells.data[cells] = future.result()


def _cut_out(task: StarTask, visit: Visit, numbers: Integers) -> tuple[Integers, tuple[Any, ...]]:
    """The cells of these patches, and all arrays of those patches, renumbered."""
    patches = visit.patches.chosen(numbers)
    cells, new_cells = np.unique(patches.cells, return_inverse=True)
    faces, new_faces = np.unique(task.cells.faces[cells], return_inverse=True)
    part = Cells._make(array[cells] for array in task.cells)._replace(faces=new_faces.reshape(len(cells), -1))
    on_faces = (array[faces] for array in task.faces)
    return cells, (*patches._replace(cells=new_cells), *part, *on_faces)


def _solve_part(
    kind: tuple[int, int, int], largest: tuple[int, ...], options: tuple[bool, bool], *arrays: Any
) -> Floats:
    # Copies: what came over the network may be read-only, and a task that is run again must start afresh.
    copies = (array.copy() for array in arrays)
    patches = Patches._make(islice(copies, len(Patches._fields)))
    cells, faces = Cells._make(islice(copies, len(Cells._fields))), Faces._make(copies)
    reference = lifting(*kind)
    kept = np.empty((0, *form_shape(reference)))
    solver = StarSolver(reference, cells, faces, kept)
    solver.solve(Visit(patches, StarSize._make(largest), *options), np.arange(len(patches.counts)))
    return cells.data
