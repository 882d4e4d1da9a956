"""The directions in which the boundary is held."""

import numpy as np

from .archive import File
from .basics import Array, require
from .mesh import Mesh
from .polynomials import added, degree_of, node_points, overshoot, sampled


class Supports:
    """On each boundary face some fixed directions; on those of curved rollers also a polynomial one, `N`."""

    def __init__(self, file: File, mesh: Mesh, m: int) -> None:
        self.d = d = mesh.d - 1  # of a face
        held = file.array("held", "f", (len(mesh.boundary), m, m))
        unit = held.any(axis=2)[:, :, None] * np.eye(m)
        require(np.abs(held @ held.transpose(0, 2, 1) - unit) < 1e-12, "held directions are not orthonormal")
        self.fixed = held.transpose(0, 2, 1) @ held  # (f, m, m) projectors
        self.rollers, self.normals = np.zeros(0, int), np.zeros((len(held), 1, m))  # (s,) faces; (f, a, m) `N`
        if file.has("roller_faces"):
            self.rollers = file.numbers("roller_faces", (None,), len(held))
            normals = file.array("roller_normals", "f", (len(self.rollers), None, m))
            require(m > 1 and (np.diff(self.rollers) > 0).all(), "the faces of the rollers are not in order")
            self.normals = np.zeros((len(held), *normals.shape[1:]))
            self.normals[self.rollers] = normals
            across = normals - normals @ self.fixed[self.rollers]
            lengths = np.linalg.norm(sampled(d, across, node_points(d, 12)), axis=2)
            require(lengths > 1e-3, "a roller holds no direction of its own")
        self.is_held = self.fixed.any(axis=(1, 2)) | self.normals.any(axis=(1, 2))

    def projectors(self, faces: Array, points: Array) -> Array:
        """(f, q, m, m) onto all that is held, at barycentric points, which may be complex."""
        across = sampled(self.d, self.normals[faces] - self.normals[faces] @ self.fixed[faces], points)
        squares = (across**2).sum(axis=2) + ~np.isin(faces, self.rollers)[:, None]
        return self.fixed[faces, None] + across[..., None] * across[:, :, None] / squares[..., None, None]

    def held_part(self, faces: Array, values: Array, points: Array) -> Array:
        """(f, q, m) of polynomials (f, a, m) on these faces."""
        return np.einsum("fqij,fqj->fqi", self.projectors(faces, points), sampled(self.d, values, points))

    def gaps(self, values: Array, prescribed: Array) -> Array:
        """(f, a, m) prescribed less computed. Only the held part counts."""
        start = values[:, :1]  # an offset that both share costs no digits
        return added(self.d, prescribed - start, start - values) * self.is_held[:, None, None]

    def gap_sizes(self, gaps: Array) -> Array:
        """(f,) the size of the held part, from enough nodes that it is zero all over if it is zero there."""
        degree = degree_of(self.d, gaps.shape[1]) + degree_of(self.d, self.normals.shape[1])
        faces, sizes = np.flatnonzero(self.is_held), np.zeros(len(gaps))
        sizes[faces] = np.abs(self.held_part(faces, gaps[faces], node_points(self.d, degree))).max(
            axis=(1, 2), initial=0
        )
        return sizes * overshoot(self.d, gaps.shape[1])
