"""Takes the mesh out of gmsh as arrays."""

import gmsh
import numpy as np

from .model import Model
from .wire import Array, Message

SIMPLEX = {1: 1, 2: 2, 3: 4}  # gmsh's element types, by dimension


def harvest(model: Model) -> Message:
    """Points, and the cells and faces with the tag of the entity that each belongs to."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    numbers = np.zeros(int(tags.max()) + 1, dtype=np.int64)
    numbers[tags] = np.arange(len(tags))
    cells, cell_tags = _simplices(model.dimension, model.body)
    faces, face_tags = _simplices(model.dimension - 1, sorted(model.entities(model.dimension - 1)))
    return {
        "points": coordinates.reshape(-1, 3)[:, : model.dimension],
        "cells": numbers[cells],
        "cell_tags": cell_tags,
        "faces": numbers[faces],
        "face_tags": face_tags,
        "offsets": np.zeros(faces.shape),
    }


def _simplices(dimension: int, tags: list[int]) -> tuple[Array, Array]:
    blocks = [gmsh.model.mesh.getElementsByType(SIMPLEX[dimension], tag)[1] for tag in tags]
    blocks = [block.reshape(-1, dimension + 1) for block in blocks]
    return np.concatenate(blocks), np.repeat(tags, [len(block) for block in blocks])
