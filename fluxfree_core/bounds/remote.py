"""Sends the blocks of a stage to other machines. Each task holds only the cells and faces of its own stars."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..progress import announce
from .cell_energy import form_shape
from .faces import Faces
from .lifting import Lifting, lifting
from .patches import Patches
from .schedule import Schedule
from .star_kernel import Cells, StarSize, StarSolver

MOST_TASKS = 64  # in one stage


class StarTask(NamedTuple):
    patches: Patches
    lifting: Lifting
    cells: Cells
    faces: Faces
    largest: StarSize


def run_remotely(
    executor: Executor, step: str, schedule: Schedule, task: StarTask, *, loaded: bool, accumulate: bool
) -> None:
    """Update `cells.data`. A task changes nothing but its own copy, so it can be run again if a worker dies."""
    kind = task.lifting.dimension, task.lifting.degree, task.lifting.components
    for number, stage in enumerate(schedule.stages):
        announce(step, number / len(schedule.stages))
        running = []
        for first in range(min(len(stage), MOST_TASKS)):
            cells, arrays = _cut_out(task, np.concatenate(stage[first::MOST_TASKS]))
            running.append(
                (cells, executor.submit(_solve_part, kind, tuple(task.largest), loaded, accumulate, *arrays))
            )
        for cells, future in running:
            task.cells.data[cells] = future.result()


def _cut_out(task: StarTask, vertices: Integers) -> tuple[Integers, tuple[Any, ...]]:
    """The cells of these vertices' patches, and all arrays of those patches, renumbered."""
    (starts, entries, _), codes = task.patches, 2 ** (task.lifting.dimension + 1)
    counts = starts[vertices + 1] - starts[vertices]
    new_starts = np.concatenate([[0], np.cumsum(counts)])
    listed = entries[np.repeat(starts[vertices] - new_starts[:-1], counts) + np.arange(new_starts[-1])]
    cells, new_cells = np.unique(listed // codes, return_inverse=True)
    faces, new_faces = np.unique(task.cells.faces[cells], return_inverse=True)
    part = Cells(*(array[cells] for array in task.cells))._replace(faces=new_faces.reshape(len(cells), -1))
    return cells, (new_starts, new_cells * codes + listed % codes, *part, *(array[faces] for array in task.faces))


def _solve_part(
    kind: tuple[int, int, int], largest: tuple[int, ...], loaded: bool, accumulate: bool, *arrays: Any
) -> Floats:
    # Copies: what came over the network may be read-only, and a task that is run again must start afresh.
    starts, entries, *copies = (array.copy() for array in arrays)
    cells, faces = Cells._make(copies[: len(Cells._fields)]), Faces._make(copies[len(Cells._fields) :])
    reference = lifting(*kind)
    kept, filled = np.empty((0, *form_shape(reference))), np.zeros(0, dtype=bool)
    solver = StarSolver(reference, cells, faces, StarSize._make(largest), kept, filled)
    solver.solve(np.arange(len(starts) - 1), starts, entries, loaded=loaded, accumulate=accumulate)
    return cells.data
