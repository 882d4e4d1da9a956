"""The geometry error of rubber: how its figures change, to first order, from the flat faces to the true shape.

The potential energy is stationary at the solution `u`. So is `output(u) + l(z) - integral of stress(u) : grad z`, with
the adjoint `z`. Their loads are evaluated on both shapes. Their strain terms are differentiated, since a large
rotation would otherwise strain a cell that is bent.
"""

import numpy as np

from ...arrays import Floats
from ...fem.form import Loading
from ...fem.space import Space
from ...fem.works import load_works
from ...mesh.quadrature import quadrature
from ...mesh.shape import map_gradients
from ...problem.statement import Output, Problem
from ..linear.geometry_error import with_change_of_scale
from ..linear.outputs import unchecked_adjoint
from ..loads import on_both_shapes
from .law import Deformation
from .newton import Equilibrium
from .sheet import Sheet


class SheetChange:
    """Each method gives the signed changes (c,) that the cells cause."""

    def __init__(self, problem: Problem, sheet: Sheet, equilibrium: Equilibrium) -> None:
        mesh = sheet.mesh
        assert mesh.true_shape is not None
        self._sheet, self._equilibrium, self._curved = sheet, equilibrium, mesh.true_shape.cells
        self._shapes = on_both_shapes(problem, problem.loads, mesh, 1)
        self._state = Deformation(sheet.gradients(equilibrium.displacement))
        points, weights = quadrature(2, mesh.true_shape.degree)
        maps = map_gradients(mesh, mesh.true_shape, np.arange(len(mesh.cells)), points)
        self._bends = np.tensordot(weights, maps, (0, 1)) - np.eye(2)  # (c, 2, 2) the mean gradient of the offset
        self._growth = np.trace(self._bends, axis1=1, axis2=2)

        # A prescribed value is another on the true curve. Each such face bulges by the mean (f, 2) of that difference.
        flat, true = (0.0 if own.loading.prescribed is None else own.loading.prescribed[..., 0] for own in self._shapes)
        held = sheet.discrete.form.held
        self._bulges = np.einsum("fhi,fhk,fk->fi", held, held, (true - flat) * np.ones(held.shape[:2]))
        areas, normals = mesh.face_geometry(mesh.boundary_faces)
        self._owners, bulged = mesh.face_cells[mesh.boundary_faces, 0], np.zeros_like(self._bends)
        np.add.at(bulged, self._owners, np.einsum("f,fi,fj->fij", areas, self._bulges, normals))
        self._stretch = self._carried(self._state.gradients) + bulged.reshape(-1, 4) / mesh.volumes[:, None]

    def of_energy(self) -> Floats:
        density = self._state.energy * self._growth + (self._state.stress * self._stretch).sum(axis=1)
        return self._total(density, -self._of_work([own.loading for own in self._shapes]))

    def of_output(self, output: Output) -> Floats:
        sheet, state = self._sheet, self._state
        loadings = [unchecked_adjoint(output, own).loading for own in self._shapes]
        adjoint = (sheet.free @ self._equilibrium.solve(sheet.free.T @ sheet.forces(loadings[0]).ravel())).reshape(
            -1, 2
        )
        slopes = sheet.gradients(adjoint)
        density = state.stress * (slopes * self._growth[:, None] + self._carried(slopes))
        density += state.stiffened(slopes) * self._stretch
        works = self._of_work(loadings) + self._of_loads([own.loading for own in self._shapes], adjoint)
        return self._total(-density.sum(axis=1), works)

    def _carried(self, gradients: Floats) -> Floats:
        """(c, 4) the change of a gradient (c, 4) whose function keeps its values at the moved points."""
        return -(gradients.reshape(-1, 2, 2) @ self._bends).reshape(-1, 4)

    def _of_work(self, loadings: list[Loading]) -> Floats:
        """Of a loading's work on the displacement."""
        works = self._of_loads(loadings, self._equilibrium.displacement)
        if (traction := loadings[0].traction) is not None:
            on_bulges = (traction[..., 0] * self._bulges).sum(axis=1) * self._sheet.discrete.form.boundary_areas
            works += np.bincount(self._owners, on_bulges, len(works))
        return works

    def _of_loads(self, loadings: list[Loading], values: Floats) -> Floats:
        pairs = zip(self._shapes, loadings, strict=True)
        flat, true = (load_works(own.form, loading, Space(own.form.mesh, 1), values) for own, loading in pairs)
        return true - flat

    def _total(self, density: Floats, works: Floats) -> Floats:
        shares = self._sheet.moduli * self._sheet.mesh.volumes * density + works
        return with_change_of_scale(shares, 0.0, self._curved)
