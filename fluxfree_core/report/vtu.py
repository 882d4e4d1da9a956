"""The fields of a pass as a VTU file of quadratic cells, for ParaView."""

from pathlib import Path

import meshio
import numpy as np

from ..arrays import Floats
from ..mesh.lagrange import lattice
from ..mesh.shape import cell_positions
from ..mesh.simplices import Mesh
from ..physics.analysis import Fields

# VTK's order of the nodes in terms of ours: for a cell of positive orientation, and for a mirrored one.
_NODE_ORDERS = {
    2: ("triangle6", [0, 1, 2, 3, 5, 4], [0, 2, 1, 4, 5, 3]),
    3: ("tetra10", [0, 1, 2, 3, 4, 7, 5, 6, 8, 9], [0, 2, 1, 3, 5, 7, 4, 6, 9, 8]),
}


def write_vtu(path: Path, mesh: Mesh, fields: Fields) -> None:
    """Nodal fields jump between cells; each node gets the mean of its cells' values."""
    edges, cell_edges = mesh.entities(2)
    points = np.concatenate([mesh.points, mesh.points[edges].mean(axis=1)])
    nodes = np.concatenate([mesh.cells, len(mesh.points) + cell_edges], axis=1)
    if mesh.curves is not None:
        bent, middles = mesh.curves.cells, slice(mesh.dimension + 1, None)
        points[nodes[bent, middles]] = cell_positions(mesh, mesh.curves, bent, lattice(mesh.dimension, 2)[middles])
    counts = np.bincount(nodes.ravel())

    def at_points(values: Floats) -> Floats:
        columns = values.reshape(nodes.size, -1).T
        means = np.stack([np.bincount(nodes.ravel(), column) / counts for column in columns], axis=1)
        return means[:, 0] if len(columns) == 1 else _in_space(means)

    kind, upright, mirrored = _NODE_ORDERS[mesh.dimension]
    cells = np.where((np.linalg.det(mesh.jacobians) > 0)[:, None], nodes[:, upright], nodes[:, mirrored])
    nodal = {fields.solution_name: fields.solution, **fields.nodal}
    cellwise = {**fields.cellwise, "size": mesh.sizes}
    result = meshio.Mesh(
        _in_space(points),
        [(kind, cells)],
        point_data={name: at_points(values) for name, values in nodal.items()},
        cell_data={name: [np.asarray(values, dtype=float)] for name, values in cellwise.items()},
    )
    meshio.vtu.write(path, result)


def _in_space(vectors: Floats) -> Floats:
    """ParaView takes only three components for a vector."""
    return np.pad(vectors, ((0, 0), (0, 1))) if vectors.shape[1] == 2 else vectors
