"""Looks over the first mesh of a file for what is legal but probably not meant."""

import numpy as np

from fluxfree_core.errors import InputError, show_point
from fluxfree_core.mesh.build import components
from fluxfree_core.mesh.simplices import Mesh

from .base import FILE_KEY

SLIVER = 1e-3  # height over longest edge


def review(mesh: Mesh) -> list[str]:
    """Notes on coincident nodes and slivers. Pieces that touch without being joined are refused."""
    heights = 1 / np.linalg.norm(mesh.hat_gradients, axis=2).max(axis=1)
    shapes = heights / mesh.edge_lengths.max(axis=1)
    notes = _coincident_nodes(mesh)
    if slivers := np.count_nonzero(shapes < SLIVER):
        place = show_point(mesh.points[mesh.cells[shapes.argmin()]].mean(axis=0))
        notes.append(f"{slivers} cell(s) are slivers, the worst near {place}. The bound holds, but may be less sharp.")
    return notes


def _coincident_nodes(mesh: Mesh) -> list[str]:
    from scipy.spatial import KDTree

    shortest = np.full(len(mesh.points), np.inf)
    np.minimum.at(shortest, mesh.cells, mesh.edge_lengths.min(axis=1, keepdims=True))
    outer = np.unique(mesh.faces[mesh.boundary_faces])
    distances, nearest = KDTree(mesh.points[outer]).query(mesh.points[outer], k=2)
    twins = outer[nearest[distances[:, 1] < 1e-4 * shortest[outer]]]
    if len(twins) == 0:
        return []
    pieces = components(len(mesh.points), np.repeat(mesh.cells[:, 0], mesh.dimension), mesh.cells[:, 1:].ravel())
    apart = twins[pieces[twins[:, 0]] != pieces[twins[:, 1]]]
    if len(np.unique(apart)) > 2:
        raise InputError(
            f"pieces of the mesh touch at {show_point(mesh.points[apart[0, 0]])}, but share no nodes there",
            "No force would pass. Merge the nodes (in gmsh: Coherence), or move the pieces apart.",
            FILE_KEY,
        )
    return [
        f"{len(twins)} nodes coincide with others, as at {show_point(mesh.points[twins[0, 0]])}. "
        "They are not merged, so no force passes there, as across a crack. If none is meant, merge them."
    ]
