"""How a figure changes, to first order, when the meshed shape is moved onto the true one.

The figure is written as a functional that is stationary at the solution `u` and the adjoint solution `z`,

    output(u) + l(z) - a(u, z) - (the supports' work on what `u` and `z` miss of their prescribed values),

and that is evaluated on both maps, by the code that poses the problem and computes residuals. So every term of every
load, support and output takes part. On the richer map each function moves along with the shape, which keeps a rigid
motion or a free expansion free of stress.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...fem.broken import BrokenCells
from ...fem.constraints import rigid_modes
from ...fem.form import Form, Loading
from ...fem.integrals import cell_energies
from ...fem.space import Space
from ...fem.works import load_works
from .discrete import Discrete, discretise
from .norm import stress_energies


class ShapeChange:
    """Works on the true shape less those on the meshed one, cell by cell. Functions are (n, m) in `space`.

    Each argument that depends on the shape is a pair: for the meshed shape, then for the true one.
    """

    def __init__(self, discrete: Discrete, space: Space) -> None:
        mesh = space.mesh
        assert mesh.true_shape is not None
        self.meshed, self.space = discrete, space
        self.true = discretise(discrete.problem, mesh.with_curves(mesh.true_shape), space.degree, places_known=True)
        self.cells = mesh.true_shape.cells

    @property
    def problem(self) -> tuple[tuple[Form, Loading], tuple[Form, Loading]]:
        return (self.meshed.form, self.meshed.loading), (self.true.form, self.true.loading)

    def of_output(self, values: Floats, dual: Floats, adjoints: tuple[Loading, Loading], sign: int = 1) -> Floats:
        """(c,) for an output with these loadings of its adjoint, without its constant. `sign` is the adjoint's."""
        shares = np.zeros(len(self.space.mesh.cells))
        for side, (form, loading), adjoint, broken in zip((-1, 1), self.problem, adjoints, self._broken, strict=True):
            on_straight = load_works(form, loading, self.space, dual) + load_works(form, adjoint, self.space, values)
            part, (own, other) = broken.form(form), (broken.loading(loading), broken.loading(adjoint))
            u, z = broken.function(self.space, values), broken.function(self.space, dual)
            works = broken.residual_works(part, own, u, z) - broken.support_works(part, own, u, other, z)
            works -= broken.support_works(part.adjoint(), other, z, own, u)
            on_straight[self.cells] = works + load_works(part, other, broken.space, u)
            shares += side * sign * on_straight
        return shares

    def of_energy(self, values: Floats) -> Floats:
        """(c,) for `2 l(u) - a(u, u)`, reckoned from the state without stress, so that no offset changes it."""
        shares, expansion = np.zeros(len(self.space.mesh.cells)), self._mean_expansion()
        rest = (self.space.points - self.space.points.mean(axis=0) * (not self.space.mesh.is_revolved)) @ expansion.T
        rest += self._rigid_rest(values - rest)
        for side, (form, loading), broken in zip((-1, 1), self.problem, self._broken, strict=True):
            on_straight = 2 * load_works(form, replace(loading, prestress=None), self.space, values - rest)
            part, own = broken.form(form), broken.loading(loading)
            u, change = broken.function(self.space, values), broken.function(self.space, values - rest)
            works = 2 * (broken.residual_works(part, own, u, change) - broken.support_works(part, own, u, own, u))
            works += cell_energies(part, broken.space, change)
            if own.prestress is not None:
                works -= stress_energies(part, own, broken.space, u - change)
            on_straight[self.cells] = works
            shares += side * on_straight
        return shares

    def of_resultant(self, motion: Floats) -> Floats:
        """(c,) for the loads' work on a rigid motion."""
        shares = np.zeros(len(self.space.mesh.cells))
        for side, (form, loading), broken in zip((-1, 1), self.problem, self._broken, strict=True):
            loading = replace(loading, prestress=None)
            works, moved = load_works(form, loading, self.space, motion), broken.function(self.space, motion)
            works[self.cells] = load_works(broken.form(form), broken.loading(loading), broken.space, moved)
            shares += side * works
        return shares

    @cached_property
    def _broken(self) -> tuple[BrokenCells, BrokenCells]:
        mesh, degree = self.space.mesh, self.space.degree
        assert mesh.true_shape is not None
        return (
            BrokenCells(mesh, self.cells, mesh.curves, degree),
            BrokenCells(mesh, self.cells, mesh.true_shape, max(degree, mesh.true_shape.degree)),
        )

    def _mean_expansion(self) -> Floats:
        """(m, d) the uniform strain that relieves the prestress most."""
        form, prestress = self.meshed.form, self.meshed.loading.prestress
        if prestress is None:
            return np.zeros((form.components, form.mesh.dimension))
        volumes = form.mesh.volumes * form.cell_weights
        if form.hoop is not None and (hoop := self.meshed.loading.hoop_prestress) is not None:
            moduli = (form.hoop.moduli + form.hoop.couplings[:, 0] + form.hoop.couplings[:, 3])[form.materials]
            return np.eye(2) * (volumes @ hoop[:, 0]) / (volumes @ moduli)
        stiffness = np.tensordot(np.bincount(form.materials, volumes, len(form.stiffness)), form.stiffness, 1)
        total = np.tensordot(volumes, prestress[..., 0], 1)
        return (np.linalg.pinv(stiffness, 1e-13, hermitian=True) @ total.ravel()).reshape(total.shape)

    def _rigid_rest(self, values: Floats) -> Floats:
        """The rigid motion, or the constant, that is nearest to the prescribed values or else to the ambient ones."""
        form, space = self.meshed.form, self.space
        if len(places := form.supported_faces()):
            nodes = space.boundary_nodes[places][:, 0]
            motions = rigid_modes((space.points - space.points.mean(axis=0)) / space.mesh.extent, form.components)
            motions = motions if form.hoop is None else motions[1:2]
            projectors = form.projectors(places, np.eye(1, space.mesh.dimension))[:, 0]
            weights = projectors * np.sqrt(form.boundary_areas[places])[:, None, None]
            rows = np.einsum("fik,xfk->fix", weights, motions[:, nodes]).reshape(-1, len(motions))
            amounts = np.linalg.lstsq(rows, np.einsum("fik,fk->fi", weights, values[nodes]).ravel(), 1e-6)[0]
            return np.tensordot(amounts, motions, 1)
        is_floating = form.components == 1 and not form.held.any()
        return np.full_like(values, values.mean() if is_floating else 0.0)
