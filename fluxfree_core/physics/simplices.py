"""Cells or faces on which the user's functions are sampled, as they lie on the meshed shape."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..fem.curved import adjugates
from ..fem.distortion import to_bernstein
from ..fem.space import shape_modes
from ..mesh.lagrange import face_nodes, lattice, shape_functions, shape_gradients
from ..mesh.simplices import Mesh

Weight = Literal["none", "measure", "normal", "flux"]
"""How a function is pulled back to the straight simplex: as it is; times the true measure over the straight one;
times that and the outward normal; or, for a velocity, by `adj(G)`, which keeps its flux through every face.
"""


@dataclass(frozen=True, eq=False)
class Simplices:
    corners: Floats  # (n, k, d) of the straight ones
    offsets: Floats | None = None  # (n, a, d) of the cells' map, at the nodes of their own lattice
    degree: int = 1  # of that map
    normals: Floats | None = None  # (n, d) of straight faces
    is_revolved: bool = False  # every weight then has the factor `2 pi r`

    @classmethod
    def of_cells(cls, mesh: Mesh, cells: Integers) -> "Simplices":
        corners = mesh.points[mesh.cells[cells]]
        if mesh.curves is None:
            return cls(corners)
        rows = mesh.curves.rows(cells)
        return cls(
            corners,
            mesh.curves.offsets[rows] * (rows >= 0)[:, None, None],
            mesh.curves.degree,
            is_revolved=mesh.is_revolved,
        )

    @classmethod
    def of_faces(cls, mesh: Mesh, faces: Integers) -> "Simplices":
        corners, normals = mesh.points[mesh.faces[faces]], mesh.face_geometry(faces)[1]
        if mesh.curves is None:
            return cls(corners, normals=normals)
        cells, local = np.divmod(mesh.face_sides[faces, 0], mesh.dimension + 1)
        rows, nodes = mesh.curves.rows(cells), face_nodes(mesh.dimension, mesh.curves.degree)[local]
        offsets = mesh.curves.offsets[rows[:, None], nodes] * (rows >= 0)[:, None, None]
        return cls(corners, offsets, mesh.curves.degree, normals, mesh.is_revolved)

    def __len__(self) -> int:
        return len(self.corners)

    def __getitem__(self, rows: slice | Integers | Flags) -> "Simplices":
        offsets, normals = (None if array is None else array[rows] for array in (self.offsets, self.normals))
        return Simplices(self.corners[rows], offsets, self.degree, normals, self.is_revolved)

    @property
    def dimension(self) -> int:
        return self.corners.shape[1] - 1

    @cached_property
    def curved(self) -> Flags:
        return np.zeros(len(self), dtype=bool) if self.offsets is None else np.asarray(self.offsets.any(axis=(1, 2)))

    def straightened(self) -> "Simplices":
        return replace(self, offsets=None, degree=1)

    def positions(self, points: Floats) -> Floats:
        """(n, q, d) of barycentric points (q, k) or (n, q, k)."""
        straight = points @ self.corners
        return straight if self.offsets is None else straight + shape_functions(points, self.degree) @ self.offsets

    def pull_back(self, values: Floats, points: Floats, weight: Weight) -> Floats:
        """Values (n, fields, q) at barycentric points (q, k) or (n, q, k)."""
        if weight == "none":
            return values
        if self.is_revolved:
            values = 2 * np.pi * self.positions(points)[:, None, :, 0] * values
        if self.offsets is None:
            return values * self.normals[..., None] if weight == "normal" and self.normals is not None else values
        edges = (self.corners[:, 1:] - self.corners[:, :1]).transpose(0, 2, 1)[..., None]
        slopes = np.moveaxis(shape_gradients(points, self.degree), (-1, -3), (-3, -1))
        bends = self.offsets.transpose(0, 2, 1) @ slopes.reshape(*slopes.shape[:-2], -1)
        tangents = edges + bends.reshape(*edges.shape[:3], -1)
        if self.normals is not None:
            vectors = _across(tangents) / np.einsum("fjq,fj->f", _across(edges), self.normals)[:, None, None]
            return values * (vectors if weight == "normal" else np.linalg.norm(vectors, axis=1, keepdims=True))
        (adjugate, determinants), straight = adjugates(tangents), adjugates(edges)[1][:, None]
        if weight == "measure":
            return values * determinants[:, None] / straight
        return edges[..., 0] @ np.einsum("crjq,cjq->crq", adjugate, values) / straight

    def weight_degree(self, weight: Weight) -> float:
        """Of the factor by which `pull_back` multiplies."""
        if weight == "none":
            return 0
        if weight == "measure" and self.normals is not None and self.degree > 1:
            return np.inf  # a square root
        return (self.degree - 1) * (self.corners.shape[2] - (weight != "measure")) + self.degree * self.is_revolved

    def hulls(self, spans: Floats | None = None) -> Floats:
        """(n, k or k + 1, d) straight simplices that hold these, or their parts with barycentric corners `spans`."""
        if self.offsets is None:
            return self.corners if spans is None else spans @ self.corners
        nodes = lattice(self.dimension, self.degree)
        positions = self.positions(nodes if spans is None else nodes @ spans)
        corners, origins = positions[:, : self.dimension + 1], positions[:, :1]
        to_control = shape_modes(self.dimension, self.degree) @ to_bernstein(self.dimension, self.degree)
        control, edges = to_control.T @ (positions - origins), corners[:, 1:] - origins
        if self.normals is not None:  # an apex over the face, as high as the bulge
            heights = np.einsum("faj,fj->fa", control, self.normals)
            heights -= nodes[:, 1:] @ np.einsum("frj,fj->fr", edges, self.normals)[..., None] @ np.ones(1)
            bulge = np.take_along_axis(heights, np.abs(heights).argmax(axis=1)[:, None], axis=1)
            bulge = np.copysign(np.maximum(np.abs(bulge), 1e-9 * np.abs(edges).max(axis=(1, 2))[:, None]), bulge)
            apex = edges.sum(axis=1) / (self.dimension + 1) + 2 * bulge * self.normals
            edges = np.concatenate([edges, apex[:, None]], axis=1)
        inner = control @ np.linalg.pinv(edges)
        least = np.concatenate([1 - inner.sum(axis=2, keepdims=True), inner], axis=2).min(axis=1, keepdims=True)
        # Each side moves outward until no control point lies beyond it.
        grown = least + (1 - least.sum(axis=2, keepdims=True)) * np.eye(least.shape[2])
        return origins + grown[..., 1:] @ edges


def _across(tangents: Floats) -> Floats:
    """(f, d, q) the vector normal to tangents (f, d, d - 1, q), as long as the area that they span."""
    if tangents.shape[1] == 2:
        return np.stack([tangents[:, 1, 0], -tangents[:, 0, 0]], axis=1)
    return np.cross(tangents[:, :, 0], tangents[:, :, 1], axis=1)
