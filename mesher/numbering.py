"""Gives numbers to the boundaries and regions that a mesh file leaves unnamed."""

from itertools import combinations, count

import numpy as np

from fluxfree_core.arrays import Integers
from fluxfree_core.mesh.build import components
from fluxfree_core.mesh.rows import row_keys
from fluxfree_core.mesh.simplices import Mesh

SHARP = np.radians(35)  # a boundary ends where its normal turns by more than this
MAX_PARTS = 1000  # the last takes all the rest of a very rough surface

Parts = dict[str, Integers]


def number_unnamed(mesh: Mesh, catch_alls: list[str]) -> tuple[Parts, Parts]:
    """The boundaries and regions of the mesh, with each smooth unnamed side and each unnamed piece added.

    A side that is only in `catch_alls`, such as a deck's set of all nodes, counts as unnamed.
    """
    boundaries, regions = dict(mesh.boundaries), dict(mesh.regions)
    telling = [faces for name, faces in boundaries.items() if name not in catch_alls]
    named = mesh.face_numbers(np.concatenate([mesh.faces[:0], *telling]))
    faces = np.setdiff1d(mesh.boundary_faces, named)
    if len(faces):
        for name, rows in _numbered(mesh, mesh.faces[faces], _smooth_sides(mesh, faces), boundaries).items():
            boundaries[name] = mesh.faces[faces[rows]]
    free = np.ones(len(mesh.cells) + 1, dtype=bool)
    free[np.concatenate([[-1], *regions.values()])] = False  # the last entry stands for "no cell"
    if len(cells := np.flatnonzero(free)):
        pieces = components(len(mesh.cells), *mesh.face_cells[free[mesh.face_cells].all(axis=1)].T)
        regions |= {
            name: cells[rows] for name, rows in _numbered(mesh, mesh.cells[cells], pieces[cells], regions).items()
        }
    return boundaries, regions


def _smooth_sides(mesh: Mesh, faces: Integers) -> Integers:
    """Labels (f,) shared by the faces that join without a sharp edge."""
    dimension = mesh.dimension
    rims = row_keys(
        mesh.faces[faces][:, list(combinations(range(dimension), dimension - 1))].reshape(-1, dimension - 1)
    )
    order = np.argsort(rims, kind="stable")
    shared = rims[order[1:]] == rims[order[:-1]]
    first, second = order[:-1][shared] // dimension, order[1:][shared] // dimension
    normals = mesh.face_geometry(faces)[1]
    smooth = np.einsum("fj,fj->f", normals[first], normals[second]) > np.cos(SHARP)
    return components(len(faces), first[smooth], second[smooth])


def _numbered(mesh: Mesh, simplices: Integers, labels: Integers, taken: Parts) -> Parts:
    """The rows of each label under a free number, ordered by the centres of their boxes: by x, y, then z."""
    labels = np.unique(labels, return_inverse=True)[1]
    corners = mesh.points[simplices]
    low = np.full((labels.max() + 1, mesh.dimension), np.inf)
    high = -low
    np.minimum.at(low, labels, corners.min(axis=1))
    np.maximum.at(high, labels, corners.max(axis=1))
    centres = ((low + high - 2 * low.min(axis=0)) / mesh.extent).round(6)
    ranks = np.argsort(np.lexsort(centres.T[::-1])).clip(max=MAX_PARTS - 1)[labels]
    names = (str(number) for number in count(1) if str(number) not in taken)
    return {next(names): np.flatnonzero(ranks == rank) for rank in range(ranks.max() + 1)}
