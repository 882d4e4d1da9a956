"""Positions and measures on the curved shape. `shape` is `mesh.curves`, `mesh.true_shape`, or None for flat cells."""

from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from .build import face_corners
from .cell_map import CellMap
from .lagrange import lattice
from .quadrature import quadrature
from .simplices import Mesh


def cell_positions(mesh: Mesh, shape: CellMap | None, cells: Integers, points: Floats) -> Floats:
    """(c, q, d) where the barycentric points (q, d + 1) or (c, q, d + 1) of these cells lie."""
    straight = points @ mesh.points[mesh.cells[cells]]
    return straight if shape is None else straight + shape.offsets_at(cells, points)


def face_positions(mesh: Mesh, shape: CellMap | None, faces: Integers, points: Floats) -> Floats:
    """(f, q, d) where the barycentric points (q, d) of the faces with these numbers lie."""
    positions = np.empty((len(faces), len(points), mesh.dimension))
    for own, cells, inside, _ in _from_first_cells(mesh, faces, points):
        positions[own] = cell_positions(mesh, shape, cells, inside)
    return positions


def face_area_vectors(mesh: Mesh, shape: CellMap | None, faces: Integers, points: Floats) -> Floats:
    """(f, q, d) `cof(grad F) n` times the flat area, at points (q, d). It points out of the face's first cell."""
    vectors = np.empty((len(faces), len(points), mesh.dimension))
    for own, cells, inside, local in _from_first_cells(mesh, faces, points):
        gradients = map_gradients(mesh, shape, cells, inside)
        vectors[own] = np.einsum("fqij,fj->fqi", cofactors(gradients), mesh.area_vectors[cells, local])
    return vectors


def map_gradients(mesh: Mesh, shape: CellMap | None, cells: Integers, points: Floats) -> Floats:
    """(c, q, d, d) `grad F` at barycentric points (q, d + 1) or (c, q, d + 1)."""
    identity = np.tile(np.eye(mesh.dimension), (len(cells), points.shape[-2], 1, 1))
    if shape is None:
        return identity
    return identity + shape.slopes_at(cells, points) @ mesh.inverse_jacobians[cells, None]


def warps(mesh: Mesh) -> Floats:
    """(c,) `|grad F - I|` at the corners, times a cell's length over its height. The stress's repair grows with it."""
    found, corners = np.zeros(len(mesh.cells)), np.eye(mesh.dimension + 1)
    if mesh.curves is not None:
        cells = mesh.curves.cells
        shears = map_gradients(mesh, mesh.curves, cells, corners) - np.eye(mesh.dimension)
        found[cells] = np.linalg.norm(shears, axis=(2, 3)).max(axis=1)
    return found * np.linalg.norm(mesh.hat_gradients, axis=2).max(axis=1) * mesh.edge_lengths.max(axis=1)


def sliverness(mesh: Mesh) -> Floats:
    """(c,) of tetrahedra: the least product of three edges that reach all corners, over 6 volumes.

    It is about 1 however long or flat a cell is, unless it has an angle near 180 degrees.
    """
    trees = [own for own in combinations(range(6), 3) if own not in ((0, 1, 3), (0, 2, 4), (1, 2, 5), (3, 4, 5))]
    return mesh.edge_lengths[:, trees].prod(axis=2).min(axis=1) / (6 * mesh.volumes)


def cofactors(matrices: Floats) -> Floats:
    """`det(A) A^-T` of matrices (..., d, d)."""
    if matrices.shape[-1] == 2:
        return matrices[..., ::-1, ::-1] * np.array([[1.0, -1.0], [-1.0, 1.0]])
    return np.cross(matrices[..., [1, 2, 0], :], matrices[..., [2, 0, 1], :])


def cell_volumes(mesh: Mesh, shape: CellMap | None) -> Floats:
    """(c,) exact; areas in 2D."""
    volumes = mesh.volumes.copy()
    if shape is not None:
        points, weights = quadrature(mesh.dimension, mesh.dimension * (shape.degree - 1))
        for cells in np.array_split(shape.cells, len(shape.cells) * len(points) // 100_000 + 1):
            volumes[cells] *= np.linalg.det(map_gradients(mesh, shape, cells, points)) @ weights
    return volumes


def face_areas(mesh: Mesh, shape: CellMap | None, faces: Integers) -> Floats:
    """(f,) by quadrature; lengths in 2D."""
    points, weights = quadrature(mesh.dimension - 1, 2 * shape.degree + 4 if shape else 0)
    return np.linalg.norm(face_area_vectors(mesh, shape, faces, points), axis=2) @ weights


def shape_distance(mesh: Mesh) -> float | None:
    """The largest gap found between the meshed and the true shape. None where no other shape is known."""
    if mesh.true_shape is None:
        return None
    faces = mesh.boundary_faces
    if mesh.curved is not None:
        faces = np.union1d(faces, mesh.face_numbers(mesh.curved.vertices))
    faces = faces[mesh.true_shape.rows(mesh.face_cells[faces, 0]) >= 0]
    gaps = np.zeros(len(faces))
    for own, cells, inside, _ in _from_first_cells(
        mesh, faces, lattice(mesh.dimension - 1, 2 * mesh.true_shape.degree)
    ):
        differences = mesh.true_shape.offsets_at(cells, inside)
        if mesh.curves is not None:
            differences -= mesh.curves.offsets_at(cells, inside)
        gaps[own] = np.linalg.norm(differences, axis=2).max(axis=1)
    return float(gaps.max(initial=0))


def _from_first_cells(mesh: Mesh, faces: Integers, points: Floats) -> list[tuple[Integers, Integers, Floats, int]]:
    """For each local face: the rows of `faces` that are it, their cells, the points in the cell, and its number."""
    cells, local = np.divmod(mesh.face_sides[faces, 0], mesh.dimension + 1)
    inside = points @ np.eye(mesh.dimension + 1)[face_corners(mesh.dimension)]
    return [(own := np.flatnonzero(local == side), cells[own], inside[side], side) for side in range(len(inside))]
