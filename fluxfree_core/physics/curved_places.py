"""Follows a `where` along the true shape of curved faces: an arc can cross a border that its chord keeps clear of."""

from functools import cache

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..mesh.lagrange import lattice
from ..mesh.shape import face_positions
from ..mesh.simplices import Mesh
from ..problem.statement import Selector
from .simplices import Simplices

HALVINGS = 3  # a face is followed by flat pieces, which are 4^3 times nearer to it than the flat face is
NEARNESS = 0.04  # of the face's bulge: a border this near to the face runs along it


class FacesOnCurves:
    """Those of the given faces that are curved. `tolerance` (f, 1) is that of the flat faces."""

    def __init__(self, mesh: Mesh, faces: Integers, tolerance: Floats) -> None:
        self._mesh, self._shape = mesh, mesh.true_shape or mesh.curves
        listed = np.isin(mesh.face_cells[faces, 0], () if self._shape is None else self._shape.cells)
        rows, samples = np.flatnonzero(listed), lattice(mesh.dimension - 1, 4)
        points = face_positions(mesh, self._shape, faces[rows], samples)
        bulges = np.linalg.norm(points - samples @ mesh.points[mesh.faces[faces[rows]]], axis=2).max(axis=1, initial=0)
        is_curved = bulges > tolerance[rows, 0]
        self.rows = rows[is_curved]  # their places among the given faces
        self._faces, self._points, self._tight = faces[self.rows], points[is_curved], tolerance[self.rows]
        self._loose = self._tight + NEARNESS * bulges[is_curved, None]

    def hold(self, where: Selector) -> Flags:
        """(curved faces,) whether it holds at the samples on the true shape."""
        return np.asarray(where(self._points, self._loose).all(axis=1))

    def prove(self, where: Selector, chosen: Flags) -> bool:
        """That it holds all over the `chosen` (curved faces,) and nowhere on the others."""
        if not len(self._faces):
            return True
        # Most faces are far from every border, which a simplex round each shows for a fraction of the work.
        hulls = Simplices.of_faces(self._mesh.with_curves(self._shape), self._faces).hulls()
        is_near, tiles = ~where.is_clear(hulls, self._loose, chosen), _tiles(self._mesh.dimension)
        for choice in np.unique(chosen[is_near]):
            group = is_near & (chosen == choice)
            faces, places = self._faces[group], tiles.reshape(-1, tiles.shape[2])
            curved, flat = (face_positions(self._mesh, shape, faces, places) for shape in (self._shape, None))
            # `x^2 + y^2 == 1` holds on a bore only loosely, and `x^2 + y^2 < 1` only on the side of its chords.
            # A bend that leaves the plane of `z == 0` along its tangent is clear of it only by a hair.
            tight = self._tight if choice else self._tight / 1000
            attempts = (curved, self._loose), (curved + NEARNESS * (flat - curved), tight)
            if not any(
                where.proves(
                    points.reshape(-1, *tiles.shape[1:]),
                    np.repeat(tolerance[group], len(tiles), axis=0),
                    np.full(len(faces) * len(tiles), choice),
                )
                for points, tolerance in attempts
            ):
                return False
        return True


@cache
def _tiles(corners: int) -> Floats:
    """(pieces, corners, corners) the barycentric corners of equal pieces of an edge or a triangle."""
    whole = np.eye(corners)
    children = np.array([*((whole + corner) / 2 for corner in whole), *[(1 - whole) / 2] * (corners == 3)])
    tiles = whole[None]
    for _ in range(HALVINGS):
        tiles = (children @ tiles[:, None]).reshape(-1, corners, corners)
    return tiles
