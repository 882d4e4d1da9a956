"""Taylor-Hood elements: a continuous velocity, and a pressure of one degree less that is continuous in each fluid.

The viscous form is that of an elastic body with Poisson's ratio 0, and the pressure is its prestress. So the linear
core solves for the velocity and balances the stress. No bound rests on the pressure being well solved.

The constraint is `div u = source - compressibility * pressure`. A solid's compressibility is one over Lame's `lambda`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import Floats
from ...fem.curved import times_volume
from ...fem.form import Loading
from ...fem.matrices import from_entries
from ...fem.polynomials import added, resized
from ...fem.solvers import factorise
from ...fem.space import Space, shape_modes
from ...fem.system import ACCURACY, Solution, System
from ...mesh.simplices import Mesh
from .divergence import shape_divergences
from .enclosure import Enclosures, prescribed_outflows

MOST_ITERATIONS = 2_000  # for the pressure. A long, narrow channel needs about five for each width of its length.


@dataclass(frozen=True, eq=False)
class Flow:
    """The solution of the problem or of an adjoint."""

    loading: Loading  # with the pressure as its prestress
    sources: Floats  # (c,) the exact velocity's divergence, but for compression
    pressure: Floats  # (c, p) times the thickness
    solution: Solution
    compression: Floats  # (c, p) the compressibility times the pressure

    @property
    def velocity(self) -> Floats:
        return self.solution.values

    @property
    def divergence(self) -> Floats:
        """(c, p) that of a velocity that is admissible with this pressure."""
        return added(self.sources[:, None], -self.compression)

    def pressure_works(self, mesh: Mesh, divergence: Floats) -> Floats:
        """(c,) the integrals of the pressure times polynomials (c, p), on this shape of the mesh."""
        weighted = resized(times_volume(mesh, divergence[:, None], slice(None))[:, 0], self.pressure.shape[1])
        return mesh.volumes * (weighted * self.pressure).sum(axis=1)


def pressed(loading: Loading, pressure: Floats, dimension: int) -> Loading:
    """With a pressure (c, p) added to its prestress."""
    return replace(loading, prestress=added(loading.prestress, np.eye(dimension)[..., None] * pressure[:, None, None]))


class FlowSolver:
    """Conjugate gradients on the pressure, preconditioned by its mass matrix over the viscosity."""

    def __init__(self, system: System, enclosures: Enclosures, viscosities: Floats) -> None:
        """`viscosities` (c,) are times the thickness."""
        self._system, self._enclosures, space = system, enclosures, system.space
        mesh, width, pressures = space.mesh, system.form.components, Space(space.mesh, space.degree - 1)
        laws = np.column_stack([viscosities, enclosures.compressibilities])
        fluids = np.unique(laws, axis=0, return_inverse=True)[1].ravel()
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
        shapes = np.tile(self._basis, (len(mesh.cells), 1, 1))
        masses = resized(times_volume(mesh, shapes, slice(None)), self._basis.shape[1]) @ self._basis.T
        self._integrals = mesh.volumes[:, None] * masses.sum(axis=2)

        def mass_matrix(weights: Floats) -> csr_matrix:
            weighted = (weights * mesh.volumes)[:, None, None] * masses
            return from_entries(weighted, self._nodes[:, :, None], self._nodes[:, None], (count, count))

        self._compression = mass_matrix(enclosures.compressibilities)
        self._precondition = factorise(mass_matrix(1 / viscosities + enclosures.compressibilities))
        # A pressure in a corner whose velocities are all held does nothing, and no equation can be asked of it.
        moving = system.constraints.project(np.random.default_rng(0).normal(size=(space.size, width)))
        self._acts = abs(self._divergence) @ np.abs(moving).ravel() > 1e-9 * np.ravel(abs(self._divergence).sum(axis=1))
        self._acts |= self._compression.diagonal() > 0

    def solve(self, loading: Loading, sources: Floats) -> Flow:
        unconstrained = self._system.solve(loading).values.ravel()
        excess = self._divergence @ unconstrained - self._on_nodes(sources)
        # The elements' boundary values need not carry exactly the flow that was prescribed.
        by_cell = (excess / np.bincount(self._nodes.ravel()))[self._nodes].sum(axis=1)
        excess -= self._on_nodes(self._enclosures.spread(by_cell))
        pressure = self._pressure(-excess, noise=1e-14 * np.linalg.norm(abs(self._divergence) @ np.abs(unconstrained)))
        pressure -= self._enclosures.spread((pressure * self._integrals).sum(axis=1))[:, None]
        form, compressibilities = self._system.form, self._enclosures.compressibilities
        expansions = sources * self._enclosures.volumes - compressibilities * (pressure * self._integrals).sum(axis=1)
        pressure += self._enclosures.pressure_for(expansions - prescribed_outflows(form, loading))[:, None]
        modes = pressure @ self._basis
        loading = pressed(loading, modes, form.components)
        # On curved cells the correction costs more with each degree of the divergence, even if it is zero.
        compression = compressibilities[:, None] * (modes if compressibilities.any() else 0.0)
        return Flow(loading, sources, modes, self._system.solve(loading), compression)

    def _pressure(self, right: Floats, noise: float) -> Floats:
        """(c, b) at the nodes of each cell."""
        system, divergence = self._system, diags(1.0 * self._acts) @ self._divergence

        def expansion(pressure: Floats) -> Floats:
            forces = (divergence.T @ pressure).reshape(system.space.size, -1)
            return divergence @ system.correction(forces, ACCURACY).ravel() + self._compression @ pressure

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
