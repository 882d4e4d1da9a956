"""Builds a cell map from the bends of edges and faces.

A bend is the bubble of its edge or face, the product of their barycentric coordinates, times a polynomial. It
enters the cells round it with the degree that it has, so the k-th derivatives of the map stay of the size h^k,
which the elements need for their full rate. Moving the boundary's nodes alone would not give that.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from ..arrays import Flags, Floats, Integers
from .cell_map import CellMap
from .lagrange import exponents, lattice
from .quadrature import quadrature
from .rows import find_rows
from .simplices import Mesh
from .validity import jacobian_ratios


@dataclass(frozen=True, eq=False)
class Bends:
    """The bends of some edges, or of some triangles."""

    vertices: Integers  # (e, m) each row ascending, and the rows in lexicographic order
    degree: int
    coefficients: Floats  # (e, n, d) of `bubbles`


def bubbles(points: Floats, degree: int) -> Floats:
    """(q, n) the bubbles of an edge or a face, at points (q, m) given by the coordinates of its own vertices."""
    count = points.shape[1]
    if degree < count:
        return np.zeros((len(points), 0))
    nearest = points + (1 - points.sum(axis=1, keepdims=True)) / count
    return points.prod(axis=1, keepdims=True) * (nearest[:, None] ** exponents(count, degree - count)).prod(axis=2)


def fit_bends(vertices: Integers, degree: int, offsets: Floats, exactness: int) -> Bends:
    """The bends with the low moments of `offsets` (e, q, d), given at the points of a rule of this exactness.

    What is left over is orthogonal to the polynomials of `degree - 2` on an edge, and `degree - 3` on a triangle.
    """
    return Bends(vertices, degree, _fitting(vertices.shape[1], degree, exactness) @ offsets)


def blended(bends: Iterable[Bends], simplices: Integers, points: Floats, dimension: int) -> Floats:
    """(s, q, d) the sum of the bends in edges, faces or cells (s, k), at their barycentric points (q, k)."""
    offsets = np.zeros((len(simplices), len(points), dimension))
    for bend in bends:
        for corners, rows in _parts(bend, simplices):
            found = np.flatnonzero(rows >= 0)
            offsets[found] += bubbles(points[:, corners], bend.degree) @ bend.coefficients[rows[found]]
    return offsets


def bent_cells(mesh: Mesh, bends: Iterable[Bends]) -> Integers:
    """The cells that have one of these edges or faces."""
    listed: Flags = np.zeros(len(mesh.cells), dtype=bool)
    for bend in bends:
        touched = np.zeros(len(mesh.points), dtype=bool)
        touched[bend.vertices] = True
        near = np.flatnonzero((touched[mesh.cells].sum(axis=1) >= bend.vertices.shape[1]) & ~listed)
        for _, rows in _parts(bend, mesh.cells[near]):
            listed[near[rows >= 0]] = True
    return np.flatnonzero(listed)


def cell_map(mesh: Mesh, cells: Integers, bends: Sequence[Bends], degree: int) -> CellMap:
    """The map of this degree that the bends make. `cells` must include `bent_cells`."""
    return CellMap(degree, cells, blended(bends, mesh.cells[cells], lattice(mesh.dimension, degree), mesh.dimension))


def proven_map(
    mesh: Mesh, cells: Integers, bends: Sequence[Bends], degree: int, least: float
) -> tuple[CellMap, Floats]:
    """The map, drawn back in any cell whose ratio is not proven to be `least`, and by how far (k,)."""
    wanted = shape = cell_map(mesh, cells, bends, degree)
    doubtful = np.arange(len(cells))
    for attempt in range(len(cells) + 20):
        ratios = jacobian_ratios(mesh, CellMap(degree, cells[doubtful], shape.offsets[doubtful]), sharpness=0.4)
        if not len(bad := mesh.cells[cells[doubtful[~(ratios >= least)]]]):
            break
        bends = [_weakened(bend, bad, max(1 - 0.02 * 1.4**attempt, 0)) for bend in bends]
        doubtful = np.flatnonzero(np.isin(mesh.cells[cells], bad).sum(axis=1) > 1)
        offsets = shape.offsets.copy()
        offsets[doubtful] = cell_map(mesh, cells[doubtful], bends, degree).offsets
        shape = CellMap(degree, cells, offsets)
    return shape, np.linalg.norm(shape.offsets - wanted.offsets, axis=2).max(axis=1)


def _weakened(bends: Bends, cells: Integers, factor: float) -> Bends:
    """Scale the bends of these cells (c, d + 1)."""
    count = bends.vertices.shape[1]
    rows = find_rows(bends.vertices, cells[:, list(combinations(range(cells.shape[1]), count))].reshape(-1, count))
    factors = np.where(np.isin(np.arange(len(bends.vertices)), rows), factor, 1)
    return replace(bends, coefficients=bends.coefficients * factors[:, None, None])


def _parts(bend: Bends, simplices: Integers) -> list[tuple[list[int], Integers]]:
    """Each local edge or face of the simplices, and its row (s,) among the bends, or -1."""
    count = bend.vertices.shape[1]
    local = [list(corners) for corners in combinations(range(simplices.shape[1]), count)]
    if not local or not bend.coefficients.size:
        return []
    rows = find_rows(bend.vertices, simplices[:, local].reshape(-1, count)).reshape(-1, len(local))
    return list(zip(local, rows.T, strict=True))


@cache
def _fitting(count: int, degree: int, exactness: int) -> Floats:
    points, weights = quadrature(count - 1, exactness)
    trial = bubbles(points, degree)
    test = (trial * (weights / points.prod(axis=1))[:, None]).T
    return np.linalg.solve(test @ trial, test)
