"""What flat faces tell of the round part that they stand for."""

from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from .blending import Bends, bent_cells, proven_map
from .cell_map import CellMap
from .rows import find_rows, unique_rows
from .simplices import Mesh

LEAST_RATIO = 0.01  # of min J to max J


def shape_from_gaps(mesh: Mesh, faces: Integers, gaps: Floats) -> CellMap:
    """A quadratic shape whose mean offset from these flat faces (f, d) is about `gaps` (f, d)."""
    dimension = mesh.dimension
    pairs = list(combinations(range(dimension), 2))
    edges, places = unique_rows(np.sort(faces, axis=1)[:, pairs].reshape(-1, 2))
    numbers = mesh.face_numbers(faces)
    areas = mesh.face_geometry(numbers)[0].repeat(len(pairs))
    # The bubbles of a face's edges have a mean of 1/6 together on a segment, and of 1/4 on a triangle.
    heights = np.zeros((len(edges), dimension))
    np.add.at(heights, places, (10 - 2 * dimension) * areas[:, None] * gaps.repeat(len(pairs), axis=0))
    heights /= np.bincount(places, areas)[:, None]

    flat = np.setdiff1d(mesh.boundary_faces, numbers)
    rims = find_rows(edges, mesh.faces[flat][:, pairs].reshape(-1, 2))
    normals = mesh.face_geometry(flat)[1].repeat(len(pairs), axis=0)[rims >= 0]
    heights[rims[rims >= 0]] -= normals * (heights[rims[rims >= 0]] * normals).sum(axis=1, keepdims=True)
    bends = [Bends(edges, 2, heights[:, None])]
    return proven_map(mesh, bent_cells(mesh, bends), bends, 2, LEAST_RATIO)[0]
