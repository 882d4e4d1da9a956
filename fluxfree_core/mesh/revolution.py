"""A plane mesh as the section of a body of revolution: x is the radius and y the axis."""

from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..errors import InputError, show_point
from .cell_map import CellMap
from .lagrange import lattice
from .quadrature import quadrature
from .shape import cell_positions, cell_volumes, face_area_vectors, face_positions, map_gradients
from .simplices import Mesh

ON_AXIS = 1e-9  # of the part's size: a vertex so near is put on the axis
WIDEST_RATIO = 50.0  # of the radii in one cell, up to which quadrature follows the hoop strain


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
    return replace(
        mesh, points=points, curves=_on_all_cells(mesh, mesh.curves), true_shape=true_shape, is_revolved=True
    )


def axis_faces(mesh: Mesh) -> Integers:
    """The places in `mesh.boundary_faces` that lie along the axis. They are no surface of the body."""
    if not mesh.is_revolved:
        return np.zeros(0, dtype=np.int64)
    places = np.flatnonzero((mesh.points[mesh.faces[mesh.boundary_faces], 0] == 0).all(axis=1))
    cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces[places], 0], 3)
    assert mesh.curves is not None
    bulges = mesh.curves.offsets_at(cells, (1 - np.eye(3)[local, None]) / 2)[
        :, 0, 0
    ]  # an arc may join two such vertices
    return places[np.abs(bulges) <= ON_AXIS * mesh.extent]


def touches_axis(mesh: Mesh) -> Flags:
    """(c,)"""
    return np.asarray((mesh.points[mesh.cells, 0] == 0).any(axis=1) & mesh.is_revolved)


def radius_ratios(mesh: Mesh) -> Floats:
    """(c,) the greatest radius of each cell over its least; 1 where it touches the axis."""
    radii = cell_positions(mesh, mesh.curves, np.arange(len(mesh.cells)), lattice(2, 4))[..., 0]
    least = radii.min(axis=1).clip(min=ON_AXIS * mesh.extent)
    return np.where(touches_axis(mesh), 1.0, radii.max(axis=1) / least)


def hoop_exactness(mesh: Mesh) -> int:
    """The degree of the polynomials that follow `1 / r` to 1e-4 on each cell, up to `WIDEST_RATIO`."""
    root = np.sqrt(np.clip(radius_ratios(mesh).max(), 2, WIDEST_RATIO))
    return int(np.log(1e-4) / np.log((root - 1) / (root + 1)))


def body_volumes(mesh: Mesh) -> Floats:
    """(c,) on the meshed shape; of the rings, if the mesh is revolved."""
    if not mesh.is_revolved:
        return cell_volumes(mesh, mesh.curves)
    assert mesh.curves is not None
    (points, weights), cells = quadrature(2, 3 * mesh.curves.degree), mesh.curves.cells
    radii = cell_positions(mesh, mesh.curves, cells, points)[..., 0]
    return 2 * np.pi * mesh.volumes * (radii * np.linalg.det(map_gradients(mesh, mesh.curves, cells, points)) @ weights)


def ring_areas(mesh: Mesh, faces: Integers) -> Floats:
    """(f,) of the surfaces that these faces sweep."""
    points, weights = quadrature(1, 16)
    lengths = np.linalg.norm(face_area_vectors(mesh, mesh.curves, faces, points), axis=2)
    return 2 * np.pi * face_positions(mesh, mesh.curves, faces, points)[..., 0] * lengths @ weights


def hoop_strains(mesh: Mesh, cells: slice | Integers, points: Floats, radial: Floats, slopes: Floats) -> Floats:
    """(c, q) `u_r / r` at barycentric points, from `u_r` and from `d u_r / d r`, which is its limit on the axis."""
    radii = cell_positions(mesh, mesh.curves, np.arange(len(mesh.cells))[cells], points)[..., 0]
    return np.divide(radial, radii, out=slopes.copy(), where=radii > ON_AXIS * mesh.extent)


def _nodes(mesh: Mesh, shape: CellMap) -> Floats:
    return (lattice(2, shape.degree) @ mesh.points[mesh.cells[shape.cells]] + shape.offsets).reshape(-1, 2)


def _on_all_cells(mesh: Mesh, shape: CellMap | None) -> CellMap:
    degree = 2 if shape is None else shape.degree
    offsets = np.zeros((len(mesh.cells), len(lattice(2, degree)), 2))
    if shape is not None:
        offsets[shape.cells] = shape.offsets
    return CellMap(degree, np.arange(len(mesh.cells)), offsets)
