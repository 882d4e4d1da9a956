"""Continuous Lagrange spaces of any degree. A function is an array (n, m) of values at the nodes."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import comb

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Floats, Integers
from ..kernels.parallel import by_chunks
from ..mesh.bisection import barycentric
from ..mesh.lagrange import face_nodes, lattice, shape_functions
from ..mesh.simplices import Mesh
from .polynomials import derivatives, projection, quadrature
from .products import along_last, per_cell


@cache
def shape_modes(dimension: int, degree: int) -> Floats:
    """(a, p) the modes of each shape function."""
    points, _ = quadrature(dimension, 2 * degree)
    return shape_functions(points, degree).T @ projection(dimension, degree, 2 * degree)


@cache
def shape_slopes(dimension: int, degree: int) -> Floats:
    """(a, r, p) the modes of each shape function's derivative along reference axis `r`."""
    return np.tensordot(shape_modes(dimension, degree), derivatives(dimension, degree), 1)


@dataclass(frozen=True, eq=False)
class Space:
    mesh: Mesh
    degree: int

    @cached_property
    def cell_nodes(self) -> Integers:
        """(c, a) in the order of `lattice`. The mesh's vertices are the nodes with the lowest numbers."""
        columns, first = [], 0
        for size in range(1, min(self.degree, self.mesh.dimension + 1) + 1):
            entities, cell_entities = self.mesh.entities(size)
            inside = comb(self.degree - 1, size - 1)
            nodes = first + inside * cell_entities[:, :, None] + np.arange(inside)
            columns.append(nodes.reshape(len(nodes), -1))
            first += inside * len(entities)
        return np.hstack(columns)

    @cached_property
    def size(self) -> int:
        """The number of nodes."""
        return int(self.cell_nodes.max()) + 1

    @cached_property
    def boundary_nodes(self) -> Integers:
        """(f, nodes of a face) for each of `mesh.boundary_faces`."""
        mesh = self.mesh
        cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces, 0], mesh.dimension + 1)
        return self.cell_nodes[cells[:, None], face_nodes(mesh.dimension, self.degree)[local]]

    @cached_property
    def points(self) -> Floats:
        """(n, d) where the nodes are."""
        points = np.empty((self.size, self.mesh.dimension))
        points[self.cell_nodes] = lattice(self.mesh.dimension, self.degree) @ self.mesh.points[self.mesh.cells]
        if (curves := self.mesh.curves) is not None:
            shapes = shape_functions(lattice(self.mesh.dimension, self.degree), curves.degree)
            points[self.cell_nodes[curves.cells]] += shapes @ curves.offsets
        return points

    def gather(self, values: Floats, cells: slice | Integers = slice(None)) -> Floats:
        """A function (n, m) on each cell: (c, m, a)."""
        return np.take(values, self.cell_nodes[cells], axis=0).transpose(0, 2, 1)

    def scatter(self, shares: Floats, nodes: Integers | None = None) -> Floats:
        """Sum the shares (c, m, a) of cells, or of faces with these `nodes`, into (n, m)."""
        flat = (self.cell_nodes if nodes is None else nodes).ravel()
        sums = [np.bincount(flat, shares[:, i].ravel(), self.size) for i in range(shares.shape[1])]
        return np.stack(sums, axis=1)

    def gradients(self, values: Floats, cells: slice | Integers = slice(None)) -> Floats:
        """(c, m, d, p) the modes of the gradient of a function (n, m), on the straight cells."""
        local = self.gather(values, cells)
        # Without the cell's own translation, a tiny cell keeps its strain to full precision.
        local = np.subtract(local, local[:, :, :1], order="C")
        slopes = along_last(local, shape_slopes(self.mesh.dimension, self.degree))
        return per_cell(self.mesh.inverse_jacobians[cells].transpose(0, 2, 1), slopes)

    def interpolation(self, coarse: "Space") -> csr_matrix:
        """(n, coarse n) embeds a space of lower degree on the same mesh."""
        owner = np.empty(self.size, dtype=np.int64)
        owner[self.cell_nodes.ravel()] = np.arange(self.cell_nodes.size)
        cells, local = np.divmod(owner, self.cell_nodes.shape[1])
        weights = shape_functions(lattice(self.mesh.dimension, self.degree), coarse.degree)
        weights = np.where(np.abs(weights) > 1e-13, weights, 0)[local]
        starts = np.arange(self.size + 1) * weights.shape[1]
        matrix = csr_matrix((weights.ravel(), coarse.cell_nodes[cells].ravel(), starts), (self.size, coarse.size))
        matrix.eliminate_zeros()
        return matrix

    def embed(self, coarse: "Space", values: Floats, ancestors: Integers) -> Floats:
        """A function of a nested space, where cell `c` lies in cell `ancestors[c]` of the coarse mesh."""
        nodes = lattice(self.mesh.dimension, self.degree)

        def on_cells(part: slice) -> Floats:
            corners = barycentric(coarse.mesh, ancestors[part], self.mesh.points[self.mesh.cells[part]])
            local = coarse.gather(values, ancestors[part]).transpose(0, 2, 1)
            return shape_functions(nodes @ corners, coarse.degree) @ local

        embedded = np.empty((self.size, values.shape[1]))
        shape = (*self.cell_nodes.shape, values.shape[1])
        embedded[self.cell_nodes] = by_chunks(on_cells, shape, nodes.size * coarse.cell_nodes.shape[1])
        return embedded
