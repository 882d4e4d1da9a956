"""A plane cut through a solid, as a plane mesh that can be drawn like any other."""

import numpy as np

from ..arrays import Floats
from ..mesh.lagrange import lattice, shape_functions
from ..mesh.simplices import Mesh

# With a cell's corners in order of height, and so many of them below the plane: the edges that each triangle cuts.
_TRIANGLES = (
    (1, [(0, 1), (0, 2), (0, 3)]),
    (2, [(0, 2), (0, 3), (1, 3)]),
    (2, [(0, 2), (1, 3), (1, 2)]),
    (3, [(0, 3), (1, 3), (2, 3)]),
)


def section(mesh: Mesh, values: Floats, point: Floats, axis: int) -> tuple[Mesh, Floats]:
    """The cut across an axis through a point, in the other two coordinates, and values (c, a) at its nodes (t, 6)."""
    heights = mesh.points[mesh.cells, axis] - point[axis]
    order = np.argsort(heights, axis=1)
    heights = np.take_along_axis(heights, order, axis=1)
    cells, corners = [], []
    for below, edges in _TRIANGLES:
        own = np.flatnonzero((heights <= 0).sum(axis=1) == below)
        low, high = np.array(edges).T
        shares = (heights[own][:, low] / (heights[own][:, low] - heights[own][:, high]))[..., None]
        vertices = np.eye(4)[order[own]]
        cells.append(own)
        corners.append((1 - shares) * vertices[:, low] + shares * vertices[:, high])
    cut, barycentric = np.concatenate(cells), np.concatenate(corners)  # (t,) and (t, 3, 4)
    points = np.delete(barycentric @ mesh.points[mesh.cells[cut]], axis, axis=2).reshape(-1, 2)
    at_nodes = np.einsum("tna,ta->tn", shape_functions(lattice(2, 2) @ barycentric, 2), values[cut])
    return Mesh(points, np.arange(len(points)).reshape(-1, 3)), at_nodes
