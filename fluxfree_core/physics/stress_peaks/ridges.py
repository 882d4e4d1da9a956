"""The ridges of the boundary, each with the two faces that meet there: vertices in a plane, and edges in a solid."""

from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats
from ...fem.polynomials import degree_of, derivatives, modes
from ...mesh.build import face_corners
from ...mesh.rows import unique_rows
from ...problem.statement import Load
from ..places import faces_of
from .surface import Surface, along_surface


class Ridges:
    """Arrays (r, 2, ...) hold what the two faces have at the middle of each ridge."""

    def __init__(self, surface: Surface) -> None:
        self.surface, self._dimension = surface, surface.mesh.dimension - 1
        size = self._dimension + 1
        self.vertices, numbers = unique_rows(surface.vertices[:, face_corners(size - 1)].reshape(-1, size - 1))
        order = np.argsort(numbers, kind="stable")
        firsts = np.searchsorted(numbers[order], np.arange(len(self.vertices)))
        self.faces, self.local = np.divmod(order[firsts[:, None] + np.arange(2)], size)
        self._middles = (1 - np.eye(size)) / (size - 1)
        ones = np.ones((len(surface.cells), 1, size))
        vectors = surface.simplices.pull_back(ones, self._middles, "normal")[self.faces, :, self.local]
        self._stretches = np.linalg.norm(vectors, axis=2, keepdims=True)
        self.normals = vectors / self._stretches
        self.kinks = np.linalg.norm(self.normals[:, 0] - self.normals[:, 1], axis=1)  # about the angle, if it is small

    @cached_property
    def points(self) -> Floats:
        """(r, d) their middles."""
        return self.surface.simplices.positions(self._middles)[self.faces[:, 0], self.local[:, 0]]

    @cached_property
    def inward(self) -> Floats:
        """(r, 2, d) unit vectors along each face, away from the ridge."""
        slopes = np.hstack([-np.ones((self._dimension, 1)), np.eye(self._dimension)]).T  # of the faces' coordinates
        gradients = along_surface(self.surface.simplices, slopes, self._middles)[self.faces, self.local]
        return gradients / np.linalg.norm(gradients, axis=2, keepdims=True)

    @cached_property
    def held(self) -> Floats:
        """(r, 2, d, d) the projectors onto the held directions."""
        faces = np.arange(len(self.surface.cells))
        return self.surface.discrete.form.projectors(faces, self._middles)[self.faces, self.local]

    @cached_property
    def tractions(self) -> Floats:
        """(r, 2, d) forces for each true area, but for what goes straight into a support."""
        discrete, traction = self.surface.discrete, self.surface.discrete.loading.traction
        if traction is None:
            return np.zeros_like(self.normals)
        values = (traction @ modes(self._middles, degree_of(self._dimension, traction)).T)[self.faces, :, self.local]
        areas = discrete.problem.thickness * self._stretches
        if self.surface.mesh.is_revolved:
            areas = areas * 2 * np.pi * self.points[:, None, :1]
        values = np.divide(values, areas, out=np.zeros_like(values), where=areas > 0)
        return values - np.einsum("rsij,rsj->rsi", self.held, values)

    @cached_property
    def motion_gradients(self) -> Floats:
        """(r, 2, d, d) of the prescribed displacement, along each face."""
        prescribed = self.surface.discrete.loading.prescribed
        if prescribed is None or not (degree := degree_of(self._dimension, prescribed)):
            return np.zeros_like(self.held)
        table = derivatives(self._dimension, degree) @ modes(self._middles, degree - 1).T
        varying = np.where(np.abs(prescribed) > 1e-11 * np.abs(prescribed).max(), prescribed, 0)
        gradients = along_surface(self.surface.simplices, np.einsum("fip,prq->ifqr", varying, table), self._middles)
        return np.moveaxis(gradients[:, self.faces, self.local], 0, 2)

    def surface_loads(self) -> list[tuple[Load, Flags]]:
        """Each with the boundary faces (f,) that bear it."""
        mesh, loads = self.surface.mesh, self.surface.discrete.problem.loads
        on_faces = [load for load in loads if load.kind not in ("body", "gravity", "temperature")]
        return [(load, np.isin(mesh.boundary_faces, faces_of(load.place, mesh))) for load in on_faces]
