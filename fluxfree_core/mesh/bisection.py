"""Nested refinement by cutting edges. It keeps the domain with its curves, the named parts and any crack exactly."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from .build import build_traced_mesh
from .cell_map import CellMap
from .lagrange import lattice
from .rows import find_rows
from .simplices import CurvedFaces, Mesh

LEAST_STRAIGHT = 0.1  # the volume of a straight cell, over its share of the straight cell that it came from
MOST_RECUTS = 12


class Cuts(NamedTuple):
    """New vertices on the edges of a mesh, numbered after its own, and how they divide its simplices."""

    edges: Integers  # (n, 2) an edge may have several
    fractions: Floats  # (n,) from the edge's first vertex
    divide: Callable[[Integers], tuple[Integers, Integers]]  # cells or faces -> their pieces, and the parent of each


def bisect(
    mesh: Mesh, marked: Flags, keep_shapes: bool = True, fractions: Floats | None = None
) -> tuple[Mesh, Integers]:
    """Cut the marked edges (of `mesh.entities(2)`). Returns the mesh and each new cell's parent.

    An edge is cut at its entry in `fractions` (e,), from its first vertex; by default in the middle.
    With `keep_shapes`, a cell that is cut at all is cut at its longest edge first, so that shapes do not degrade.
    """
    return subdivide(mesh, _bisections(mesh, marked, keep_shapes, fractions))


def subdivide(mesh: Mesh, cuts: Cuts) -> tuple[Mesh, Integers]:
    """Returns the mesh with these cuts, and each new cell's parent."""
    refined, parents, weights = _cut(mesh, cuts)
    # The straight cell between the corners of a thin curved one may be flat or inside out. Shorter ones are not.
    for _ in range(MOST_RECUTS if mesh.curves else 0):
        assert refined.curves
        bent = refined.curves.cells
        shares = np.linalg.det(weights[bent]) * np.linalg.det(mesh.jacobians[parents[bent]])
        if not len(folded := bent[np.linalg.det(refined.jacobians[bent]) / shares < LEAST_STRAIGHT]):
            break
        refined, own_parents, own_weights = _cut(
            refined, _bisections(refined, _most_bent_edges(refined, folded), False)
        )
        parents, weights = parents[own_parents], own_weights @ weights[own_parents]
    built, _, order = build_traced_mesh(
        refined.points,
        refined.cells,
        refined.boundaries,
        refined.regions,
        refined.curved,
        refined.curves,
        refined.true_shape,
    )
    return built, parents[order]


def refine_cells(mesh: Mesh, marked: Flags) -> tuple[Mesh, Integers]:
    """Halve the longest edge of each marked cell (c,). Returns the mesh and each new cell's parent."""
    edges, cell_edges = mesh.entities(2)
    chosen = np.zeros(len(edges), dtype=bool)
    chosen[cell_edges[marked, mesh.edge_lengths[marked].argmax(axis=1)]] = True
    return bisect(mesh, chosen)


def refine_uniformly(mesh: Mesh) -> tuple[Mesh, Integers]:
    """Halve every edge. Returns the mesh and each new cell's parent."""
    return bisect(mesh, np.ones(len(mesh.entities(2)[0]), dtype=bool))


def refine_to_sizes(mesh: Mesh, sizes: Floats) -> tuple[Mesh, Integers]:
    """Bisect until the cells meet `sizes` (v,), interpolated linearly. It never coarsens."""
    refined, ancestors = mesh, np.arange(len(mesh.cells))
    # A bisection shrinks a cell by 2^(1/d): cut where that brings it nearer to the wanted size.
    slack = 2 ** (0.5 / mesh.dimension)
    while True:
        weights = barycentric(mesh, ancestors, refined.points[refined.cells]).clip(min=0)
        wanted = np.einsum("cba,ca->cb", weights, sizes[mesh.cells[ancestors]])
        # The harmonic mean listens to a tiny size at one corner.
        marked = refined.sizes * (1 / wanted).mean(axis=1) > slack
        if not marked.any():
            return refined, ancestors
        refined, parents = refine_cells(refined, marked)
        ancestors = ancestors[parents]


