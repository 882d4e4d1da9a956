"""The reference triangle cut into `n^2` equal ones, with linear elements on them."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Floats, Integers
from ...fem.matrices import from_entries
from ...fem.polynomials import degree_of, modes, quadrature
from ...mesh.lagrange import face_nodes, lattice


@dataclass(frozen=True, eq=False)
class Submesh:
    """Nodes are numbered row by row, which keeps a matrix in a narrow band."""

    pieces: int  # of an edge
    order: Integers  # (a,) the place of each node in `lattice`
    nodes: Floats  # (a, 3) barycentric
    triangles: Integers  # (s, 3)
    faces: Integers  # (3, pieces + 1) the nodes along each face, from its first vertex to its second

    @cached_property
    def slopes(self) -> Floats:
        """(s, 3, r) of each triangle's hat functions along the reference axes."""
        corners = self.nodes[self.triangles]
        corners[..., 0] = 1
        return np.rint(np.linalg.inv(corners)[:, 1:].transpose(0, 2, 1))

    @cached_property
    def gradient(self) -> csr_matrix:
        """(4 s, 2 a) from nodal vectors to their flattened gradients along the reference axes."""
        rows = np.arange(4 * len(self.triangles)).reshape(-1, 1, 2, 2)
        columns = 2 * self.triangles[..., None, None] + np.arange(2)[:, None]
        return from_entries(self.slopes[:, :, None], rows, columns, (rows.size, 2 * len(self.nodes)))

    @property
    def bandwidth(self) -> int:
        return 2 * self.pieces + 4

    @cached_property
    def band(self) -> csr_matrix:
        """(2 a bandwidth, 16 s) from tangents to the lower band `[column, row - column]` of their matrix."""
        unknowns = 2 * self.triangles[..., None] + np.arange(2)
        rows, columns = unknowns[:, :, :, None, None, None, None], unknowns[:, None, None, None, :, :, None]
        products = self.slopes[:, :, None, :, None, None, None] * self.slopes[:, None, None, None, :, None]
        return from_entries(
            products * (rows >= columns),
            columns * self.bandwidth + abs(rows - columns),
            np.arange(16 * len(self.triangles)).reshape(-1, 1, 2, 2, 1, 2, 2),
            (2 * len(self.nodes) * self.bandwidth, 16 * len(self.triangles)),
        )  # fmt: skip

    def cell_means(self, polynomial: Floats) -> Floats:
        """(c, a, 2) the means over a cell of a polynomial (c, 2, p) times each hat function."""
        return _hat_means(polynomial, self.nodes, self.triangles)

    def face_means(self, polynomial: Floats) -> Floats:
        """(f, pieces + 1, 2) likewise over a face."""
        along = np.linspace(0, 1, self.pieces + 1)
        segments = np.arange(self.pieces)[:, None] + np.arange(2)
        return _hat_means(polynomial, np.stack([1 - along, along], axis=1), segments)


@cache
def submesh(pieces: int) -> Submesh:
    steps = np.rint(lattice(2, pieces) * pieces).astype(int)
    order = np.lexsort((steps[:, 1], steps[:, 2]))
    steps, numbers = steps[order], np.full((pieces + 1, pieces + 1), -1)
    numbers[steps[:, 1], steps[:, 2]] = np.arange(len(steps))
    upright = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[:-1, 1:]], axis=-1)
    hanging = np.stack([numbers[1:, 1:], numbers[1:, :-1], numbers[:-1, 1:]], axis=-1)
    triangles = np.concatenate([upright, hanging]).reshape(-1, 3)
    faces = np.sort(np.argsort(order)[face_nodes(2, pieces)], axis=1)
    return Submesh(pieces, order, steps / pieces, triangles[(triangles >= 0).all(axis=1)], faces)


def _hat_means(polynomial: Floats, nodes: Floats, simplices: Integers) -> Floats:
    dimension = simplices.shape[1] - 1
    degree = degree_of(dimension, polynomial)
    points, weights = quadrature(dimension, degree + 1)
    table = np.zeros((len(nodes), polynomial.shape[-1]))
    np.add.at(table, simplices, (points.T * weights) @ modes(points @ nodes[simplices], degree) / len(simplices))
    return table @ polynomial.transpose(0, 2, 1)
