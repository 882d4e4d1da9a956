"""The tips of conical pits in a solid, as a drill leaves them. They are singular without lying on a sharp edge."""

import numpy as np

from ...arrays import Floats, Integers
from ...mesh.shape import map_gradients
from ...mesh.simplices import Mesh
from .surface import Surface

DEEPEST_DENT = 0.5  # the solid angle beyond a half space that the misfit of curved cells may have. A drill's has 3.


def pit_tips(surface: Surface) -> Integers:
    """The vertices of free faces round which the material, with its mirror images, fills more than a half space."""
    mesh = surface.mesh
    if mesh.dimension < 3:
        return np.zeros(0, dtype=np.int64)
    mirrors, normals = np.zeros((len(mesh.points), 3, 3)), surface.normals[surface.is_mirror]
    np.add.at(mirrors, surface.vertices[surface.is_mirror], np.einsum("fi,fj->fij", normals, normals)[:, None])
    vertices = np.unique(surface.vertices[surface.is_free])
    images = 2 ** np.linalg.matrix_rank(mirrors[vertices], tol=1e-6, hermitian=True)
    return vertices[images * _solid_angles(mesh)[vertices] > 2 * np.pi + DEEPEST_DENT]


def _solid_angles(mesh: Mesh) -> Floats:
    """(v,) from the tangents of the edges on the true shape, by the formula of van Oosterom and Strackee."""
    corners, others = mesh.points[mesh.cells], (np.arange(4)[:, None] + np.arange(1, 4)) % 4
    edges = corners[:, others] - corners[:, :, None]
    if shape := mesh.true_shape or mesh.curves:
        edges[shape.cells] = edges[shape.cells] @ map_gradients(mesh, shape, shape.cells, np.eye(4)).swapaxes(2, 3)
    edges /= np.linalg.norm(edges, axis=3, keepdims=True)
    cosines = (edges * np.roll(edges, 1, axis=2)).sum(axis=(2, 3))
    angles = 2 * np.arctan2(np.abs(np.linalg.det(edges)), 1 + cosines)
    return np.bincount(mesh.cells.ravel(), angles.ravel()).astype(float)
