"""A plane mesh as the section of a body of revolution: x is the radius and y the axis."""

from dataclasses import replace

import numpy as np

from ..arrays import Flags, Integers
from ..errors import InputError, show_point
from .cell_map import CellMap
from .lagrange import lattice
from .simplices import Mesh

ON_AXIS = 1e-9  # of the part's size: a vertex so near is put on the axis


def revolved(mesh: Mesh) -> Mesh:
    """The same cells, each of them under a map: their integrals have the weight `2 pi r`, and need quadrature."""
    if mesh.is_revolved:
        return mesh
    points = mesh.points.copy()
    points[np.abs(points[:, 0]) <= ON_AXIS * mesh.extent, 0] = 0
    shape = mesh.true_shape or mesh.curves
    places = points if shape is None else _nodes(mesh, shape)
    if (innermost := places[places[:, 0].argmin()])[0] < -ON_AXIS * mesh.extent or points[:, 0].min() < 0:
        innermost = min(innermost, points[points[:, 0].argmin()], key=lambda point: point[0])
        raise InputError(
            f"the part has a negative radius at {show_point(innermost)}",
            "In an axisymmetric model x is the radius and y the axis. Draw only the half with x >= 0.",
            ("geometry",),
        )
    true_shape = mesh.true_shape and _on_all_cells(mesh, mesh.true_shape)
    return replace(mesh, points=points, curves=_on_all_cells(mesh, mesh.curves), true_shape=true_shape, is_revolved=True)


def axis_faces(mesh: Mesh) -> Integers:
    """The places in `mesh.boundary_faces` that lie along the axis. They are no surface of the body."""
    if not mesh.is_revolved:
        return np.zeros(0, dtype=np.int64)
    places = np.flatnonzero((mesh.points[mesh.faces[mesh.boundary_faces], 0] == 0).all(axis=1))
    cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces[places], 0], 3)
    assert mesh.curves is not None
    bulges = mesh.curves.offsets_at(cells, (1 - np.eye(3)[local, None]) / 2)[:, 0, 0]  # an arc may join two such vertices
    return places[np.abs(bulges) <= ON_AXIS * mesh.extent]


def touches_axis(mesh: Mesh) -> Flags:
    """(c,)"""
    return np.asarray((mesh.points[mesh.cells, 0] == 0).any(axis=1) & mesh.is_revolved)


def _nodes(mesh: Mesh, shape: CellMap) -> np.ndarray:
    return (lattice(2, shape.degree) @ mesh.points[mesh.cells[shape.cells]] + shape.offsets).reshape(-1, 2)


def _on_all_cells(mesh: Mesh, shape: CellMap | None) -> CellMap:
    degree = 2 if shape is None else shape.degree
    offsets = np.zeros((len(mesh.cells), len(lattice(2, degree)), 2))
    if shape is not None:
        offsets[shape.cells] = shape.offsets
    return CellMap(degree, np.arange(len(mesh.cells)), offsets)