def barycentric(mesh: Mesh, cells: Integers, points: Floats) -> Floats:
    """Barycentric coordinates (c, q, d + 1) of points (c, q, d) in the given cells. It inverts `mesh.curves`."""
    offsets = points - mesh.points[mesh.cells[cells, :1]]
    coordinates = offsets @ mesh.hat_gradients[cells].transpose(0, 2, 1)
    coordinates[..., 0] += 1
    if mesh.curves is not None:
        bent = mesh.curves.rows(cells) >= 0
        coordinates[bent] = _unbent(mesh, mesh.curves, cells[bent], offsets[bent], coordinates[bent])
    return coordinates


def split(simplices: Integers, cut: Integers, priority: Integers, first_new: int) -> tuple[Integers, Integers]:
    """Split cells or faces at the edges `cut`. One global order of the edges makes neighbours agree.

    The vertex in edge `e` of `cut` is `first_new + e`. Returns the pieces and the parent of each.
    """
    pairs = np.array(list(combinations(range(simplices.shape[1]), 2)))
    parents = np.arange(len(simplices))
    done = [(simplices[:0], parents[:0])]
    priority = np.append(priority, -1)
    while len(simplices):
        found = find_rows(cut, simplices[:, pairs].reshape(-1, 2)).reshape(len(simplices), -1)
        local = priority[found].argmax(axis=1)
        edge = found[np.arange(len(found)), local]
        is_cut = edge >= 0
        done.append((simplices[~is_cut], parents[~is_cut]))
        halves = np.stack([simplices[is_cut]] * 2)
        for end, half in enumerate(halves):
            half[np.arange(len(half)), pairs[local[is_cut], end]] = first_new + edge[is_cut]
        simplices, parents = np.sort(np.concatenate(halves), axis=1), np.tile(parents[is_cut], 2)
    return np.concatenate([pair[0] for pair in done]), np.concatenate([pair[1] for pair in done])


def corner_weights(pieces: Integers, wholes: Integers, cut: Integers, fractions: Floats, first_new: int) -> Floats:
    """(s, k, k) the barycentric coordinates of the corners of `split`'s pieces (s, k) in their parents (s, k)."""
    ends = np.concatenate([np.repeat(np.arange(first_new)[:, None], 2, axis=1), cut])[pieces]
    along = np.concatenate([np.zeros(first_new), fractions])[pieces][..., None]
    return (ends[..., :1] == wholes[:, None]) * (1 - along) + (ends[..., 1:] == wholes[:, None]) * along


def _bisections(mesh: Mesh, marked: Flags, keep_shapes: bool, fractions: Floats | None = None) -> Cuts:
    edges, cell_edges = mesh.entities(2)
    lengths = np.linalg.norm(mesh.points[edges[:, 0]] - mesh.points[edges[:, 1]], axis=1)
    priority = np.argsort(np.argsort(lengths, kind="stable"))
    longest = cell_edges[np.arange(len(cell_edges)), priority[cell_edges].argmax(axis=1)]
    marked = marked.copy()
    while keep_shapes and (missing := marked[cell_edges].any(axis=1) & ~marked[longest]).any():
        marked[longest[missing]] = True

    cut = edges[marked]
    along = np.full(len(cut), 0.5) if fractions is None else fractions[marked]
    return Cuts(cut, along, partial(split, cut=cut, priority=priority[marked], first_new=len(mesh.points)))


