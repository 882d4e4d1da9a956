"""The case's true shape, as a map of the cells of another program's curved mesh."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from ..mesh.blending import Bends, bent_cells, blended, fit_bends, proven_map
from ..mesh.build import face_corners
from ..mesh.cell_map import CellMap
from ..mesh.quadrature import quadrature
from ..mesh.rows import unique_rows
from ..mesh.shape import cell_positions
from ..mesh.simplices import Mesh

DEGREE, EXACTNESS = 4, 8
LEAST_RATIO = 0.01  # of min J to max J
STEP = 1e-6  # in barycentric coordinates, for tangents by differences


def gaps_to_faces(mesh: Mesh, shape: CellMap, sides: Integers, weights: Floats, points: Floats) -> Floats:
    """(n, d) from each point to the nearest on a curved side of a cell, by Gauss-Newton from `weights` (n, d) on it."""
    dimension = mesh.dimension
    cells, local = np.divmod(sides, dimension + 1)
    into_cell = np.eye(dimension + 1)[face_corners(dimension)[local]]
    directions = np.eye(dimension)[1:] - np.eye(dimension)[0]
    for _ in range(5):
        places = cell_positions(
            mesh, shape, cells, (weights[:, None] + STEP * np.vstack([0 * directions[0], directions])) @ into_cell
        )
        gaps, tangents = places[:, 0] - points, (places[:, 1:] - places[:, :1]) / STEP
        steps = np.einsum("nj,njr->nr", gaps, np.linalg.pinv(tangents))
        weights = (weights - steps @ directions).clip(-0.5, 1.5)
        weights /= weights.sum(axis=1, keepdims=True)
    return gaps - np.einsum("nr,nrj->nj", steps, tangents)


def shape_through(mesh: Mesh, faces: Integers, gaps_of: Callable[[Floats], Floats]) -> CellMap:
    """The quadratic `mesh.curves`, with these faces (f, d) moved by `gaps_of` their points (n, d).

    A map moves no vertex, so what is linear in the gaps is left out.
    """
    dimension = mesh.dimension
    offsets = edge_offsets(mesh)
    bent = offsets.any(axis=1)
    bends = [Bends(mesh.entities(2)[0][bent], 2, 4 * offsets[bent, None])]
    for count in range(2, dimension + 1):  # the edges, and then what they leave on the triangles
        simplices = unique_rows(faces[:, list(combinations(range(dimension), count))].reshape(-1, count))[0]
        points = quadrature(count - 1, EXACTNESS)[0]
        places = np.vstack([np.eye(count), points])
        positions = places @ mesh.points[simplices] + blended(bends, simplices, places, dimension)
        gaps = gaps_of(positions.reshape(-1, dimension)).reshape(positions.shape)
        bends = [*bends, fit_bends(simplices, DEGREE, gaps[:, count:] - points @ gaps[:, :count], EXACTNESS)]
    return proven_map(mesh, bent_cells(mesh, bends), bends, DEGREE, LEAST_RATIO)[0]


def edge_offsets(mesh: Mesh) -> Floats:
    """(e, d) in the middle of each edge, of quadratic `mesh.curves`."""
    edges, cell_edges = mesh.entities(2)
    offsets = np.zeros((len(edges), mesh.dimension))
    if mesh.curves is not None:
        offsets[cell_edges[mesh.curves.cells]] = mesh.curves.offsets[:, mesh.dimension + 1 :]
    return offsets
