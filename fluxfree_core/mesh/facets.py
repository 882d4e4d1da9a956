"""What flat faces tell of the round part that they stand for."""

from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from ..errors import show_point
from .blending import Bends, bent_cells, proven_map
from .build import components
from .cell_map import CellMap
from .rows import find_rows, unique_rows
from .simplices import Mesh

GENTLE = np.radians([0.5, 46])  # the turns between facets: above what rounded coordinates give, up to an octagon's
FEWEST_FACETS = 5  # in a row, the faces at both ends included
LEAST_RATIO = 0.01  # of min J to max J


def faceted_note(mesh: Mesh) -> list[str]:
    """A note if flat faces of the boundary turn gently, again and again, as they do round a hole or a fillet."""
    faces = mesh.boundary_faces
    if mesh.curved is not None:
        faces = np.setdiff1d(faces, mesh.face_numbers(mesh.curved.vertices))
    if len(faces) == 0:
        return []
    corners = list(combinations(range(mesh.dimension), mesh.dimension - 1))
    ridges, places = unique_rows(mesh.faces[faces][:, corners].reshape(-1, mesh.dimension - 1))
    order = np.argsort(places, kind="stable")
    meeting = np.flatnonzero(np.diff(places[order]) == 0)
    first, second = order[meeting] // len(corners), order[meeting + 1] // len(corners)
    normals = mesh.face_geometry(faces)[1]
    turns = 2 * np.arcsin(np.linalg.norm(normals[first] - normals[second], axis=1).clip(max=2) / 2)
    gentle = (turns > GENTLE[0]) & (turns < GENTLE[1])
    # A chamfer or a taper turns gently too, but only between a few planes.
    planes = components(len(faces), first[turns <= GENTLE[0]], second[turns <= GENTLE[0]])
    rounds = components(planes.max() + 1, planes[first[gentle]], planes[second[gentle]])
    gentle &= np.bincount(rounds)[rounds[planes[first]]] >= FEWEST_FACETS
    if not gentle.any():
        return []
    sharpest = ridges[places[order[meeting[np.where(gentle, turns, 0).argmax()]]]]
    return [
        f"The mesh has flat faces where the part looks round, as at {show_point(mesh.points[sharpest].mean(axis=0))}. "
        "The results are for that faceted shape, whose inner corners are singular: refining there raises the stress "
        "without end. For the round part, give a quadratic mesh or the CAD file."
    ]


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