def _cut(mesh: Mesh, cuts: Cuts) -> tuple[Mesh, Integers, Floats]:
    """The mesh, not yet checked or renumbered, each cell's parent, and on a curved mesh their `corner_weights`."""
    (cut, along, divide), first_new = cuts, len(mesh.points)
    starts, ends = mesh.points[cut.T]
    # A coordinate that both ends share is kept to the last bit, so that flat faces stay flat.
    middles = np.where(starts == ends, starts, starts * (1 - along[:, None]) + ends * along[:, None])
    points = np.concatenate([mesh.points, middles])
    cells, parents = divide(mesh.cells)
    weights: Floats = np.empty(0)
    moves = np.zeros_like(points)
    if mesh.curves or mesh.true_shape:
        weights = corner_weights(cells, mesh.cells[parents], cut, along, first_new)
    if mesh.curves:
        bent = np.flatnonzero(mesh.curves.rows(parents) >= 0)
        moves[cells[bent]] = mesh.curves.offsets_at(parents[bent], weights[bent])

    def restricted(shape: CellMap) -> CellMap:
        """The parent's map, less what the moved vertices do already."""
        own = np.flatnonzero(shape.rows(parents) >= 0)
        nodes = lattice(mesh.dimension, shape.degree)
        offsets = np.empty((len(own), len(nodes), mesh.dimension))
        for rows in np.array_split(np.arange(len(own)), len(own) * len(nodes) ** 2 // 500_000 + 1):
            offsets[rows] = shape.offsets_at(parents[own[rows]], nodes @ weights[own[rows]])
        offsets -= nodes @ moves[cells[own]]
        if shape is mesh.curves:
            offsets[:, : mesh.dimension + 1] = 0
        return CellMap(shape.degree, own, offsets)

    refined = Mesh(
        points + moves,
        cells,
        {name: divide(faces)[0] for name, faces in mesh.boundaries.items()},
        {name: np.flatnonzero(np.isin(parents, members)) for name, members in mesh.regions.items()},
        mesh.curved and CurvedFaces(divide(mesh.curved.vertices)[0]),
        mesh.curves and restricted(mesh.curves),
        mesh.true_shape and restricted(mesh.true_shape),
    )
    return refined, parents, weights


def _most_bent_edges(mesh: Mesh, cells: Integers) -> Flags:
    """(e,) in each of these cells, the edge whose middle is farthest from its chord."""
    assert mesh.curves
    edges, cell_edges = mesh.entities(2)
    middles = lattice(mesh.dimension, 2)[mesh.dimension + 1 :]
    heights = np.linalg.norm(mesh.curves.offsets_at(cells, middles), axis=2)
    chosen = np.zeros(len(edges), dtype=bool)
    chosen[cell_edges[cells, heights.argmax(axis=1)]] = True
    return chosen


def _unbent(mesh: Mesh, shape: CellMap, cells: Integers, targets: Floats, guesses: Floats) -> Floats:
    """Newton's method for the coordinates (c, q, d + 1) that the map takes to `targets`, from the first vertex."""
    count = mesh.dimension + 1
    owners, targets = np.repeat(cells, guesses.shape[1]), targets.reshape(-1, mesh.dimension)
    coordinates = guesses.reshape(-1, count).clip(min=0)
    coordinates /= coordinates.sum(axis=1, keepdims=True)
    active = np.arange(len(owners))
    for _ in range(40):
        own, at = owners[active], coordinates[active, None]
        misses = targets[active] - np.einsum("njr,nr->nj", mesh.jacobians[own], at[:, 0, 1:])
        misses -= shape.offsets_at(own, at)[:, 0]
        steps = np.linalg.solve(mesh.jacobians[own] + shape.slopes_at(own, at)[:, 0], misses[..., None])[..., 0]
        lengths = np.abs(steps).max(axis=1)
        steps *= (0.3 / np.maximum(lengths, 0.3))[:, None]  # far outside its cell the map may fold
        coordinates[active] += np.column_stack([-steps.sum(axis=1), steps])
        if not len(active := active[lengths > 1e-9]):
            break
    return coordinates.reshape(guesses.shape)
