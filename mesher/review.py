"""Looks over the first mesh of a file for what is legal but probably not meant."""

import numpy as np

from fluxfree_core.errors import show_point
from fluxfree_core.mesh.pieces import covered_faces, piece_notes
from fluxfree_core.mesh.simplices import Mesh

from .base import FILE_KEY

SLIVER = 1e-3  # height over longest edge


def review(mesh: Mesh) -> list[str]:
    """Notes on separate pieces, cracks and slivers. Pieces that touch without being joined are refused."""
    heights = 1 / np.linalg.norm(mesh.hat_gradients, axis=2).max(axis=1)
    shapes = heights / mesh.edge_lengths.max(axis=1)
    notes = [*piece_notes(mesh, FILE_KEY), *(_coincident_nodes(mesh) or _unjoined_faces(mesh))]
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
    return [
        f"{len(twins)} nodes coincide with others, as at {show_point(mesh.points[twins[0, 0]])}. "
        "They are not merged, so no force passes there, as across a crack. If none is meant, merge them."
    ]


def _unjoined_faces(mesh: Mesh) -> list[str]:
    faces = covered_faces(mesh)
    if shape := mesh.true_shape or mesh.curves:  # the chords of a narrow curved slot may cross
        faces = faces[shape.rows(mesh.face_cells[faces, 0]) < 0]
    if len(faces) == 0:
        return []
    return [
        f"{len(faces):,} outer faces, as at {show_point(mesh.points[mesh.faces[faces[0]]].mean(axis=0))}, lie against "
        "cells whose nodes they do not share. No force passes there, as across a crack. If none is meant, mesh again."
    ]
