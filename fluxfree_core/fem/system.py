"""Solves a form in a space, to round-off, for any number of loadings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_matrix, csr_matrix, identity, kron

from ..arrays import Floats, Integers
from .assembly import assemble, couplings, diagonal_places, local_matrices
from .block_cholesky import BlockCholesky
from .constraints import Constraints, constrain, free_motions
from .form import Form, Loading
from .integrals import cell_energies, residual
from .multigrid import Multigrid
from .rollers import RollerPressure
from .solvers import ConjugateGradients, Solve, elimination_order, factorise
from .space import Space
from .supernodes import Fill

ACCURACY = 1e-11  # wanted of the linear solver, in the energy norm, relative to the solution
# By dimension, at degree 2: up to so many DOFs for each right-hand side, factorising is quicker than iterating.
DIRECT_DOFS = {2: 40_000, 3: 4_000}
# The products of a factorisation, for each entry of the cells' matrices, that take as long as iterating at degree 2.
ITERATING = 750
MOST_COUNTED = 50_000  # cells of degree 2. With more, and none of them needles, a factorisation is not considered.
MOST_ENTRIES = 6e8  # of a factor that is made before iterating has been tried
SINGLE = 230  # with more products for each entry and loading, a factor in single precision repays its iterations
MOST_MENDING = 30  # of those iterations
MOST_MISFIT = 0.1  # of the solutions of such a factor
NEEDLE = 1e-3  # a cell's volume over the cube of its longest edge, below which iterating is slow
MOST_ITERATIONS = {2: 90, 3: 400}  # these cost about as much as a factorisation would


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats  # (n, m)
    scale: float  # an energy norm of the size of the data: round-off is measured against it
    solver_error: float  # the energy norm of the last correction, over `scale`


class System:
    """`loadings` is how many solves are to come: many of them favour the direct solver."""

    def __init__(self, form: Form, space: Space, loadings: int = 1) -> None:
        self.form, self.space = form, space
        self.constraints = constrain(form, space)
        self.free_motions = free_motions(form, space, self.constraints)
        self._loadings, self._iterating_failed = loadings, False

    def solve(self, loading: Loading) -> Solution:
        """Refines against a residual that is computed from strains, and so is more exact than the matrix."""
        values, _ = self.constraints.lift(self.space, loading.prescribed)
        scale, change = self._imposed_norm(loading, values), np.inf
        # The pressure of curved rollers has a small part along the curve at the nodes, which takes some more rounds.
        rollers = None if self.form.sliding is None else RollerPressure(self.form, self.space)
        rounds, gain, relative = (8, 4.0, ACCURACY / 4) if rollers is None else (80, 1.0, 1e-3)
        for attempt in range(rounds):
            forces = residual(self.form, loading, self.space, values)
            forces = self.constraints.project(forces if rollers is None else rollers.relieved(forces))
            step = self.correction(forces, relative, ACCURACY * scale)
            values += step
            previous, change = change, float(np.sqrt(abs(np.vdot(self.without_free_motions(forces), step))))
            scale = max(scale, change) if attempt == 0 else scale
            if change <= ACCURACY * scale or change > previous / gain:
                break
        return Solution(self.without_free_motions(values), scale, change / scale if scale else 0.0)

    def correction(self, forces: Floats, relative: float, absolute: float = 0.0) -> Floats:
        """The response (n, m) to nodal forces, to these tolerances on its energy norm or better."""
        right = self.without_free_motions(self.constraints.project(forces)).ravel()
        step = None if self._iterating_failed else self._iterate(right, relative, absolute)
        if step is None:
            step = self._factor(right)
        return self.constraints.project(step.reshape(forces.shape))

    def release(self) -> None:
        """Free the matrices. They are built again if another solve needs them."""
        for name in ("_factor", "_single_factor", "_multigrid", "_fill"):
            self.__dict__.pop(name, None)

    def prestress_energies(self, loading: Loading) -> Floats:
        """(c,) about the strain energy with which a cell would yield to its prestress."""
        if loading.prestress is None:
            return np.zeros(len(self.form.mesh.cells))
        moduli = np.abs(self.form.stiffness).max(axis=(1, 2))[self.form.materials]
        return np.einsum("cijp,cijp->c", loading.prestress, loading.prestress) * self.form.mesh.volumes / moduli

    def _imposed_norm(self, loading: Loading, lifted: Floats) -> float:
        """Prescribed values and prestresses cause round-off even where they move nothing."""
        energy = 0.0 if loading.prescribed is None else cell_energies(self.form, self.space, lifted).sum()
        return float(np.sqrt(abs(energy) + self.prestress_energies(loading).sum()))

    def without_free_motions(self, values: Floats) -> Floats:
        """Values or forces (n, m) without their part along the free motions."""
        values = values.copy() if self.free_motions else values
        for piece in self.free_motions:
            values[piece.nodes] -= np.tensordot(np.tensordot(piece.shapes, values[piece.nodes], 2), piece.shapes, 1)
        return values

    @cached_property
    def _prefers_direct(self) -> bool:
        mesh, degree = self.form.mesh, self.space.degree
        if not self.form.symmetric or degree == 1 or (mesh.dimension == 2 and degree > 2):
            return True
        has_needles = mesh.dimension == 3 and (mesh.volumes < NEEDLE * mesh.edge_lengths.max(axis=1) ** 3).mean() > 0.02
        is_machined = mesh.is_curved_solid  # thin walls and fillets slow iterating down
        if degree == 2:
            # A factorisation costs DOFs^1.3 in a plane and DOFs^2 in a solid, where its memory sets a limit too.
            repeats = self._loadings**3 if mesh.dimension == 2 else min(self._loadings, 20)
            if self.space.size * self.form.components <= DIRECT_DOFS[mesh.dimension] * repeats:
                return True
            if not (has_needles or (is_machined and len(mesh.cells) <= MOST_COUNTED)):
                return False
        entries = self.space.cell_nodes.size * self.space.cell_nodes.shape[1] * self.form.components**2
        slowness = (degree - 1) * (15 if has_needles else 2 if is_machined else 1)
        iterating = ITERATING * entries * min(self._loadings, 20) * slowness
        return self._fill.products < iterating and self._fill.entries < MOST_ENTRIES

    @cached_property
    def _fill(self) -> Fill:
        return Fill(self.space, self.form.components, couplings(self.form, self.space))

    @property
    def _has_panels(self) -> bool:
        """CHOLMOD is as quick for small blocks, and needs no compiling."""
        is_large_solid = self.form.mesh.dimension == 3 and self.space.size * self.form.components > DIRECT_DOFS[3]
        return self.form.symmetric and self.space.degree > (1 if is_large_solid else 2)

    @cached_property
    def _factor(self) -> Solve:
        if self._has_panels and (factor := BlockCholesky(self._fill, self._local_matrices())).is_positive:
            return factor.solve
        return self._factorised(self.space, self._matrix(self.space, self.constraints))

    def _iterate(self, right: Floats, relative: float, absolute: float) -> Floats | None:
        """On a multigrid cycle or a factor in single precision. None where one in double precision is needed."""
        if not self._prefers_direct:
            limit = MOST_ITERATIONS[self.form.mesh.dimension]
            method = ConjugateGradients(self._multigrid.multiply, self._multigrid.cycle, limit)
        elif self._single_factor is not None:
            method = ConjugateGradients(self._multiply, self._single_factor, MOST_MENDING)
        else:
            return None
        step = method.solve(right, relative, absolute)
        if step is None:  # thin, nearly incompressible, or with badly shaped cells
            self._iterating_failed = True
            self.release()
        return step

    @cached_property
    def _single_factor(self) -> Solve | None:
        if not self._has_panels or self._fill.products < SINGLE * self._loadings * self._fill.entries:
            return None
        factor = BlockCholesky(self._fill, self._local_matrices(), np.float32)
        return factor.solve if factor.is_positive and self._relative_error(factor.solve) < MOST_MISFIT else None

    def _relative_error(self, solve: Solve) -> float:
        """Of the response to random forces. The softest motions dominate it, which a residual would hardly show."""
        forces = np.random.default_rng(0).uniform(-1, 1, (self.space.size, self.form.components))
        response = solve(self.without_free_motions(self.constraints.project(forces)).ravel())
        pair = response, response - solve(self._multiply(response))
        size, error = (np.abs(self.without_free_motions(values.reshape(forces.shape))).max() for values in pair)
        return float(error / size)

    def _multiply(self, vector: Floats) -> Floats:
        values = self.constraints.project(vector.reshape(self.space.size, -1))
        forces = self.constraints.project(residual(self.form, Loading(), self.space, values))
        return -self.without_free_motions(forces).ravel()

    @cached_property
    def _multigrid(self) -> Multigrid:
        matrices, embeddings = [], []
        space, constraints = self.space, self.constraints
        for degree in range(min(self.space.degree - 1, 2), 0, -1):
            matrices.append(self._matrix(space, constraints))
            coarse = Space(space.mesh, degree)
            coarse_constraints = constrain(self.form, coarse)
            embedding = kron(space.interpolation(coarse), identity(self.form.components), format="csr")
            embeddings.append(_projector(constraints, space) @ embedding @ _projector(coarse_constraints, coarse))
            space, constraints = coarse, coarse_constraints
        return Multigrid(matrices, embeddings, self._factorised(space, self._matrix(space, constraints)))

    def _factorised(self, space: Space, matrix: bsr_matrix) -> Solve:
        order = elimination_order(space, self.form.components) if self.form.symmetric else None
        return factorise(matrix, self.form.symmetric, order)

    def _matrix(self, space: Space, constraints: Constraints) -> bsr_matrix:
        """With a spring against each free motion. Under balanced loads the springs carry nothing."""
        matrix = assemble(self.form, space, constraints)
        for piece in self.free_motions:
            nodes, axes = np.divmod(piece.pins(len(space.mesh.points)), self.form.components)
            matrix.data[diagonal_places(matrix)[nodes], axes, axes] *= 2
        return matrix

    def _local_matrices(self) -> Iterator[tuple[Integers, Floats]]:
        """The terms of `_matrix`."""
        width = self.form.components
        pins = [divmod(pin, width) for piece in self.free_motions for pin in piece.pins(len(self.space.mesh.points))]
        for nodes, matrices in local_matrices(self.form, self.space, self.constraints):
            for node, axis in pins:
                cells, places = np.nonzero(nodes == node)
                matrices[cells, axis * (width + 1), places, places] *= 2
            yield nodes, matrices


def _projector(constraints: Constraints, space: Space) -> csr_matrix:
    width = constraints.free.shape[1]
    blocks = np.tile(np.eye(width), (space.size, 1, 1))
    blocks[constraints.nodes] = constraints.free
    columns = np.repeat(np.arange(space.size * width).reshape(-1, width), width, axis=0)
    return csr_matrix((blocks.ravel(), columns.ravel(), np.arange(0, blocks.size + 1, width)))
