"""Cuts a mesh open along some inner faces, so that a function may jump there."""

from dataclasses import replace

import numpy as np

from ..arrays import Integers
from .build import components, face_corners
from .simplices import CurvedFaces, Joints, Mesh


def cut_open(mesh: Mesh, faces: Integers) -> Mesh:
    """The same cells in the same order, each with its corners in the same order, so that their maps still hold.

    A vertex is doubled where the cut parts its cells. A face none of whose vertices is doubled stays shut.
    """
    count, local_corners = mesh.dimension + 1, face_corners(mesh.dimension)
    bonded = np.setdiff1d(np.flatnonzero(mesh.face_sides[:, 1] >= 0), faces)
    cell, local = np.divmod(mesh.face_sides[bonded], count)
    corners = cell[:, :, None] * count + local_corners[local]
    fans = components(mesh.cells.size, corners[:, 0].ravel(), corners[:, 1].ravel())
    vertices, cells = np.unique(np.stack([mesh.cells.ravel(), fans], axis=1), axis=0, return_inverse=True)
    cells = cells.reshape(mesh.cells.shape)

    def renumbered(rows: Integers) -> Integers:
        cell, local = np.divmod(mesh.face_sides[mesh.face_numbers(rows), 0], count)
        return np.take_along_axis(cells[cell], local_corners[local], axis=1)

    opened = replace(
        mesh,
        points=mesh.points[vertices[:, 0]],
        cells=cells,
        boundaries={name: renumbered(rows) for name, rows in mesh.boundaries.items()},
        curved=mesh.curved and CurvedFaces(renumbered(mesh.curved.vertices)),
    )
    sides = opened.cell_faces.ravel()[mesh.face_sides[faces]]
    return replace(opened, joints=Joints(sides=sides[sides[:, 0] != sides[:, 1]], whole=mesh))
