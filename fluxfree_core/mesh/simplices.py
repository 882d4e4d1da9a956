"""A mesh of triangles or tetrahedra, with its topology and geometry computed on demand."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from math import factorial

import numpy as np

from ..arrays import Floats, Integers
from .cell_map import CellMap
from .rows import find_rows, unique_rows


@dataclass(frozen=True, eq=False)
class CurvedFaces:
    """The faces on a curved boundary or interface."""

    vertices: Integers  # (f, d)


@dataclass(frozen=True, eq=False)
class Joints:
    """Where a mesh has been cut open. Both sides of such a face are among its boundary faces."""

    sides: Integers  # (j, 2) the numbers of the two faces, whose vertices correspond in order
    whole: "Mesh"  # before the cut, with the same cells


@dataclass(frozen=True, eq=False)
class Mesh:
    """Make one with `build_mesh`, which establishes what the rest of the code relies on.

    The vertices of each cell and face are in ascending order, so that neighbours parametrise a shared
    face alike; cells therefore have either orientation. Local face `i` is opposite local vertex `i`.
    """

    points: Floats  # (v, d)
    cells: Integers  # (c, d + 1)
    boundaries: dict[str, Integers] = field(default_factory=dict)  # name -> (f, d) vertices of its faces
    regions: dict[str, Integers] = field(default_factory=dict)  # name -> its cells
    curved: CurvedFaces | None = None
    curves: CellMap | None = None  # the meshed shape, which the bounds are about. It moves no vertex.
    true_shape: CellMap | None = None  # a richer map of the same cells, where the part is known beyond its mesh
    joints: Joints | None = None
    is_revolved: bool = False  # see `revolution.revolved`

    @property
    def is_curved_solid(self) -> bool:
        return self.dimension == 3 and self.curves is not None

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    def joined(self) -> "Mesh":
        """With its joints shut, as it must be to be refined."""
        return self if self.joints is None else self.joints.whole

    def with_curves(self, curves: CellMap | None) -> "Mesh":
        """The same cells under another map, which is then all that is known of the shape."""
        other = copy(self)  # it keeps the topology that has been computed
        other.__dict__.update(curves=curves, true_shape=None)
        return other

    @cached_property
    def extent(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    def with_points(self, points: Floats) -> "Mesh":
        """The same cells on other points. Their topology is not found again."""
        moved = replace(self, points=points)
        moved._entities.update(self._entities)
        return moved

    def entities(self, size: int) -> tuple[Integers, Integers]:
        """The sub-simplices of `size` vertices: their vertices, and those of each cell.

        A cell lists them in the order of `combinations(range(d + 1), size)`.
        """
        if size not in self._entities:
            local = list(combinations(range(self.dimension + 1), size))
            vertices, inverse = unique_rows(self.cells[:, local].reshape(-1, size))
            self._entities[size] = vertices, inverse.reshape(len(self.cells), -1)
        return self._entities[size]

    @cached_property
    def _entities(self) -> dict[int, tuple[Integers, Integers]]:
        return {
            1: (np.arange(len(self.points))[:, None], self.cells),
            self.dimension + 1: (self.cells, np.arange(len(self.cells))[:, None]),
        }

    @property
    def faces(self) -> Integers:
        """(f, d) the vertices of every face."""
        return self.entities(self.dimension)[0]

    @cached_property
    def cell_faces(self) -> Integers:
        """(c, d + 1) the face opposite each vertex of a cell."""
        return np.ascontiguousarray(self.entities(self.dimension)[1][:, ::-1])

    @cached_property
    def face_sides(self) -> Integers:
        """(f, 2) `cell * (d + 1) + local face` on both sides of a face; the second is -1 on the boundary."""
        faces = self.cell_faces.ravel()
        places = np.arange(len(faces))
        sides = np.empty((len(self.faces), 2), dtype=np.int64)
        sides[faces[::-1], 0] = places[::-1]
        sides[faces, 1] = places
        sides[sides[:, 0] == sides[:, 1], 1] = -1
        return sides

    @cached_property
    def face_cells(self) -> Integers:
        """(f, 2) the cells on both sides of a face; the second is -1 on the boundary."""
        return self.face_sides // (self.dimension + 1)

    @cached_property
    def boundary_faces(self) -> Integers:
        """The numbers of the faces that have one cell."""
        return np.flatnonzero(self.face_sides[:, 1] < 0)

    def face_numbers(self, vertices: Integers) -> Integers:
        """The numbers of the faces with these vertices (f, d); -1 where there is no such face."""
        return find_rows(self.faces, np.sort(vertices, axis=1))

    @cached_property
    def stars(self) -> tuple[Integers, Integers]:
        """`start` (v + 1) and `corners`: `corners[start[v]:start[v + 1]]` is `cell * (d + 1) + local v`."""
        counts = np.bincount(self.cells.ravel(), minlength=len(self.points))
        return np.concatenate([[0], np.cumsum(counts)]), np.argsort(self.cells.ravel(), kind="stable")

    @cached_property
    def jacobians(self) -> Floats:
        """(c, d, d) `B` in `x = x0 + B xi`: its columns are the edges from a cell's first vertex."""
        corners = self.points[self.cells]
        return np.ascontiguousarray((corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1))

    @cached_property
    def _adjugates(self) -> tuple[Floats, Floats]:
        # Written out, because LAPACK is ten times slower on matrices this small.
        edges = self.jacobians.transpose(0, 2, 1)
        if self.dimension == 2:
            adjugates = edges[:, ::-1, ::-1] * np.array([[1.0, -1.0], [-1.0, 1.0]])
        else:
            adjugates = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]])
        return adjugates, np.einsum("cj,cj->c", adjugates[:, 0], edges[:, 0])

    @cached_property
    def inverse_jacobians(self) -> Floats:
        """(c, d, d) row `r` is the gradient of the reference coordinate `r`."""
        adjugates, determinants = self._adjugates
        return np.ascontiguousarray(adjugates / determinants[:, None, None])

    @cached_property
    def volumes(self) -> Floats:
        """(c,) areas in 2D."""
        return np.abs(self._adjugates[1]) / factorial(self.dimension)

    @cached_property
    def hat_gradients(self) -> Floats:
        """(c, d + 1, d) the gradients of the barycentric coordinates."""
        inverse = self.inverse_jacobians
        return np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)

    @cached_property
    def area_vectors(self) -> Floats:
        """(c, d + 1, d) the outward normal of each face of a cell, times its area."""
        return -self.dimension * self.volumes[:, None, None] * self.hat_gradients

    def face_geometry(self, faces: Integers) -> tuple[Floats, Floats]:
        """Areas (f,) and unit normals (f, d) of these faces. A normal points out of the face's first cell."""
        vectors = self.area_vectors.reshape(-1, self.dimension)[self.face_sides[faces, 0]]
        areas = np.linalg.norm(vectors, axis=1)
        return areas, vectors / areas[:, None]

    @cached_property
    def edge_lengths(self) -> Floats:
        """(c, edges of a cell) in the order of `entities(2)`."""
        first, second = np.array(list(combinations(range(self.dimension + 1), 2))).T
        edges = self.points[self.cells[:, first]] - self.points[self.cells[:, second]]
        return np.sqrt(np.einsum("cej,cej->ce", edges, edges))

    @cached_property
    def sizes(self) -> Floats:
        """(c,) the mean edge length."""
        return self.edge_lengths.mean(axis=1)
