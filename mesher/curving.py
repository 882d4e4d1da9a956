"""Curves a mesh, and mends it until every cell is proven valid.

The cures, in turn: cut a cell whose corner the CAD shape itself flattens; move and bend what lies inside the part;
cut the edges that bend most. What is bad even then, such as the tip of a cusp, is made straighter than the part.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.mesh.blending import Bends, bent_cells, blended, proven_map
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.rows import find_rows
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.mesh.untangling import determinants, sampled_tangents, untangle

from .draft import Ask, Draft
from .fitting import RICHER, Fit, fit_shape, with_bends

# Limits on min J / max J in a cell.
HEALTHY = 0.33  # below this it is mended
POOR = 0.22  # and below this, if moving did not help, cut
LEAST = 0.1  # proven, in the meshed shape
LEAST_TRUE = 0.01  # proven, in the true shape
FLAT_MESH_SHARE = 0.3  # of the first two, where nothing is solved on the curved cells
ROUNDS = 4  # of cutting


@dataclass(frozen=True, eq=False)
class Curved:
    draft: Draft
    curves: CellMap | None = None
    true_shape: CellMap | None = None
    lost: Floats | None = None  # (k,) how far each cell of the true shape had to be drawn back from the part


def curve(draft: Draft, degree: int, ask: Ask) -> Curved:
    """The mended draft, with maps of `degree` and above."""
    if not draft.edges.curved.any() and not draft.faces.curved.any():
        return Curved(draft)
    share = FLAT_MESH_SHARE if degree == 1 else 1
    for remaining in range(ROUNDS, -1, -1):
        fit = fit_shape(draft, degree, ask)
        bad = _worse_than(draft, fit, share * HEALTHY)
        marked = _across_flat_corners(draft, fit, bad) if remaining else bad[:0]
        if not len(marked):
            for _ in range(2):
                if len(bad):
                    points, bends = untangle(draft.mesh, _shapes(fit), bad, *_freedoms(draft))
                    draft, fit = draft.moved(points), with_bends(fit, bends)
                    bad = _worse_than(draft, fit, share * HEALTHY, near=bad)
            marked = _most_bent(draft, fit, _worse_than(draft, fit, share * POOR, near=bad))
        if not remaining or not len(marked) or (refined := _cut(draft, fit, marked, ask)) is draft:
            break
        draft = refined
    cells = bent_cells(draft.mesh, fit.true)
    curves = proven_map(draft.mesh, cells, fit.meshed, degree, LEAST)[0] if fit.meshed else None
    return Curved(draft, curves, *proven_map(draft.mesh, cells, fit.true, degree + RICHER, LEAST_TRUE))


def _shapes(fit: Fit) -> list[tuple[Bends, ...]]:
    return [bends for bends in (fit.meshed, fit.true) if bends]


def _worse_than(draft: Draft, fit: Fit, ratio: float, near: Integers | None = None) -> Integers:
    """The cells, of all or of those that touch `near`, where min J / max J at the sample points is below `ratio`."""
    mesh = draft.mesh
    if near is None:
        cells = bent_cells(mesh, fit.true)
    else:
        cells = np.flatnonzero(np.isin(mesh.cells, mesh.cells[near]).any(axis=1))
    values = _jacobians(mesh, cells, sampled_tangents(mesh, cells, _shapes(fit)))
    return cells[values.min(axis=1) < ratio * np.abs(values).max(axis=1)]


def _jacobians(mesh: Mesh, cells: Integers, tangents: Floats) -> Floats:
    return determinants(tangents) / determinants(mesh.jacobians[cells])[:, None]


def _freedoms(draft: Draft) -> tuple[Floats, Floats]:
    """Projectors onto the directions in which each vertex (v, d, d) and each edge (e, d, d) may move."""
    mesh, (triangles, normals) = draft.mesh, draft.planes
    edges = mesh.entities(2)[0]
    vertex_normals = np.zeros_like(mesh.points)
    vertex_normals[triangles] = normals[:, None]
    vertices, bends = (
        np.eye(mesh.dimension) - own[:, :, None] * own[:, None] for own in (vertex_normals, draft.plane_normals(edges))
    )
    fixed = draft.edges.vertices[draft.edges.curved | (draft.edges.dimensions == 1)]
    vertices[fixed] = vertices[draft.pinned] = 0
    bends[find_rows(fixed, edges) >= 0] = 0
    return vertices, bends


def _across_flat_corners(draft: Draft, fit: Fit, bad: Integers) -> Integers:
    """The edges opposite corners that open to a straight angle or a plane, which no bend inside the part can cure."""
    mesh, dimension = draft.mesh, draft.mesh.dimension
    edges, cell_edges = mesh.entities(2)
    tangents = sampled_tangents(mesh, bad, [fit.true])
    values = _jacobians(mesh, bad, tangents)
    pairs = list(combinations(range(dimension + 1), 2))
    places = find_rows(draft.edges.vertices, edges[cell_edges[bad]].reshape(-1, 2)).reshape(len(bad), len(pairs))
    fixed = np.append(draft.edges.curved | (draft.edges.dimensions == 1), False)[places]
    reference = np.vstack([np.zeros(dimension), np.eye(dimension)])
    marked = []
    for corner in range(dimension + 1):
        others = np.delete(np.arange(dimension + 1), corner)
        spokes = np.array([pairs.index((min(corner, other), max(corner, other))) for other in others])
        directions = tangents[:, corner] @ (reference[others] - reference[corner]).T
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        first, second = np.array(list(combinations(range(dimension), 2))).T
        cosines = np.einsum("cjp,cjp->cp", directions[..., first], directions[..., second])
        widest, rows = cosines.argmin(axis=1), np.arange(len(bad))
        opposite = np.array([pairs.index(pair) for pair in combinations(others.tolist(), 2)])[widest]
        straight = (cosines.min(axis=1) < -0.75) & fixed[rows, spokes[first[widest]]]
        straight &= fixed[rows, spokes[second[widest]]]
        plane = (places[:, spokes] >= 0).all(axis=1) & (places[rows, opposite] < 0) & (cosines.max(axis=1) < 0.97)
        flat = (straight | plane) & (values[:, corner] < HEALTHY * values.max(axis=1))
        marked.append(cell_edges[bad, opposite][flat])
    return np.unique(np.concatenate(marked))


def _most_bent(draft: Draft, fit: Fit, cells: Integers) -> Integers:
    """The edge of each cell whose middle is farthest from its chord."""
    edges, cell_edges = draft.mesh.entities(2)
    own = cell_edges[cells]
    heights = np.linalg.norm(blended(fit.true, edges[own.ravel()], _MIDDLE, draft.mesh.dimension), axis=2)
    return np.unique(own[np.arange(len(own)), heights.reshape(own.shape).argmax(axis=1)])


_MIDDLE = np.array([[0.5, 0.5]])


def _cut(draft: Draft, fit: Fit, marked: Integers, ask: Ask) -> Draft:
    """Cut these edges, but for those where the new vertex would crush a straight cell."""
    edges = draft.mesh.entities(2)[0][marked]
    ends = draft.mesh.points[edges]
    middles = ends.mean(axis=1) + blended(fit.true, edges, _MIDDLE, draft.mesh.dimension)[:, 0]
    curved = draft.edges[draft.edges.curved]
    rows = find_rows(curved.vertices, edges)
    if (own := rows >= 0).any():
        pieces = curved[rows[own]]
        places = np.concatenate([ends[own], middles[own, None]], axis=1)
        gaps = pieces.project(ask, places, np.vstack([np.eye(2), _MIDDLE]) @ pieces.parameters)["gaps"][:, 2]
        across = draft.plane_normals(pieces.vertices)
        middles[own] += gaps - across * (gaps * across).sum(axis=1, keepdims=True)
    while len(edges):
        refined, crushing = draft.cut(edges, middles)
        if not crushing.any():
            return refined
        edges, middles = edges[~crushing], middles[~crushing]
    return draft
