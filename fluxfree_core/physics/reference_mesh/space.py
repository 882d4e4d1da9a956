"""The reference space, held element by element. The finite element space is a subset of its nodes.

Here `e` counts the elements, those of one cell together. A function is an array (..., n, m).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Floats, Integers
from ...fem.constraints import Constraints, constrain
from ...fem.form import Form, Loading
from ...fem.polynomials import degree_of, modes
from ...fem.space import Space
from ...mesh.lagrange import lattice
from .elements import Element, Pieces, find


@dataclass(frozen=True, eq=False)
class ReferenceSpace:
    form: Form
    elements: list[Element]  # of one cell

    @cached_property
    def frame(self) -> Space:
        """The Lagrange space that has the same nodes on every face. It numbers them, and holds the supports."""
        return Space(self.form.mesh, self.elements[0].steps)

    @cached_property
    def nodes(self) -> Integers:
        """(e, a)"""
        frame, points = self.frame, np.concatenate([element.points for element in self.elements])
        on_frame = lattice(frame.mesh.dimension, frame.degree)
        on_frame = on_frame[(on_frame == 0).any(axis=1)]
        places = find(on_frame, points)
        nodes, inside = frame.cell_nodes[:, places], points[places < 0]
        if len(inside):
            distinct, local = np.unique(find(inside, inside.round(11)), return_inverse=True)
            first = frame.cell_nodes[:, : len(on_frame)].max() + 1
            nodes[:, places < 0] = first + len(distinct) * np.arange(len(nodes))[:, None] + local
        return nodes.reshape(-1, len(self.elements[0].points))

    @cached_property
    def size(self) -> int:
        return int(self.nodes.max()) + 1

    @cached_property
    def points(self) -> Floats:
        """(n, d)"""
        mesh, points = self.form.mesh, np.empty((self.size, self.form.mesh.dimension))
        local = np.concatenate([element.points for element in self.elements])
        points[self.nodes.ravel()] = (local @ mesh.points[mesh.cells]).reshape(-1, mesh.dimension)
        return points

    @cached_property
    def coarse(self) -> Integers:
        """The nodes of the finite element space, ascending: the mesh's vertices keep their numbers."""
        return np.unique(self.nodes[:, self.elements[0].coarse])

    @cached_property
    def coarse_nodes(self) -> Integers:
        """(e, b) places in `coarse`."""
        return np.searchsorted(self.coarse, self.nodes[:, self.elements[0].coarse])

    @cached_property
    def prolongation(self) -> csr_matrix:
        """(n, coarse n)"""
        owners = np.empty(self.size, dtype=np.int64)
        owners[self.nodes.ravel()] = np.arange(self.nodes.size)
        owners, local = np.divmod(owners, self.nodes.shape[1])
        weights = self.elements[0].prolongation[local]
        starts = np.arange(self.size + 1) * weights.shape[1]
        return csr_matrix((weights.ravel(), self.coarse_nodes[owners].ravel(), starts))

    @cached_property
    def constraints(self) -> Constraints:
        return constrain(self.form, self.frame)

    def free(self, nodes: Integers) -> Floats:
        """(n, m, m) the projectors onto the directions in which these nodes may move."""
        held, free = np.isin(nodes, self.constraints.nodes), np.eye(self.form.components)
        free = np.tile(free, (len(nodes), 1, 1))
        free[held] = self.constraints.free[np.searchsorted(self.constraints.nodes, nodes[held])]
        return free

    def lifted(self, loading: Loading) -> Floats:
        """(coarse n, m) with the prescribed values."""
        values, nodes = np.zeros((self.size, self.form.components)), self.constraints.nodes
        values[nodes] = self.constraints.lift(self.frame, loading.prescribed)[0][nodes]
        return values[self.coarse]

    def gather(self, values: Floats, elements: slice | Integers) -> Floats:
        """(..., e, m, a)"""
        return values[..., self.nodes[elements], :].swapaxes(-1, -2)

    def load_vector(self, loading: Loading) -> Floats:
        """(n, m) `l(v)`."""
        mesh, total = self.form.mesh, np.zeros((self.size, self.form.components))
        for number, element in enumerate(self.elements):
            nodes, pieces = self.nodes[number :: len(self.elements)], element.pieces
            if loading.body is not None:
                table = _moments(pieces, loading.body)[0]
                total += scatter(loading.body @ table.T * mesh.volumes[:, None, None], nodes, self.size)
            if loading.prestress is not None:
                pulled = mesh.inverse_jacobians[:, None] @ loading.prestress
                shares = np.tensordot(pulled, _moments(pieces, pulled)[1:], ((2, 3), (0, 2)))
                total += scatter(shares * mesh.volumes[:, None, None], nodes, self.size)
        if loading.traction is not None:
            shares = loading.traction @ _moments(self.elements[0].side, loading.traction)[0].T
            areas = self.form.boundary_areas[:, None, None]
            total += scatter(shares * areas, self.frame.boundary_nodes, self.size)
        return total


def scatter(shares: Floats, nodes: Integers, size: int) -> Floats:
    """Sum shares (e, m, a) at their nodes (e, a) into (size, m)."""
    return np.stack([np.bincount(nodes.ravel(), own.ravel(), size) for own in shares.swapaxes(0, 1)], axis=1)


def _moments(pieces: Pieces, polynomial: Floats) -> Floats:
    """(1 + r, a, p) the means of each mode times each shape function, and times its slopes."""
    weighted = modes(pieces.points, degree_of(pieces.slopes.shape[3], polynomial)) * pieces.weights[..., None]
    shares = np.concatenate(
        [(pieces.shapes.T @ weighted)[:, :, None], np.einsum("sqbr,sqp->sbrp", pieces.slopes, weighted)], axis=2
    )
    table = np.zeros((pieces.nodes.max() + 1, *shares.shape[2:]))
    np.add.at(table, pieces.nodes, shares)
    return table.swapaxes(0, 1)
