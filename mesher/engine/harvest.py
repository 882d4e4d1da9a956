"""Takes the mesh out of gmsh as arrays."""

import gmsh
import numpy as np

from .curvature import curve_gaps, may_be_curved, surface_offsets
from .model import Model
from .triangles import smooth, split
from .wire import Array, Message

SIMPLEX = {1: 1, 2: 2, 3: 4}  # gmsh's element types, by dimension


def harvest(model: Model, splits: int) -> Message:
    """Points, the cells and faces with the tag of the entity that each belongs to, and the faces' offsets."""
    dimension = model.dimension
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = coordinates.reshape(-1, 3)
    numbers = np.zeros(int(tags.max()) + 1, dtype=np.int64)
    numbers[tags] = np.arange(len(tags))
    cells, cell_tags = _simplices(dimension, model.body, numbers)
    faces, face_tags = _simplices(dimension - 1, sorted(model.entities(dimension - 1)), numbers)
    if missing := set(model.body) - set(np.unique(cell_tags).tolist()):
        raise RuntimeError(f"it left {'volume' if dimension == 3 else 'surface'} {min(missing)} without cells")
    curved = [tag for tag in np.unique(face_tags).tolist() if may_be_curved(dimension - 1, tag)]

    if dimension == 2:
        points = smooth(points, cells, faces)
    for _ in range(splits):
        coarse, coarse_tags = faces, face_tags
        points, cells, faces = split(points, cells, faces)
        cell_tags, face_tags = np.repeat(cell_tags, 4), np.repeat(face_tags, 2)
        for tag in curved:
            points[faces[::2, 1][coarse_tags == tag]] += curve_gaps(tag, points[coarse[coarse_tags == tag]])

    offsets = np.zeros((len(faces), 3))
    for tag in curved:
        own = face_tags == tag
        if dimension == 2:
            offsets[own] = 2 / 3 * curve_gaps(tag, points[faces[own]])  # the mean height of a parabola
        else:
            offsets[own] = surface_offsets(tag, points, faces[own], numbers)
    return {
        "points": (points + model.origin)[:, :dimension],
        "cells": cells,
        "cell_tags": cell_tags,
        "faces": faces,
        "face_tags": face_tags,
        "offsets": offsets[:, :dimension],
    }


def _simplices(dimension: int, tags: list[int], numbers: Array) -> tuple[Array, Array]:
    blocks = [gmsh.model.mesh.getElementsByType(SIMPLEX[dimension], tag)[1] for tag in tags]
    blocks = [numbers[block].reshape(-1, dimension + 1) for block in blocks]
    return np.concatenate(blocks), np.repeat(tags, [len(block) for block in blocks])
