"""The sheet on one mesh, or on a regular subdivision of it, as a potential energy of nodal displacements."""

from functools import cached_property

import numpy as np
from scipy.sparse import bsr_matrix, csr_matrix

from ...arrays import Floats
from ...fem.constraints import constrain
from ...fem.form import Loading
from ...fem.matrices import free_basis, from_entries
from ...fem.space import Space
from ..linear.discrete import Discrete
from .law import Deformation
from .submesh import submesh


class Sheet:
    """Displacements and forces are (n, 2). With one piece to an edge the nodes are the mesh's vertices."""

    def __init__(self, discrete: Discrete, pieces: int = 1) -> None:
        self.discrete, self.mesh, self.submesh = discrete, discrete.form.mesh, submesh(pieces)
        problem = discrete.problem
        moduli = np.array([material.shear_modulus for material in problem.materials])
        self.moduli: Floats = problem.thickness * moduli[discrete.form.materials]
        self.space = Space(self.mesh, pieces)  # it only numbers the nodes
        self.cell_nodes = self.space.cell_nodes[:, self.submesh.order]

    def cell_forces(self, loading: Loading) -> Floats:
        """(c, a, 2) the loads on each cell and on its boundary faces, at the nodes of its own subdivision."""
        mesh, forces = self.mesh, np.zeros((*self.cell_nodes.shape, 2))
        if loading.body is not None:
            forces += mesh.volumes[:, None, None] * self.submesh.cell_means(loading.body)
        if loading.traction is not None:
            cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces, 0], 3)
            shares = self.discrete.form.boundary_areas[:, None, None] * self.submesh.face_means(loading.traction)
            np.add.at(forces, (cells[:, None], self.submesh.faces[local]), shares)
        return forces

    def forces(self, loading: Loading) -> Floats:
        return self.space.scatter(self.cell_forces(loading).transpose(0, 2, 1), self.cell_nodes)

    @cached_property
    def free(self) -> csr_matrix:
        return free_basis(constrain(self.discrete.form, self.space), self.space.size)

    @cached_property
    def prescribed(self) -> Floats:
        return constrain(self.discrete.form, self.space).lift(self.space, self.discrete.loading.prescribed)[0]

    def interpolate(self, at_vertices: Floats) -> Floats:
        values = np.empty((self.space.size, 2))
        values[self.cell_nodes] = self.submesh.nodes @ at_vertices[self.mesh.cells]
        return values

    def gradients(self, displacement: Floats) -> Floats:
        """(triangles, 4)"""
        return (self._gradient @ displacement.ravel()).reshape(-1, 4)

    def strain_energy(self, displacement: Floats) -> float:
        return float(self._weights @ Deformation(self.gradients(displacement)).energy)

    def internal_forces(self, displacement: Floats) -> Floats:
        stress = Deformation(self.gradients(displacement)).stress
        return (self._gradient.T @ (self._weights[:, None] * stress).ravel()).reshape(-1, 2)

    def tangent(self, displacement: Floats) -> csr_matrix:
        """(2 n, 2 n)"""
        blocks = self._weights[:, None, None] * Deformation(self.gradients(displacement)).tangent()
        places = np.arange(len(blocks) + 1)
        return (self._gradient.T @ bsr_matrix((blocks, places[:-1], places)).tocsr() @ self._gradient).tocsr()

    @cached_property
    def _weights(self) -> Floats:
        count = len(self.submesh.triangles)
        return np.repeat(self.moduli * self.mesh.volumes / count, count)

    @cached_property
    def _gradient(self) -> csr_matrix:
        slopes = self.submesh.slopes @ self.mesh.inverse_jacobians[:, None]
        rows = np.arange(4 * len(self._weights)).reshape(len(slopes), -1, 1, 2, 2)
        columns = 2 * self.cell_nodes[:, self.submesh.triangles, None, None] + np.arange(2)[:, None]
        return from_entries(slopes[:, :, :, None], rows, columns, (rows.size, 2 * self.space.size))
