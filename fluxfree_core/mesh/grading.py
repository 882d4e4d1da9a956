"""Layers of cells that shrink geometrically toward some vertices, and toward the edges between those.

Every mesh edge from such a vertex `s` to another vertex `f` is cut at the same fractions of its length. Between two
levels a cell is then a product: (its vertices `s`) x (its vertices `f`) x (an interval). The monotone paths through
that grid of corners divide it into simplices, in the same way on both sides of a face. Cells along an edge stay long,
and get no angle near 180 degrees.
"""

from functools import cache, partial
from itertools import permutations

import numpy as np

from ..arrays import Flags, Floats, Integers
from .bisection import Cuts, bisect, subdivide
from .rows import find_rows, unique_rows
from .simplices import Mesh


def grade(mesh: Mesh, fractions: Floats) -> tuple[Mesh, Integers]:
    """Cut the edges that leave each vertex at its `fractions` (v, levels), which descend and end in zeros.

    An edge between two vertices that have levels is not cut. Returns the mesh and each new cell's parent.
    """
    levels, edges = (fractions > 0).sum(axis=1), mesh.entities(2)[0]
    is_graded = levels[edges] > 0
    rays = np.concatenate([edges[is_graded[:, 0] & ~is_graded[:, 1]], edges[is_graded[:, 1] & ~is_graded[:, 0], ::-1]])
    if not len(rays):
        return mesh, np.arange(len(mesh.cells))
    rays = unique_rows(rays)[0]
    counts, along = levels[rays[:, 0]], fractions[rays[:, 0]]
    first_cuts = len(mesh.points) + np.cumsum(counts) - counts
    divide = partial(_divide, levels=levels, rays=rays, first_cuts=first_cuts)
    return subdivide(mesh, Cuts(np.repeat(rays, counts, axis=0), along[along > 0], divide))


def separate(mesh: Mesh, vertices: Integers, edges: Integers) -> tuple[Mesh, Integers]:
    """Halve each edge that joins two of these vertices, unless it is one of `edges` (e, 2).

    Else `grade` would refine along it too. Returns the mesh and each new cell's parent.
    """
    all_edges = mesh.entities(2)[0]
    chords = np.asarray(np.isin(all_edges, vertices).all(axis=1))
    chords[find_rows(all_edges, edges)] = False
    return bisect(mesh, chords, keep_shapes=False) if chords.any() else (mesh, np.arange(len(mesh.cells)))


def narrow(mesh: Mesh, ridges: Integers, chosen: Flags | None, widest: float) -> tuple[Mesh, Integers]:
    """Bisect the angles over `widest` that the `chosen` (c,) cells have at these vertices or edges (r, d - 1).

    Returns the mesh and each new cell's parent.
    """
    facing, angles, shares = angles_at(mesh, ridges, chosen)
    count = len(mesh.entities(2)[0])
    marked, fractions = np.zeros(count, dtype=bool), np.full(count, 0.5)
    marked[facing[angles > widest]], fractions[facing] = True, shares.clip(0.3, 0.7)
    return bisect(mesh, marked, keep_shapes=False, fractions=fractions)


def angles_at(mesh: Mesh, ridges: Integers, chosen: Flags | None = None) -> tuple[Integers, Floats, Floats]:
    """For each cell at a ridge: the edge that faces it, the angle, and the share of that edge at which it is halved.

    Layers keep the angle. Along the edge `cd` that faces a ridge `s`, polynomials approach a singular function the more
    slowly, the thinner the ellipse through `s` with the foci `c` and `d`. So an angle counts as wide as that of the
    isosceles triangle with the same `|cd| / (|sc| + |sd|)`.
    """
    size, chosen = mesh.dimension + 1, np.ones(len(mesh.cells), dtype=bool) if chosen is None else chosen
    all_ridges, cell_ridges = mesh.entities(size - 2)
    cells, local = np.nonzero(np.isin(cell_ridges, find_rows(all_ridges, ridges)) & chosen[:, None])
    on_ridges = mesh.points[all_ridges[cell_ridges[cells, local]]]
    edges, cell_edges = mesh.entities(2)
    facing = cell_edges[cells, -1 - local]
    arms = mesh.points[edges[facing]] - on_ridges[:, :1]
    if mesh.dimension == 3:  # as seen along the ridge
        axes = np.diff(on_ridges, axis=1)
        arms -= axes * (arms * axes).sum(axis=2, keepdims=True) / (axes**2).sum(axis=2, keepdims=True)
    lengths = np.linalg.norm(arms, axis=2)
    sines = np.linalg.norm(arms[:, 0] - arms[:, 1], axis=1) / lengths.sum(axis=1)
    return facing, 2 * np.arcsin(sines.clip(max=1)), lengths[:, 0] / lengths.sum(axis=1)


def _divide(simplices: Integers, levels: Integers, rays: Integers, first_cuts: Integers) -> tuple[Integers, Integers]:
    """The pieces of cells or faces, and the parent of each."""
    size, deepest = simplices.shape[1], int(levels.max())
    graded_counts = (levels[simplices] > 0).sum(axis=1)
    whole = np.flatnonzero(graded_counts % size == 0)
    pieces, parents = [simplices[whole]], [whole]
    for count in range(1, size):
        members = np.flatnonzero(graded_counts == count)
        if not len(members):
            continue
        corners = simplices[members]
        corners = np.take_along_axis(corners, np.argsort(corners + len(levels) * (levels[corners] == 0)), axis=1)
        near, far = np.broadcast_arrays(corners[:, :count, None], corners[:, None, count:])
        firsts = first_cuts[find_rows(rays, np.column_stack([near.ravel(), far.ravel()]))].reshape(near.shape)
        # A vertex with fewer levels repeats its last. Pieces with a repeated corner have no volume.
        cuts = [firsts + np.minimum(level, levels[near] - 1) for level in range(deepest)]
        grid, paths = np.stack([far, *cuts, near], axis=-1), _paths(count, size - count)
        for layer in range(deepest + 1):
            found = np.sort(grid[:, paths[..., 0], paths[..., 1], paths[..., 2] + layer], axis=2)
            is_solid = (np.diff(found, axis=2) > 0).all(axis=2)
            pieces.append(found[is_solid])
            parents.append(members[np.nonzero(is_solid)[0]])
    return np.concatenate(pieces), np.concatenate(parents)


@cache
def _paths(near: int, far: int) -> Integers:
    """(paths, corners, 3) the monotone paths through a grid of `near` x `far` x 2 points."""
    orders = sorted(set(permutations([0] * (near - 1) + [1] * (far - 1) + [2])))
    steps = np.eye(3, dtype=np.int64)[np.array(orders)]
    return np.cumsum(np.pad(steps, ((0, 0), (1, 0), (0, 0))), axis=1)
