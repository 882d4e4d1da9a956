"""Linear tractions on the faces that put every cell in equilibrium by itself."""

import numpy as np

from ...arrays import Floats
from ...fem.form import Loading
from ...fem.matrices import from_entries, nearest_solution
from ...mesh.build import face_corners
from .sheet import Sheet


def equilibrated_forces(fine: Sheet, stress: Floats, loading: Loading) -> tuple[Floats, float]:
    """(c, a, 2) the loads and those tractions at the nodes of each subdivision, and their relative misfit.

    `stress` (c, 4) is for a modulus of 1 and balances `loading` at the free vertices. Of all such tractions
    these are nearest to the mean stress of a face's cells; the problem falls apart into a small one for each
    vertex.
    """
    mesh, submesh = fine.mesh, fine.submesh
    forces = fine.cell_forces(loading)
    resultants = mesh.area_vectors @ (fine.moduli[:, None] * stress).reshape(-1, 2, 2).transpose(0, 2, 1)
    loads = submesh.nodes.T @ forces
    wanted = -resultants / 2 - loads  # (c, 3, 2) at each vertex

    # The unknowns (f, end, direction) are means against the hat functions, acting on a face's first cell.
    signs = np.where(mesh.face_sides[mesh.cell_faces, 0] == np.arange(mesh.cells.size).reshape(-1, 3), 1, -1)
    lengths = mesh.face_geometry(np.arange(len(mesh.faces)))[0]
    axes = np.tile(np.eye(2), (len(lengths), 1, 1))
    axes[mesh.boundary_faces] = fine.discrete.form.held  # elsewhere on the boundary the load is all there is
    means = np.zeros((len(lengths), 2))
    np.add.at(means, mesh.cell_faces, signs[..., None] * resultants)
    means /= (mesh.face_sides >= 0).sum(axis=1, keepdims=True)
    if loading.traction is not None:
        means[mesh.boundary_faces] -= lengths[mesh.boundary_faces, None] * loading.traction[..., 0]
    start = np.repeat(np.einsum("fhi,fi,f->fh", axes, means, 0.5 / lengths)[:, None], 2, axis=1)
    actions = signs[..., None, None] * (lengths[:, None, None] * axes)[mesh.cell_faces]
    matrix = from_entries(
        actions[:, :, None],
        np.arange(wanted.size).reshape(wanted.shape)[:, face_corners(2), None],
        np.arange(start.size).reshape(start.shape)[mesh.cell_faces, ..., None],
        (wanted.size, start.size),
    )
    moments = nearest_solution(matrix, wanted.ravel(), start.ravel()).reshape(start.shape)

    # The modes of the two linear functions whose means are (1, 0) and (0, 1).
    duals = submesh.face_means(np.array([[[1, -np.sqrt(3)], [1, np.sqrt(3)]]]))[0]
    for face, nodes in enumerate(submesh.faces):
        forces[:, nodes] += duals @ moments[mesh.cell_faces[:, face]] @ actions[:, face]
    misfit = np.abs(submesh.nodes.T @ forces + resultants / 2).max()
    return forces, float(misfit / (max(np.abs(resultants).max(), np.abs(loads).max()) or 1))
