"""The directions that rollers hold. Two that differ at a vertex pin it, however little they differ."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..errors import show_point
from ..mesh.lagrange import lattice
from ..mesh.shape import face_area_vectors
from ..mesh.simplices import Mesh
from ..problem.statement import Problem
from .places import faces_of

SAME_DIRECTION = 1e-5  # radians. Rounded coordinates must not turn a straight roller into a row of corners.
FLAT = 1e-9  # radians. A face whose normal turns by less is flat, even if its rim is curved.
SHALLOW = np.radians(20)  # at a kink below this the bound falls too slowly to be of use


@dataclass(frozen=True, eq=False)
class Rollers:
    faces: Integers  # (f,) ascending
    normals: Floats  # (f, d)
    sliding: Flags  # (f,) on a curve
    notes: tuple[str, ...] = ()


def find_rollers(problem: Problem, mesh: Mesh) -> Rollers:
    """Of all supports together, so that it does not matter how the user has grouped the faces."""
    chosen = [faces_of(support.boundary, mesh) for support in problem.supports if support.direction == "normal"]
    if not chosen:
        return Rollers(np.zeros(0, dtype=np.int64), np.zeros((0, mesh.dimension)), np.zeros(0, dtype=bool))
    return rollers_on(mesh, np.unique(np.concatenate(chosen)))


def rollers_on(mesh: Mesh, faces: Integers) -> Rollers:
    vertices, (areas, drawn) = mesh.faces[faces], mesh.face_geometry(faces)
    sliding, normals = _on_curves(mesh, faces, drawn), drawn.copy()
    if (flat := ~sliding).any():
        # With both senses, so that the two walls of a guide stay parallel.
        normals[flat] = _merged(np.vstack([drawn[flat], -drawn[flat]]), np.tile(areas[flat], 2))[: flat.sum()]

    notes = []
    if np.abs(normals - drawn).max() > 1e-7:
        notes.append("Rollers whose directions differ only by rounding are taken to be parallel.")
    at_vertices = np.zeros(mesh.points.shape)
    at_vertices[vertices[~sliding]] = normals[~sliding, None]
    turns = np.linalg.norm(at_vertices[vertices[~sliding]] - normals[~sliding, None], axis=2)
    if len(kinks := vertices[~sliding][(turns > SAME_DIRECTION / 10) & (turns < SHALLOW)]):
        notes.append(
            f"Rollers meet at a shallow angle at {show_point(mesh.points[kinks[0]])}, which pins that point, so "
            "the bound will hardly fall. Make them straight, or draw a curve as an arc and not as flat faces."
        )
    return Rollers(faces, normals, sliding, tuple(notes))


def _on_curves(mesh: Mesh, faces: Integers, normals: Floats) -> Flags:
    shape = mesh.true_shape or mesh.curves
    if shape is None:
        return np.zeros(len(faces), dtype=bool)
    vectors = face_area_vectors(mesh, shape, faces, lattice(mesh.dimension - 1, shape.degree))
    turns = vectors / np.linalg.norm(vectors, axis=2, keepdims=True) - normals[:, None]
    return np.asarray(np.abs(turns).max(axis=(1, 2)) > FLAT)


def _merged(normals: Floats, areas: Floats) -> Floats:
    """Give one value to normals that differ only by rounding: their mean by area, which is the same on every mesh."""
    labels = np.zeros(len(normals), dtype=np.int64)
    for column in normals.T:
        order = np.lexsort((column, labels))
        breaks = (np.diff(column[order]) > SAME_DIRECTION) | (np.diff(labels[order]) > 0)
        labels[order] = np.concatenate([[0], np.cumsum(breaks)])
    middles = np.stack([np.bincount(labels, areas * column) for column in normals.T], axis=1)
    middles = (middles / np.linalg.norm(middles, axis=1, keepdims=True))[labels]
    # A finely divided curve is one long chain of near neighbours, and stays as it is.
    spread = np.zeros(labels.max() + 1)
    np.maximum.at(spread, labels, np.abs(normals - middles).max(axis=1))
    return np.where(spread[labels, None] < 10 * SAME_DIRECTION, middles, normals)
