"""A form on the reference space: the matrices of its elements, their action, and the finite element solve."""

from functools import cached_property

import numpy as np
from scipy.sparse import bsr_matrix, coo_matrix, csr_matrix, diags, identity

from ...arrays import Floats, Integers
from ...fem.assembly import cell_matrices
from ...fem.form import Form
from ...fem.polynomials import degree_of, modes
from ...fem.solvers import Solve, factorise
from ...kernels.parallel import chunks
from .elements import Element, Pieces
from .space import ReferenceSpace, scatter


class Operator:
    """An element's matrix has `z` blocks (m, m), at the pairs of nodes `rows` and `columns` that share a piece.

    `pins` are degrees of freedom at vertices that stop the body's free motions.
    """

    def __init__(self, form: Form, space: ReferenceSpace, pins: Integers) -> None:
        self.form, self.space, self.pins = form, space, pins
        self.weights = cell_matrices(form, 1).weights  # they are the same for any shape functions
        self._count = space.nodes.shape[1]
        self._pairs = np.unique(self._keys(space.elements[0].pieces))
        self.rows, self.columns = np.divmod(self._pairs, self._count)
        self.tables = self.weighted_tables(np.ones(self._count))

    def weighted_tables(self, weight: Floats) -> Floats:
        """(elements of a cell, terms, z) as `cell_matrices` lists the terms, with a weight (a,) inside."""
        return np.array([self._table(element, weight) for element in self.space.elements])

    def blocks(self, elements: Integers, tables: Floats | None = None) -> Floats:
        """(e, m, m, z)"""
        tables = self.tables if tables is None else tables
        cells, own = np.divmod(elements, len(tables))
        return self.weights[cells] @ (tables[own, None] if len(tables) > 1 else tables[0])

    def forces(self, blocks: Floats, local: Floats) -> Floats:
        """(..., e, m, a) for values (..., e, m, a)."""
        shares = np.einsum("eikz,...ekz->...eiz", blocks, local[..., self.columns])
        return np.add.reduceat(shares, np.searchsorted(self.rows, np.arange(self._count)), axis=-1)

    def chunks(self) -> list[Integers]:
        numbers = np.arange(len(self.space.nodes))
        return [numbers[part] for part in chunks(len(numbers), len(self.rows) * self.form.components)]

    def apply(self, values: Floats) -> Floats:
        """(n, m) `a(u, v)` for each shape function `v`."""
        space = self.space
        shares = [self.forces(self.blocks(part), space.gather(values, part)) for part in self.chunks()]
        return scatter(np.concatenate(shares), space.nodes, space.size)

    def correction(self, forces: Floats) -> Floats:
        """(n, m) the response of the finite element space to forces (n, m)."""
        space, (projector, solve, _) = self.space, self._coarse
        step = projector @ solve(projector @ (space.prolongation.T @ forces).ravel())
        return space.prolongation @ step.reshape(-1, forces.shape[1])

    @property
    def stiffest(self) -> float:
        """The largest force that moves one node of the finite element space by one."""
        return self._coarse[2]

    @cached_property
    def _coarse(self) -> tuple[csr_matrix, Solve, float]:
        space, shapes = self.space, self.space.elements[0].prolongation
        rows, columns = np.divmod(np.arange(shapes.shape[1] ** 2), shapes.shape[1])
        tables = self.tables @ (shapes[self.rows][:, rows] * shapes[self.columns][:, columns])
        blocks = self.blocks(np.arange(len(space.nodes)), tables)
        matrix = assemble(blocks, space.coarse_nodes[:, rows], space.coarse_nodes[:, columns], len(space.coarse))
        matrix, projector = constrained(matrix, space.free(space.coarse))
        diagonal = matrix.diagonal()
        matrix += diags(diagonal * np.isin(np.arange(len(diagonal)), self.pins))
        return projector, factorise(matrix, self.form.symmetric), float(np.abs(diagonal).max())

    def _keys(self, pieces: Pieces) -> Integers:
        return pieces.nodes[:, :, None] * self._count + pieces.nodes[:, None]

    def _table(self, element: Element, weight: Floats) -> Floats:
        form, pieces, dimension = self.form, element.pieces, self.form.mesh.dimension

        def summed(own: Pieces, formula: str, *factors: Floats) -> Floats:
            weights = own.weights * (weight[own.nodes] @ own.shapes.T)
            shares = np.einsum("sq," + formula, weights, *factors, optimize=True)
            table = np.zeros((len(self._pairs), *shares.shape[3:]))
            np.add.at(table, np.searchsorted(self._pairs, self._keys(own)), shares)
            return table.reshape(len(table), -1).T

        terms = [summed(pieces, "sqar,sqbt->sabrt", pieces.slopes, pieces.slopes)]
        if form.reaction is not None:
            terms.append(summed(pieces, "qa,qb->sab", pieces.shapes, pieces.shapes))
        if form.velocity is not None:
            flow = modes(pieces.points, degree_of(dimension, form.velocity))
            terms.append(summed(pieces, "qa,sqbr,sqp->sabrp", pieces.shapes, pieces.slopes, flow))
        if form.transfer is not None:
            for side in map(element.on_face, range(dimension + 1)):
                transfer = modes(side.points, degree_of(dimension - 1, form.transfer))
                terms.append(summed(side, "qa,qb,sqp->sabp", side.shapes, side.shapes, transfer))
        return np.concatenate(terms)


def assemble(blocks: Floats, rows: Integers, columns: Integers, size: int) -> csr_matrix:
    """From blocks (e, m, m, z) between the nodes `rows` and `columns` (e, z), of which there are `size`."""
    width = blocks.shape[1]
    components = np.arange(width, dtype=np.int32)[:, None]
    first = (rows.astype(np.int32) * width)[:, None, None] + components[:, None]
    second = (columns.astype(np.int32) * width)[:, None, None] + components
    places = [np.broadcast_to(own, blocks.shape).ravel() for own in (first, second)]
    return coo_matrix((blocks.ravel(), places), shape=(size * width, size * width)).tocsr()


def constrained(matrix: csr_matrix, free: Floats) -> tuple[csr_matrix, csr_matrix]:
    """`P K P + s (I - P)` with `s` of the size of `K` at each node, and `P` from its blocks (n, m, m)."""
    count, width = free.shape[:2]
    projector = bsr_matrix((free, np.arange(count), np.arange(count + 1))).tocsr()
    projector.eliminate_zeros()
    sizes = np.repeat(np.abs(matrix.diagonal()).reshape(count, width).mean(axis=1), width)
    return projector @ matrix @ projector + diags(sizes) @ (identity(count * width) - projector), projector
