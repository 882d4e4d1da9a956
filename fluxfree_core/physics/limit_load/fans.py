"""Fans of thin cells at the points where the stress of a plastic body takes many values.

Round such a point the stress can change only from one cell to the next, so smaller cells do not help: thinner
ones do.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...mesh.bisection import bisect
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ..places import faces_of

Points = Sequence[Sequence[float]]

CORNER = np.radians(25)  # a boundary that turns by more has a corner
WIDEST, NARROWEST = np.radians(30), np.radians(1.5)


def fan_angle(relative_gap: float) -> float:
    """Cells of angle `a` lose a share of about `a^2 / 6` of what a fan carries."""
    return float(np.clip(np.sqrt(relative_gap), NARROWEST, WIDEST))


def fan_centres(problem: Problem, mesh: Mesh) -> Integers:
    """The vertices at corners and at the ends of supports and loads."""
    boundary = np.unique(mesh.faces[mesh.boundary_faces])
    openings = np.bincount(mesh.cells.ravel(), _angles(mesh).ravel())[boundary]
    return np.union1d(boundary[np.abs(openings - np.pi) > CORNER], np.flatnonzero(_ends(problem, mesh)))


def with_fans(problem: Problem, mesh: Mesh, angle: float, calm: Points = ()) -> Mesh:
    """Split the cells that are wider than `angle` at a centre; at the `calm` ones a coarse fan will do.

    Every other boundary vertex gets at least three cells: with fewer, a jump in traction cannot be carried.
    """
    for _ in range(12):
        angles, vertices = _angles(mesh), mesh.cells.ravel()
        widest = np.full(len(mesh.points), np.inf)
        boundary = np.unique(mesh.faces[mesh.boundary_faces])
        openings = np.bincount(vertices, angles.ravel())[boundary]
        widest[boundary] = np.where(np.bincount(vertices)[boundary] < 3, 0.49 * openings, np.inf)
        centres = fan_centres(problem, mesh)
        offsets = np.abs(mesh.points[centres, None] - np.reshape(calm, (-1, 2))).max(axis=2)
        coarse = (offsets <= 1e-10 * mesh.extent).any(axis=1)
        widest[centres] = np.minimum(widest[centres], np.where(coarse, WIDEST, angle))
        marked = np.zeros(len(mesh.faces), dtype=bool)
        marked[mesh.cell_faces[angles > widest[mesh.cells]]] = True
        if not marked.any():
            break
        mesh = bisect(mesh, marked, keep_shapes=False)[0]
    return mesh


def _angles(mesh: Mesh) -> Floats:
    """(c, 3) at each vertex of a cell."""
    corners = mesh.points[mesh.cells]
    products = ((np.roll(corners, 1, axis=1) - corners) * (np.roll(corners, 2, axis=1) - corners)).sum(axis=2)
    return np.arctan2(2 * mesh.volumes[:, None], products)


def _ends(problem: Problem, mesh: Mesh) -> Flags:
    """(v,) where a support or a surface load ends."""
    places = [support.boundary for support in problem.supports]
    places += [load.place for load in problem.loads if load.kind not in ("body", "gravity")]
    ends = np.zeros(len(mesh.points), dtype=bool)
    for place in places:
        ends |= np.bincount(mesh.faces[faces_of(place, mesh)].ravel(), minlength=len(ends)) == 1
    return ends
