"""The lower bound: a stress in exact equilibrium that is nowhere outside the yield surface."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, diags, vstack

from ...arrays import Floats
from ...errors import RunError
from ...fem.form import Loading
from ...fem.matrices import from_entries, nearest_solution, row_scales
from ...mesh.lagrange import face_nodes
from .bernstein import control_values, exponents, raised
from .body import TENSORS, Body
from .cones import largest_factor

INSIDE = 1 - 1e-12  # keeps round-off from carrying a stress over the yield surface


@dataclass(frozen=True, eq=False)
class Static:
    factor: float  # on the scaled loads
    stress: Floats  # (c, a, 3) control values of the factors on `TENSORS`
    defect: float  # the largest misfit of an equation, over the yield stress


class Equilibrium:
    """`matrix @ stress = right(loading)`, at the control points of each divergence and each traction."""

    def __init__(self, body: Body) -> None:
        self.body = body
        mesh, degree = body.mesh, body.stress_degree
        cells, points = len(mesh.cells), len(exponents(2, degree))
        unknowns = np.arange(cells * points * 3).reshape(cells, points, 3)
        slopes = np.einsum("c,sij,cvj->cvis", -degree * body.strengths, TENSORS, mesh.hat_gradients)
        rows = np.arange(cells * len(raised(degree)) * 2).reshape(cells, -1, 1, 2, 1)
        inside = from_entries(slopes[:, None], rows, unknowns[:, raised(degree), None], (rows.size, unknowns.size))

        # The tractions of a face's cells add up to its load, in the directions that no support holds.
        held = body.form.held
        weights, axes = np.linalg.eigh(held.transpose(0, 2, 1) @ held)
        self._directions = np.tile(np.eye(2), (len(mesh.faces), 1, 1))
        self._directions[mesh.boundary_faces] = axes.transpose(0, 2, 1) * (weights < 0.5)[..., None]
        normals = mesh.area_vectors / np.linalg.norm(mesh.area_vectors, axis=2, keepdims=True)
        tractions = np.einsum("c,sij,cfj->cfis", body.strengths, TENSORS, normals)
        rows = np.arange(len(mesh.faces) * (degree + 1) * 2).reshape(-1, degree + 1, 2)
        across = from_entries(
            (self._directions[mesh.cell_faces] @ tractions)[:, :, None],
            rows[mesh.cell_faces][..., None],
            unknowns[:, face_nodes(2, degree), None],
            (rows.size, unknowns.size),
        )
        matrix = vstack([inside, across], format="csr")
        self._kept = matrix.getnnz(axis=1) > 0
        self._scales = row_scales(matrix[self._kept])
        self.matrix: csr_matrix = diags(self._scales) @ matrix[self._kept]

    def right(self, loading: Loading | None) -> Floats:
        mesh, degree = self.body.mesh, self.body.stress_degree
        inside: Floats = np.zeros((len(mesh.cells), 2, len(raised(degree))))
        across = np.zeros((len(mesh.faces), 2, degree + 1))
        if loading is not None and loading.body is not None:
            inside = control_values(loading.body, 2, degree - 1)
        if loading is not None and loading.traction is not None:
            across[mesh.boundary_faces] = control_values(loading.traction, 1, degree)
        parts = [part.transpose(0, 2, 1).ravel() for part in (inside, self._directions @ across)]
        return self._scales * np.concatenate(parts)[self._kept]

    def is_harmless(self, loading: Loading) -> bool:
        """Whether the supports, and in plane strain a pure pressure, carry any multiple of the loading."""
        left = right = self.right(loading)
        if self.body.plane_strain:
            left = right - self.matrix @ self.pure_pressure(loading).ravel()
        return bool(np.abs(left).max() <= 1e-11 * np.abs(right).max())

    def pure_pressure(self, loading: Loading) -> Floats:
        """(c, a, 3) a stress without shear that carries the loading, if there is one."""
        pressures, stress = self.matrix[:, ::3], np.zeros(self.matrix.shape[1])
        # Along a slanted roller a pressure has a traction of round-off, which must not become a condition.
        real = row_scales(pressures) < 1e9
        stress[::3] = nearest_solution(pressures[real], self.right(loading)[real], stress[::3])
        return stress.reshape(len(self.body.strengths), -1, 3)

    def strongest(self, scaled: Loading, fixed: Loading | None = None, anchor: Floats | None = None) -> Static:
        """`anchor` is a stress, strictly inside the yield surface, that carries the fixed loads alone."""
        body, load, rest = self.body, self.right(scaled), self.right(fixed)
        optimum = largest_factor(self.matrix, load, rest, body.plane_strain)
        if optimum is None:
            raise RunError("the loads are too near to a pure pressure for their collapse load to be computed")
        stress = nearest_solution(self.matrix, optimum.factor * load + rest, optimum.stresses)
        stress = stress.reshape(len(body.strengths), -1, 3)
        anchor = np.zeros_like(stress) if anchor is None else anchor
        # Every mean of the two is in equilibrium, and by convexity this one is inside the yield surface.
        reached, start = body.lengths(stress), body.lengths(anchor)
        over = reached > np.maximum(start, INSIDE)
        share = float(((INSIDE - start[over]) / (reached - start)[over]).min(initial=1))
        share = max(share, 0.0) if optimum.factor > 0 else 0.0
        stress, factor = anchor + share * (stress - anchor), share * optimum.factor
        return Static(factor, stress, float(np.abs(self.matrix @ stress.ravel() - factor * load - rest).max()))
