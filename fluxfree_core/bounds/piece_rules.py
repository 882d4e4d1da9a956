"""Points on the pieces of a cell's barycentric split, the same on each, and the values of polynomials there."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import permutations
from math import factorial

import numpy as np

from ..arrays import Floats
from ..fem.polynomials import degree_of, modes
from ..fem.products import along_last
from ..mesh.quadrature import lean_quadrature, quadrature
from .lifting import pieces


@dataclass(frozen=True, eq=False)
class PieceRule:
    """Values have their points on the last axis, piece after piece."""

    points: Floats  # (q, d + 1) barycentric in a piece
    weights: Floats  # (q,) they sum to 1
    _tables: dict[tuple[bool, int], Floats] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return self.points.shape[1] - 1

    @cached_property
    def cell_points(self) -> Floats:
        """(pieces * q, d + 1) barycentric in the cell."""
        return (self.points @ pieces(self.dimension)).reshape(-1, self.dimension + 1)

    @cached_property
    def reference_weights(self) -> Floats:
        """(pieces * q,) they sum to the volume of the reference cell."""
        return np.tile(self.weights, self.dimension + 1) / factorial(self.dimension + 1)

    def table(self, degree: int, *, of_cell: bool) -> Floats:
        """(p, points) the modes of the whole cell, or of one piece."""
        if (of_cell, degree) not in self._tables:
            values = modes(self.cell_points if of_cell else self.points, degree)
            self._tables[of_cell, degree] = np.ascontiguousarray(values.T)
        return self._tables[of_cell, degree]

    def from_pieces(self, polynomials: Floats) -> Floats:
        """(..., pieces * q) the values of polynomials (..., pieces, p) on the pieces."""
        table = self.table(degree_of(self.dimension, polynomials), of_cell=False)
        return along_last(polynomials, table).reshape(*polynomials.shape[:-2], -1)

    def from_cell(self, polynomials: Floats) -> Floats:
        """(..., pieces * q) the values of polynomials (..., p) on the whole cell."""
        return along_last(polynomials, self.table(degree_of(self.dimension, polynomials), of_cell=True))

    def projected(self, values: Floats, degree: int) -> Floats:
        """(..., pieces * p) the modes on each piece of values (..., pieces * q)."""
        by_piece = values.reshape(*values.shape[:-1], self.dimension + 1, -1)
        table = (self.table(degree, of_cell=False) * self.weights).T
        return along_last(by_piece, table).reshape(*values.shape[:-1], -1)


@cache
def plain_rule(dimension: int, exactness: int) -> PieceRule:
    return PieceRule(*lean_quadrature(dimension, exactness))


@cache
def polar_rule(dimension: int, exactness: int) -> PieceRule:
    """On triangles, for an integrand that is smooth in polar coordinates about each vertex, and may go as `1 / r`."""
    along, weights = quadrature(1, exactness + 1)
    points = []
    for vertex, other in permutations(np.eye(3), 2):
        rim = along @ np.array([(vertex + other) / 2, np.full(3, 1 / 3)])
        points.append(along[:, :1, None] * vertex + along[:, 1:, None] * rim)
    return PieceRule(np.reshape(points, (-1, 3)), np.tile(np.outer(weights * along[:, 1], weights).ravel() / 3, 6))
