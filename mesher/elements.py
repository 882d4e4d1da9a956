"""Cuts a file's elements into simplices that fit together, and finds where the middles of their edges lie."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.mesh.rows import unique_rows

from .readers.raw import SHAPES, SIDES, Block

DIAGONALS = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # the two ways to halve a quadrilateral
ORDERS = {  # by the number of nodes. Any other element with more nodes than corners is quadratic.
    "triangle": {9: 3, 10: 3, 12: 4, 15: 4, 21: 5},
    "quadrilateral": {12: 3, 16: 3, 25: 4},
    "tetrahedron": {16: 3, 20: 3, 35: 4, 56: 5},
    "hexahedron": {32: 3, 64: 3, 125: 4},
    "wedge": {24: 3, 40: 3, 75: 4},
    "pyramid": {21: 3, 30: 3, 55: 4},
}
THIN = 0.05  # of the mean volume of its tetrahedra: an element with a smaller one is cut from its centre instead


@dataclass(frozen=True, eq=False)
class Pieces:
    """The simplices of one block."""

    parents: Integers  # (t,) rows of the block
    corners: Integers  # (t, d + 1) local corners; the one after the element's last is its centre


@cache
def edges_of(shape: str) -> list[tuple[int, int]]:
    pairs = {(min(pair), max(pair)) for side in SIDES[shape] for pair in zip(side, side[1:] + side[:1], strict=True)}
    return sorted(pairs)


def order_of(block: Block) -> int:
    count = block.nodes.shape[1]
    if count < SHAPES[block.shape][1] + len(edges_of(block.shape)):
        return 1
    return ORDERS[block.shape].get(count, 2)


def edge_nodes(block: Block, points: Floats) -> Integers:
    """(c, e, order - 1) the nodes inside each edge of `edges_of`.

    Programs, and versions of one program, list the edges in different orders. So that is read off the positions.
    """
    from scipy.optimize import linear_sum_assignment

    edges, first, inner = edges_of(block.shape), SHAPES[block.shape][1], order_of(block) - 1
    listed = block.nodes[:, first : first + len(edges) * inner].reshape(len(block.nodes), len(edges), inner)
    if not inner:
        return listed
    sample = slice(None, None, len(listed) // 1000 + 1)
    chords, middles = points[block.corners[sample][:, edges]].mean(axis=2), points[listed[sample]].mean(axis=2)
    distances = ((chords[:, :, None] - middles[:, None]) ** 2).sum(axis=3)
    costs = (distances / distances.max(axis=(1, 2), keepdims=True).clip(min=1e-300)).sum(axis=0)
    return listed[:, linear_sum_assignment(costs)[1]]


def cut(block: Block, points: Floats) -> Pieces:
    count, (dimension, corners) = len(block.nodes), SHAPES[block.shape]
    if corners == dimension + 1:
        return Pieces(np.arange(count), np.tile(np.arange(corners), (count, 1)))
    local = _halves(block, points) if dimension == 2 else _tetrahedra(block, points)
    nodes = np.sort(np.take_along_axis(_with_centre(block.corners, -1)[:, None], local, axis=2), axis=2)
    parents, own = np.nonzero((nodes[..., 1:] != nodes[..., :-1]).all(axis=2))  # an element may be collapsed
    return Pieces(parents, local[parents, own])


def side_triangles(corners: Integers) -> Integers:
    """(f, 2, 3) the local corners of the halves of quadrilateral sides (f, 4).

    The diagonal starts at the node with the lowest number, so the elements on both sides choose alike.
    """
    return (DIAGONALS[0] + corners.argmin(axis=1)[:, None, None]) % 4


def interpolate(block: Block, pieces: Pieces, points: Floats, data: Floats, exact: bool) -> tuple[Floats, Floats]:
    """Nodal `data` (n, k) at the elements' centres (c, k); and on each edge of the pieces (t, edges, k) the value in
    the middle less the mean of the ends.

    With `exact` that is the element's own function. Otherwise the data are the points, and only the shape counts.
    """
    edges, count = edges_of(block.shape), SHAPES[block.shape][1]
    corners, order = data[block.corners], order_of(block)
    bulges = np.zeros((len(corners), len(edges) + 1, data.shape[1]))
    if order > 1:
        steps = np.arange(order + 1)
        weights = np.array([np.prod((order / 2 - steps[steps != n]) / (n - steps[steps != n])) for n in steps])
        ends = corners[:, edges].mean(axis=2)
        bulges[:, :-1] = np.einsum("n,cenk->cek", weights[1:-1], data[edge_nodes(block, points)] - ends[:, :, None])
    slots = np.full((count + 1, count + 1), len(edges))  # the last stays zero, for the edges from the centre
    for slot, pair in enumerate(edges):
        slots[pair] = slots[pair[::-1]] = slot
    tables, width = [bulges], len(edges) + 1
    for pair, around, share in _diagonals(block.shape):
        twist = corners[:, around].mean(axis=1) - corners[:, pair].mean(axis=1)
        if not exact:
            twist = _across(twist, corners[:, around]) if order > 1 and len(around) == 4 else 0 * twist
        rim = [slot for slot, edge in enumerate(edges) if set(edge) <= set(around)]
        tables.append((twist + share * bulges[:, rim].sum(axis=1))[:, None])
        slots[pair] = slots[pair[::-1]] = width
        width += 1
    first, second = np.array(list(combinations(range(pieces.corners.shape[1]), 2))).T
    own = slots[pieces.corners[:, first], pieces.corners[:, second]]
    centres = corners.mean(axis=1) + bulges.sum(axis=1) / 4
    return centres, np.concatenate(tables, axis=1)[pieces.parents[:, None], own]


def vertices_of(block: Block, pieces: Pieces, first_centre: int) -> Integers:
    """(t, d + 1) the nodes of the pieces. An element that is listed twice has one centre."""
    centres = np.zeros(len(block.nodes), dtype=np.int64)
    if pieces.corners.size and pieces.corners.max() == block.corners.shape[1]:
        _, firsts, places = np.unique(unique_rows(np.sort(block.corners))[1], return_index=True, return_inverse=True)
        centres = firsts[places]
    return _with_centre(block.corners, first_centre + centres)[pieces.parents[:, None], pieces.corners]


def _with_centre(corners: Integers, centres: Integers | int) -> Integers:
    return np.column_stack([corners, np.broadcast_to(centres, len(corners))])


@cache
def _diagonals(shape: str) -> list[tuple[tuple[int, int], list[int], float]]:
    """Each pair of corners with no edge, the corners of the face or body that it crosses, and the weight that the
    bulges of its edges have in the middle of that.
    """
    corners = list(range(SHAPES[shape][1]))
    faces = [list(side) for side in SIDES[shape] if len(side) == 4]
    diagonals = []
    for pair in combinations(corners, 2):
        if pair not in edges_of(shape):
            around = next((face for face in faces if set(pair) <= set(face)), corners)
            diagonals.append((pair, around, 2 / len(around)))
    return diagonals


def _across(vectors: Floats, faces: Floats) -> Floats:
    """The part of each vector (c, d) that is normal to a quadrilateral (c, 4, d)."""
    if vectors.shape[1] == 2:
        return 0 * vectors
    normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    return normals * ((vectors * normals).sum(axis=1) / (normals**2).sum(axis=1).clip(min=1e-300))[:, None]


def _halves(block: Block, points: Floats) -> Integers:
    """(c, 2, 3). The diagonal is the one that makes the better triangles: in a dented quadrilateral, the inner one."""
    corners = (points[:, 0] + 1j * points[:, 1])[block.corners[:, DIAGONALS]]  # (c, diagonal, half, corner)
    edges = np.roll(corners, -1, axis=3) - corners
    areas = (edges[..., 0].conj() * edges[..., 1]).imag
    shapes = areas * np.sign(areas.sum(axis=2, keepdims=True)) / (np.abs(edges) ** 2).sum(axis=3).clip(min=1e-300)
    worst = shapes.min(axis=2)
    return DIAGONALS[(worst[:, 1] > worst[:, 0] + 1e-9).astype(int)]


def _tetrahedra(block: Block, points: Floats) -> Integers:
    """(c, triangles, 4) each triangle of an element's sides, joined to its lowest node or else to its centre.

    The sides that hold the lowest node have their diagonals there, so they give only collapsed tetrahedra.
    """
    nodes, count = block.corners, block.corners.shape[1]
    triangles = np.concatenate(
        [
            np.array(side)[side_triangles(nodes[:, side])] if len(side) == 4 else np.tile(side, (len(nodes), 1, 1))
            for side in SIDES[block.shape]
        ],
        axis=1,
    )
    corners = np.take_along_axis(nodes[:, None], triangles, axis=2)
    proper = (corners != np.roll(corners, 1, axis=2)).all(axis=2)

    def thinnest(apex: Floats, counted: Integers) -> Floats:
        volumes = np.linalg.det(points[corners] - apex[:, None, None]) * counted
        with np.errstate(all="ignore"):
            shares = volumes * (counted.sum(axis=1) / volumes.sum(axis=1))[:, None]
        return np.where(counted, shares, np.inf).min(axis=1)

    lowest = nodes.min(axis=1)
    from_corner = thinnest(points[lowest], proper & (corners != lowest[:, None, None]).all(axis=2))
    centred = (from_corner < THIN) & (thinnest(points[nodes].mean(axis=1), proper) > from_corner)
    apexes = np.where(centred, count, nodes.argmin(axis=1))
    return np.concatenate([triangles, np.broadcast_to(apexes[:, None, None], (*proper.shape, 1))], axis=2)
