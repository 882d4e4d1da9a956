"""Nested refinement by bisecting edges. It keeps the domain, the named parts and any crack exactly."""

from itertools import combinations

import numpy as np

from ..arrays import Flags, Floats, Integers
from .build import build_traced_mesh
from .rows import find_rows
from .simplices import CurvedFaces, Mesh


def bisect(mesh: Mesh, marked: Flags, keep_shapes: bool = True) -> tuple[Mesh, Integers]:
    """Halve the marked edges (of `mesh.entities(2)`). Returns the mesh and each new cell's parent.

    With `keep_shapes`, a cell that is cut at all is cut at its longest edge first, so that shapes do not degrade.
    """
    edges, cell_edges = mesh.entities(2)
    lengths = np.linalg.norm(mesh.points[edges[:, 0]] - mesh.points[edges[:, 1]], axis=1)
    priority = np.argsort(np.argsort(lengths, kind="stable"))
    longest = cell_edges[np.arange(len(cell_edges)), priority[cell_edges].argmax(axis=1)]
    marked = marked.copy()
    while keep_shapes and (missing := marked[cell_edges].any(axis=1) & ~marked[longest]).any():
        marked[longest[missing]] = True

    cut, priority = edges[marked], priority[marked]
    cells, parents = _split(mesh.cells, cut, priority, len(mesh.points))
    curved = None
    if mesh.curved is not None:  # the halves stay on the polygon, as far from the curve as their parent
        faces, face_parents = _split(mesh.curved.vertices, cut, priority, len(mesh.points))
        curved = CurvedFaces(faces, mesh.curved.offsets[face_parents])
    refined, _, order = build_traced_mesh(
        np.concatenate([mesh.points, mesh.points[cut].mean(axis=1)]),
        cells,
        {name: _split(faces, cut, priority, len(mesh.points))[0] for name, faces in mesh.boundaries.items()},
        {name: np.flatnonzero(np.isin(parents, members)) for name, members in mesh.regions.items()},
        curved,
    )
    return refined, parents[order]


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
    """Barycentric coordinates (c, q, d + 1) of points (c, q, d) in the given cells."""
    offsets = points - mesh.points[mesh.cells[cells, :1]]
    coordinates = offsets @ mesh.hat_gradients[cells].transpose(0, 2, 1)
    coordinates[..., 0] += 1
    return coordinates


def _split(simplices: Integers, cut: Integers, priority: Integers, first_new: int) -> tuple[Integers, Integers]:
    """Split cells or faces at the edges `cut`. One global order of the edges makes neighbours agree."""
    pairs = np.array(list(combinations(range(simplices.shape[1]), 2)))
    parents = np.arange(len(simplices))
    done = [(simplices[:0], parents[:0])]
    priority = np.append(priority, -1)
    while len(simplices):
        found = find_rows(cut, simplices[:, pairs].reshape(-1, 2)).reshape(len(simplices), -1)
        local = priority[found].argmax(axis=1)
        edge = found[np.arange(len(found)), local]
        split = edge >= 0
        done.append((simplices[~split], parents[~split]))
        halves = np.stack([simplices[split]] * 2)
        for end, half in enumerate(halves):
            half[np.arange(len(half)), pairs[local[split], end]] = first_new + edge[split]
        simplices, parents = np.sort(np.concatenate(halves), axis=1), np.tile(parents[split], 2)
    return np.concatenate([pair[0] for pair in done]), np.concatenate([pair[1] for pair in done])
