"""Sends the blocks of a stage to other machines. Each task holds only the cells and faces of its own stars."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..mesh.simplices import Mesh
from ..progress import announce
from .cell_energy import form_shape
from .faces import Faces
from .lifting import Lifting, lifting
from .schedule import Schedule
from .star_kernel import Cells, StarSize, make_workspace, solve_stars

MOST_TASKS = 64  # in one stage


def run_remotely(
    executor: Executor,
    step: str,
    schedule: Schedule,
    mesh: Mesh,
    cells: Cells,
    faces: Faces,
    reference: Lifting,
    flags: tuple[bool, bool],
    largest: StarSize,
) -> None:
    """Update `cells.data`. A task changes nothing but its own copy, so it can be run again if a worker dies."""
    starts, corners = mesh.stars
    kind = reference.dimension, reference.degree, reference.components
    for number, stage in enumerate(schedule.stages):
        announce(step, number / len(schedule.stages))
        tasks = []
        for first in range(min(len(stage), MOST_TASKS)):
            blocks = stage[first::MOST_TASKS]
            vertices = np.concatenate(blocks)
            counts = starts[vertices + 1] - starts[vertices]
            task_starts = np.concatenate([[0], np.cumsum(counts)])
            listed = corners[np.repeat(starts[vertices] - task_starts[:-1], counts) + np.arange(task_starts[-1])]
            listed_cells, local = np.divmod(listed, mesh.dimension + 1)
            task_cells, renumbered = np.unique(listed_cells, return_inverse=True)
            task_faces, cell_faces = np.unique(cells.faces[task_cells], return_inverse=True)
            part = Cells(*(array[task_cells] for array in cells))._replace(
                faces=cell_faces.reshape(len(task_cells), -1)
            )
            stars = task_starts, renumbered * (mesh.dimension + 1) + local
            arrays: tuple[Any, ...] = (*stars, *part, *(array[task_faces] for array in faces))
            tasks.append(
                (task_cells, executor.submit(_solve_part, [len(b) for b in blocks], kind, flags, largest, *arrays))
            )
        for task_cells, task in tasks:
            cells.data[task_cells] = task.result()


def _solve_part(
    block_sizes: list[int],
    kind: tuple[int, int, int],
    flags: tuple[bool, bool],
    largest: StarSize,
    starts: Integers,
    corners: Integers,
    *arrays: Any,
) -> Floats:
    # Copies: what came over the network may be read-only, and a task that is run again must start afresh.
    starts, corners, copies = starts.copy(), corners.copy(), [array.copy() for array in arrays]
    cells, faces = Cells._make(copies[: len(Cells._fields)]), Faces._make(copies[len(Cells._fields) :])
    reference = lifting(*kind)
    work = make_workspace(reference, cells, largest, np.empty((0, *form_shape(reference))), np.zeros(0, dtype=bool))
    for vertices in np.split(np.arange(len(starts) - 1), np.cumsum(block_sizes[:-1])):
        solve_stars(vertices, starts, corners, cells, faces, reference.tables, *flags, work)
    return cells.data
