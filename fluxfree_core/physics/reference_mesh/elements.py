"""The elements of a reference simplex, each cut into the pieces that make the reference mesh.

A simplex is one element. A triangle also splits, at its centre and mid-sides, into three bilinear
quadrilaterals. Either way the elements of every cell are affine images of the same few.
"""

from dataclasses import dataclass
from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Floats, Integers
from ...fem.polynomials import modes, on_faces, quadrature
from ...fem.space import shape_slopes
from ...mesh.lagrange import lattice, shape_functions

SQUARE = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


class Pieces(NamedTuple):
    """A quadrature rule on each of the `s` pieces, which have `b` nodes each."""

    nodes: Integers  # (s, b) places among the element's nodes
    points: Floats  # (s, q, d + 1) barycentric in the cell
    weights: Floats  # (s, q) shares of the cell
    shapes: Floats  # (q, b)
    slopes: Floats  # (s, q, b, r) along the cell's reference axes


@dataclass(frozen=True, eq=False)
class Element:
    points: Floats  # (a, d + 1) the nodes of the reference mesh, barycentric in the cell
    pieces: Pieces
    coarse: Integers  # (b,) which of them are the element's own nodes; its corners come first
    prolongation: Floats  # (a, b) its own shape functions
    hats: Floats  # (a, corners) its linear or bilinear functions
    side: Pieces  # of a face of the cell, with the nodes in the order of `lattice`
    steps: int  # the nodes cut an edge of the cell into so many

    def on_face(self, face: int) -> Pieces:
        """The pieces of this face of the cell that belong to the element."""
        side = self.side
        on_face = on_faces(lattice(self.points.shape[1] - 2, self.steps))[face]
        nodes = find(self.points, on_face)[side.nodes]
        own = (nodes >= 0).all(axis=1)
        return Pieces(nodes[own], side.points[own], side.weights[own], side.shapes, side.slopes[own])


@cache
def elements(dimension: int, degree: int, quadrilateral: bool, cuts: int, exactness: int) -> list[Element]:
    """Those of one cell, with each edge of an element cut into `cuts`. The rules have this exactness."""
    if quadrilateral:
        return [_quadrilateral(vertex, cuts, exactness) for vertex in range(3)]
    points = lattice(dimension, degree * cuts)
    pieces, side = (_simplex_pieces(own, degree, cuts, exactness) for own in (dimension, dimension - 1))
    coarse = find(points, lattice(dimension, degree))
    return [Element(points, pieces, coarse, shape_functions(points, degree), points, side, degree * cuts)]


def find(table: Floats, points: Floats) -> Integers:
    """The place of each point (..., k) in the table (n, k); -1 where it is absent."""
    distances, places = KDTree(table).query(points)
    return np.where(distances < 1e-9, places, -1)


def _simplex_pieces(dimension: int, degree: int, cuts: int, exactness: int) -> Pieces:
    """Freudenthal's subdivision, which cuts a face alike from both sides."""
    axes = np.eye(dimension, dtype=int)
    paths = np.array([
        np.cumsum([start, *axes[list(order)]], axis=0)
        for start, order in product(product(range(cuts), repeat=dimension), permutations(range(dimension)))
    ])  # fmt: skip
    # The simplex is the part of the cube in which the coordinates descend.
    corners = -np.diff(paths / cuts, prepend=1, append=0)
    corners = corners[(corners > -1e-9).all(axis=(1, 2))]
    points, weights = quadrature(dimension, exactness)
    slopes = np.einsum("brp,qp->qbr", shape_slopes(dimension, degree), modes(points, degree - 1))
    inverses = np.linalg.inv((corners[:, 1:, 1:] - corners[:, :1, 1:]).transpose(0, 2, 1))
    return Pieces(
        find(lattice(dimension, degree * cuts), lattice(dimension, degree) @ corners),
        points @ corners,
        np.tile(weights / len(corners), (len(corners), 1)),
        shape_functions(points, degree),
        slopes @ inverses[:, None],
    )


def _quadrilateral(vertex: int, cuts: int, exactness: int) -> Element:
    own, first, second = np.roll(np.eye(3), -vertex, axis=0)
    corners = np.array([own, (own + first) / 2, (own + second) / 2, (own + first + second) / 3])
    grid = np.array(list(product(range(cuts + 1), repeat=2)))
    hats = _bilinear(grid / cuts).prod(axis=2)
    nodes = find(grid, grid[grid.max(axis=1) < cuts][:, None] + SQUARE)
    places = (hats @ corners)[nodes]

    # The Jacobian adds a degree, and makes the gradients rational.
    line, line_weights = quadrature(1, exactness + 3)
    factors = _bilinear(np.array(list(product(line[:, 1], repeat=2))))
    shapes, slopes = factors.prod(axis=2), factors[..., ::-1] * (2 * SQUARE - 1)
    jacobians = np.einsum("sbr,qbt->sqrt", places[..., 1:], slopes)
    weights = 2 * np.abs(np.linalg.det(jacobians)) * np.outer(line_weights, line_weights).ravel()
    pieces = Pieces(nodes, shapes @ places, weights, shapes, slopes @ np.linalg.inv(jacobians))
    side = _simplex_pieces(1, 1, 2 * cuts, exactness)
    return Element(hats @ corners, pieces, find(grid, cuts * SQUARE), hats, hats, side, 2 * cuts)


def _bilinear(points: Floats) -> Floats:
    """(q, 4, 2) the two factors of each shape function at points (q, 2) of the unit square."""
    return np.where(SQUARE, points[:, None], 1 - points[:, None])
