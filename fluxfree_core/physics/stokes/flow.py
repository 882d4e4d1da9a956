"""Taylor-Hood elements: a continuous velocity, and a pressure of one degree less that is continuous in each fluid.

The viscous form is that of an elastic body with Poisson's ratio 0, and the pressure is its prestress. So the linear
core solves for the velocity and balances the stress. No bound rests on the pressure being well solved.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import Floats
from ...fem.form import Loading, times_volume
from ...fem.matrices import from_entries
from ...fem.polynomials import added, resized
from ...fem.solvers import factorise
from ...fem.space import Space, shape_modes
from ...fem.system import ACCURACY, Solution, System
from .divergence import shape_divergences
from .enclosure import Enclosures

MOST_ITERATIONS = 2_000  # for the pressure. A long, narrow channel needs about five for each width of its length.


@dataclass(frozen=True, eq=False)
class Flow:
    """The solution of the problem or of an adjoint."""

    loading: Loading  # with the pressure as its prestress
    sources: Floats  # (c,) the exact velocity's divergence
    pressure: Floats  # (c, p) times the thickness
    solution: Solution

    @property
    def velocity(self) -> Floats:
        return self.solution.values


def pressed(loading: Loading, pressure: Floats, dimension: int) -> Loading:
    """With a pressure (c, p) added to its prestress."""
    return replace(loading, prestress=added(loading.prestress, np.eye(dimension)[..., None] * pressure[:, None, None]))


class FlowSolver:
    """Conjugate gradients on the pressure, preconditioned by its mass matrix over the viscosity."""

    def __init__(self, system: System, enclosures: Enclosures, viscosities: Floats) -> None:
        """`viscosities` (c,) are times the thickness."""
        self._system, self._enclosures, space = system, enclosures, system.space
        mesh, width, pressures = space.mesh, system.form.components, Space(space.mesh, space.degree - 1)
        fluids = np.unique(viscosities, return_inverse=True)[1]
        self._nodes = np.unique(fluids[:, None] * pressures.size + pressures.cell_nodes, return_inverse=True)[1]
        self._nodes, self._basis = (
            self._nodes.reshape(len(mesh.cells), -1),
            shape_modes(mesh.dimension, pressures.degree),
        )
        count = int(self._nodes.max()) + 1
        self._divergence = from_entries(
            np.einsum(
                "c,caip,bp->cbai", mesh.volumes, shape_divergences(space, pressures.degree), self._basis, optimize=True
            ),
            self._nodes[:, :, None, None],
            width * space.cell_nodes[:, None, :, None] + np.arange(width),
            (count, width * space.size),
        )
        masses = (mesh.volumes / viscosities)[:, None, None] * (self._basis @ self._basis.T)
        self._precondition = factorise(
            from_entries(masses, self._nodes[:, :, None], self._nodes[:, None], (count, count))
        )
        true_volumes = times_volume(mesh, np.ones((len(mesh.cells), 1, 1)), slice(None))[:, 0]
        self._integrals = mesh.volumes[:, None] * resized(true_volumes, self._basis.shape[1]) @ self._basis.T
        # A pressure in a corner whose velocities are all held does nothing, and no equation can be asked of it.
        moving = system.constraints.project(np.random.default_rng(0).normal(size=(space.size, width)))
        self._acts = abs(self._divergence) @ np.abs(moving).ravel() > 1e-9 * np.ravel(abs(self._divergence).sum(axis=1))

    def solve(self, loading: Loading, sources: Floats) -> Flow:
        unconstrained = self._system.solve(loading).values.ravel()
        excess = self._divergence @ unconstrained - self._on_nodes(sources)
        # The elements' boundary values need not carry exactly the flow that was prescribed.
        by_cell = (excess / np.bincount(self._nodes.ravel()))[self._nodes].sum(axis=1)
        excess -= self._on_nodes(self._enclosures.spread(by_cell))
        pressure = self._pressure(-excess, noise=1e-14 * np.linalg.norm(abs(self._divergence) @ np.abs(unconstrained)))
        pressure -= self._enclosures.spread((pressure * self._integrals).sum(axis=1))[:, None]
        modes = pressure @ self._basis
        loading = pressed(loading, modes, self._system.form.components)
        return Flow(loading, sources, modes, self._system.solve(loading))

    def _pressure(self, right: Floats, noise: float) -> Floats:
        """(c, b) at the nodes of each cell."""
        system, divergence = self._system, diags(1.0 * self._acts) @ self._divergence

        def expansion(pressure: Floats) -> Floats:
            forces = (divergence.T @ pressure).reshape(system.space.size, -1)
            return divergence @ system.correction(forces, ACCURACY).ravel()

        operator, preconditioner = (
            LinearOperator((len(right),) * 2, own, dtype=float) for own in (expansion, self._precondition)
        )
        found = cg(operator, right * self._acts, rtol=ACCURACY, atol=noise, maxiter=MOST_ITERATIONS, M=preconditioner)[
            0
        ]
        local, acts = found[self._nodes], self._acts[self._nodes]
        neighbours = (local * acts).sum(axis=1, keepdims=True) / acts.sum(axis=1, keepdims=True).clip(min=1)
        return np.where(acts, local, neighbours)

    def _on_nodes(self, sources: Floats) -> Floats:
        return np.bincount(self._nodes.ravel(), (sources[:, None] * self._integrals).ravel()).astype(float)
