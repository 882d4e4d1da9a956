"""Films and springs on the boundary: the traction `-K u`. At a joint, `u` is the drop across it."""

import numpy as np

from .archive import File
from .basics import Array, require
from .mesh import Mesh
from .polynomials import at_common_nodes, control_values, degree_of


class Springs:
    """`K = weight (least I + (normal - least) N N' + (tangential - least) (N.N I - N N'))`: no term is negative."""

    def __init__(self, file: File, mesh: Mesh, m: int) -> None:
        d, f = mesh.d - 1, len(mesh.boundary)
        weights = file.array("transfer", "f", (f,), 0.0)[:, None, None] + file.array("films", "f", (f, None, 1), 0.0)
        degree = degree_of(d, weights.shape[1])
        hull = control_values(d, degree, max(min(2 * degree, 12), degree)) @ weights
        require(hull >= -1e-12 * np.abs(hull).max(axis=1, keepdims=True), "a transfer or a spring is negative")
        shapes = np.eye(m).reshape(1, 1, -1)
        if file.has("spring_normals"):
            given, stiffness = file.array("spring_normals", "f", (f, None, m)), file.array("springs", "f", (f, 2))
            require(stiffness >= 0, "a spring is negative")
            normals, least = at_common_nodes(d, given, given)[0], stiffness.min(axis=1)[:, None, None]
            along = (normals[..., None] * normals[:, :, None]).reshape(*normals.shape[:2], -1)
            across = (normals**2).sum(axis=2, keepdims=True) * shapes - along
            normal, tangential = stiffness.T[:, :, None, None] - least
            shapes = least * shapes + normal * along + tangential * across
        self.tensors = np.multiply(*at_common_nodes(d, weights, shapes))  # (f, a, m * m) `K`
        self.joints = np.zeros((0, 2), int)  # (j, 2) boundary faces
        if file.has("joints"):
            self.joints = first, second = file.numbers("joints", (None, 2), f).T
            apart = np.abs(mesh.face_positions[first] - mesh.face_positions[second]).max()
            require(m == 1 and len(np.unique(self.joints)) == self.joints.size, "a face is in two joints")
            require(apart <= 1e-9 * mesh.extent, "the sides of a joint lie apart")
            unlike = np.abs(weights[first] - weights[second])
            require(unlike <= 1e-13 * weights[first].max(axis=1, keepdims=True), "the sides of a joint differ")
            self.joints = self.joints.T
        self.is_joint = np.isin(np.arange(f), self.joints)

    def drops(self, values: Array) -> Array:
        """What `K` multiplies, from a function (..., f, a, m) on the boundary."""
        drops = values.copy()
        drops[..., self.joints, :, :] -= values[..., self.joints[:, ::-1], :, :]
        return drops
