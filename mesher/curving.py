"""Curves a mesh, and mends it until every cell is proven valid.

The cures, in turn: cut a cell whose corner the CAD shape itself flattens; move and bend what lies inside the part;
cut the edges that bend most. What is bad even then, such as the tip of a cusp, is made straighter than the part.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.mesh.bisection import barycentric
from fluxfree_core.mesh.blending import Bends, bent_cells, blended, proven_map
from fluxfree_core.mesh.build import face_corners
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.rows import find_rows
from fluxfree_core.mesh.shape import cofactors
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.mesh.untangling import determinants, sampled_tangents, untangle

from .draft import Ask, Draft
from .fitting import RICHER, Fit, Fitter, with_bends

# Limits on min J / max J in a cell.
HEALTHY = 0.33  # below this it is mended
POOR = 0.22  # and below this, if moving did not help, cut
LEAST = 0.1  # proven, in the meshed shape
LEAST_TRUE = 0.01  # proven, in the true shape
FLAT_MESH_SHARE = 0.3  # of the first two, where nothing is solved on the curved cells
ROUNDS = 5  # of cutting
WIDEST = np.radians(95)  # the arc of one edge
_MIDDLE = np.array([[0.5, 0.5]])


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
    fitter = Fitter(degree, ask)
    if draft.mesh.dimension == 3 and degree > 1:
        draft = draft.peeled().peeled()
    inner: list[Bends] = []  # what mending has bent
    for remaining in range(ROUNDS, -1, -1):
        fit = with_bends(fitter.fit(draft), *inner)
        bad = _worse_than(draft, fit, share * HEALTHY)
        marked = np.union1d(_across_flat_corners(draft, fit, bad), _across_flat_edges(draft, fit, bad))
        if degree > 1:
            marked = np.union1d(marked, _overbent(draft, fit))
        if remaining and len(marked) and (refined := _cut(draft, fit, marked, ask)) is not draft:
            draft = refined
            continue
        for shapes in (_shapes(fit)[:1], None):  # the true shape seldom needs more than the meshed one
            if len(bad):
                points, bends = untangle(draft.mesh, shapes or _shapes(fit), bad, *_freedoms(draft))
                draft, fit = draft.moved(points), with_bends(fit, bends)
                inner.append(bends)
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


def _across_flat_edges(draft: Draft, fit: Fit, bad: Integers) -> Integers:
    """The edges opposite those where two faces of a tetrahedron go over into each other, on a smooth surface."""
    mesh = draft.mesh
    if mesh.dimension == 2:
        return bad[:0]
    on_surface = find_rows(draft.faces.vertices, mesh.cells[bad][:, face_corners(3)].reshape(-1, 3)).reshape(-1, 4) >= 0
    inward = cofactors(sampled_tangents(mesh, bad, [fit.true])[:, :4]) @ np.hstack([-np.ones((3, 1)), np.eye(3)])
    inward /= np.linalg.norm(inward, axis=2, keepdims=True).clip(min=1e-300)  # (c, corner, d, face)
    marked = []
    for edge, (first, second) in enumerate(combinations(range(4), 2)):
        cosines = np.delete((inward[..., first] * inward[..., second]).sum(axis=2), [first, second], axis=1)
        marked.append(mesh.entities(2)[1][bad, edge][on_surface[:, [first, second]].all(1) & (cosines.max(1) > 0.85)])
    return np.concatenate(marked)


def _overbent(draft: Draft, fit: Fit) -> Integers:
    """The edges that span too wide an arc for their shape to be accurate."""
    edges = draft.mesh.entities(2)[0]
    curved = draft.edges.vertices[draft.edges.curved]
    lengths = np.linalg.norm(np.subtract(*draft.mesh.points[curved.T]), axis=1)
    return find_rows(edges, curved[_heights(draft, fit, curved) > np.tan(WIDEST / 4) / 2 * lengths])


def _most_bent(draft: Draft, fit: Fit, cells: Integers) -> Integers:
    """The edge of each cell whose middle is farthest from its chord, and in a needle those that run beside it."""
    edges, cell_edges = draft.mesh.entities(2)
    own, lengths = cell_edges[cells], draft.mesh.edge_lengths[cells]
    highest = _heights(draft, fit, edges[own.ravel()]).reshape(own.shape).argmax(axis=1)[:, None]
    length = np.take_along_axis(lengths, highest, axis=1)
    beside = (lengths > 0.7 * length) & (lengths.min(axis=1, keepdims=True) < 0.3 * length)
    return np.union1d(np.take_along_axis(own, highest, axis=1), own[beside])


def _heights(draft: Draft, fit: Fit, edges: Integers) -> Floats:
    return np.linalg.norm(blended(fit.true, edges, _MIDDLE, draft.mesh.dimension)[:, 0], axis=1)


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
    inside = find_rows(draft.edges.vertices, edges) < 0
    middles[inside] = _roomiest(draft.mesh, marked[inside], middles[inside])
    while len(edges):
        refined, crushing = draft.cut(edges, middles)
        if not crushing.any():
            return refined
        edges, middles = edges[~crushing], middles[~crushing]
    return draft


def _roomiest(mesh: Mesh, marked: Integers, middles: Floats) -> Floats:
    """(e, d) where to cut these inner edges: toward the middle of their cells, while the least piece gains."""
    edges, cell_edges = mesh.entities(2)
    cells, local = np.nonzero(np.isin(cell_edges, marked))
    owners = np.searchsorted(marked, cell_edges[cells, local])
    ends = np.array(list(combinations(range(mesh.dimension + 1), 2)))[local]
    others = mesh.points[mesh.cells[cells]].sum(axis=1) - mesh.points[edges[marked[owners]]].sum(axis=1)
    centres = np.zeros_like(middles)
    np.add.at(centres, owners, others / (mesh.dimension - 1) / np.bincount(owners)[owners, None])
    candidates = middles[:, None] + np.linspace(0, 0.8, 5)[:, None] * (centres - middles)[:, None]
    shares = np.take_along_axis(barycentric(mesh, cells, candidates[owners]), ends[:, None], axis=2).min(axis=2)
    least = np.full(candidates.shape[:2], np.inf)
    np.minimum.at(least, owners, np.where(shares > 0.2, shares * mesh.volumes[cells, None], 0))
    return candidates[np.arange(len(marked)), least.argmax(axis=1)]
