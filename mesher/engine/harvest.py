"""Takes the mesh out of gmsh as arrays."""

import gmsh
import numpy as np

from .model import Model
from .projection import corner_parameters, is_curved, positions
from .triangles import smooth, split
from .wire import Array, Message

SIMPLEX = {0: 15, 1: 1, 2: 2, 3: 4}  # gmsh's element types, by dimension


def harvest(model: Model, splits: int, skin_only: bool) -> Message:
    """Points, and the cells, faces and lines with the tag of the entity that each belongs to.

    Faces and lines come with the parameters of their corners, which are not numbers on a flat entity.
    """
    dimension = model.dimension
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = coordinates.reshape(-1, 3)
    numbers = np.zeros(int(tags.max()) + 1, dtype=np.int64)
    numbers[tags] = np.arange(len(tags))
    cells, cell_tags = _simplices(dimension, model.body, numbers)
    if not skin_only and (missing := set(model.body) - set(np.unique(cell_tags).tolist())):
        raise RuntimeError(f"it left {'volume' if dimension == 3 else 'surface'} {min(missing)} without cells")
    faces = _on_entities(model, dimension - 1, points, numbers)
    pinned = _simplices(0, sorted(model.entities(0)), numbers)[0].ravel()

    if dimension == 2:
        points = smooth(points, cells, faces[0])
    for _ in range(splits):
        points, cells, halves = split(points, cells, faces[0])
        cell_tags, faces = np.repeat(cell_tags, 4), _onto_curves(points, halves, *faces[1:])
    lines = faces if dimension == 2 else _on_entities(model, 1, points, numbers)
    return {
        "points": (points + model.origin)[:, :dimension],
        "cells": cells,
        "cell_tags": cell_tags,
        "pinned": pinned,
        **dict(zip(("faces", "face_tags", "face_parameters"), faces, strict=True)),
        **dict(zip(("lines", "line_tags", "line_parameters"), lines, strict=True)),
    }


def _simplices(dimension: int, tags: list[int], numbers: Array) -> tuple[Array, Array]:
    blocks = [gmsh.model.mesh.getElementsByType(SIMPLEX[dimension], tag)[1] for tag in tags]
    blocks = [numbers[block].reshape(-1, dimension + 1) for block in blocks]
    return np.concatenate(blocks), np.repeat(tags, [len(block) for block in blocks])


def _on_entities(model: Model, dimension: int, points: Array, numbers: Array) -> tuple[Array, Array, Array]:
    """The segments or triangles (s, k), their tags (s,) and the parameters (s, k, 2) of their corners."""
    simplices, tags = _simplices(dimension, sorted(model.entities(dimension)), numbers)
    proper = simplices[:, 0] != simplices[:, -1]  # a pole is a curve of no length
    simplices, tags = simplices[proper], tags[proper]
    parameters = np.full((*simplices.shape, 2), np.nan)
    for tag in np.unique(tags).tolist():
        if is_curved(dimension, tag):
            own = tags == tag
            parameters[own] = 0
            parameters[own, :, :dimension] = corner_parameters(dimension, tag, points, simplices[own], numbers)
    return simplices, tags, parameters


def _onto_curves(points: Array, halves: Array, tags: Array, parameters: Array) -> tuple[Array, Array, Array]:
    """Move the new points between the halves of segments onto their curves. Returns what `_on_entities` does."""
    middles = parameters.mean(axis=1, keepdims=True)
    for tag in np.unique(tags[~np.isnan(middles[:, 0, 0])]).tolist():
        points[halves[::2, 1][tags == tag]] = positions(1, tag, middles[tags == tag, 0, :1])
    return halves, np.repeat(tags, 2), np.hstack([parameters, middles])[:, [0, 2, 2, 1]].reshape(-1, 2, 2)
