"""Chooses and cuts the edges that mend a curved mesh. Edges are given by their numbers in `mesh.entities(2)`."""

from itertools import chain, combinations, repeat

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.mesh.blending import blended
from fluxfree_core.mesh.build import face_corners
from fluxfree_core.mesh.rows import find_rows, unique_rows
from fluxfree_core.mesh.shape import cofactors
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.mesh.untangling import sampled_tangents

from .draft import Ask, Draft
from .fitting import Fit

WIDEST = np.radians(95)  # the arc of one edge
STRAIGHT = np.cos(np.radians(140))  # two edges or faces at a wider angle go over into each other
CUSP = 0.25  # the angle between two curves, over that between their chords
GAIN = 1.4  # on the aspect of the flattest cell, for which a new vertex is worth its cells
_MIDDLE = np.array([[0.5, 0.5]])


def aspects(corners: Floats) -> Floats:
    """(...) the least height over the longest edge, of simplices (..., d + 1, d)."""
    return np.abs(_signed_aspects(corners))


def cusp_edges(draft: Draft, fit: Fit) -> Integers:
    """(e, 2) the segments of CAD curves that leave a point in the same direction."""
    lines, points = draft.lines.vertices, draft.mesh.points
    ends = np.flatnonzero(np.isin(lines.ravel(), draft.pinned))
    rows, sides = np.divmod(ends, 2)
    starts = lines[rows, sides]
    chords = points[lines[rows, 1 - sides]] - points[starts]
    offsets = blended(fit.true, lines[rows], np.array([[0.999, 0.001], [0.001, 0.999]]), points.shape[1])
    tangents = chords + 1000 * offsets[np.arange(len(rows)), sides]
    order = np.argsort(starts, kind="stable")
    pairs = [np.stack([order[:-step], order[step:]]) for step in range(1, np.bincount(starts, minlength=1).max())]
    first, second = np.concatenate([np.zeros((2, 0), dtype=np.int64), *pairs], axis=1)
    curved, straight = (np.linalg.norm(own[first] - own[second], axis=1) for own in map(_unit, (tangents, chords)))
    cusps = (starts[first] == starts[second]) & (curved < CUSP * straight)
    return unique_rows(lines[rows[np.concatenate([first[cusps], second[cusps]])]])[0]


def across_flat_parts(draft: Draft, fit: Fit, cells: Integers) -> Integers:
    """The edges opposite where a cell's edges or faces go over into each other, which no bend inside can cure."""
    if len(cells) == 0:
        return cells
    mesh, dimension = draft.mesh, draft.mesh.dimension
    edges, cell_edges = mesh.entities(2)
    tangents = sampled_tangents(mesh, cells, [fit.true])[:, : dimension + 1]
    pairs = list(combinations(range(dimension + 1), 2))
    places = find_rows(draft.edges.vertices, edges[cell_edges[cells]].reshape(-1, 2)).reshape(-1, len(pairs))
    fixed = np.append(draft.edges.fixed, False)[places]
    reference = np.vstack([np.zeros(dimension), np.eye(dimension)])
    marked = []
    for edge, pair in enumerate(pairs):
        others = [corner for corner in range(dimension + 1) if corner not in pair]
        for corner in others:
            spokes = [pairs.index((min(corner, end), max(corner, end))) for end in pair]
            first, second = (_unit(tangents[:, corner] @ (reference[end] - reference[corner])) for end in pair)
            marked.append(cell_edges[cells, edge][fixed[:, spokes].all(1) & ((first * second).sum(1) < STRAIGHT)])
        if dimension == 3:
            # The two faces that do not hold this edge meet in the edge between the others.
            faces = mesh.cells[cells][:, face_corners(3)[list(pair)]].reshape(-1, 3)
            outside = (find_rows(draft.faces.vertices, faces) >= 0).reshape(-1, 2).all(axis=1)
            hats = np.vstack([-np.ones(3), np.eye(3)])
            first, second = (_unit(cofactors(tangents[:, others]) @ hats[end]) for end in pair)
            marked.append(cell_edges[cells, edge][outside & ((first * second).sum(axis=2).max(axis=1) > -STRAIGHT)])
    return np.unique(np.concatenate(marked))


def overbent(draft: Draft, fit: Fit) -> Integers:
    """The edges that span too wide an arc for their shape to be accurate."""
    curved = draft.edges.vertices[draft.edges.curved]
    lengths = np.linalg.norm(np.subtract(*draft.mesh.points[curved.T]), axis=1)
    wide = np.linalg.norm(_middle_offsets(draft, fit, curved), axis=1) > np.tan(WIDEST / 4) / 2 * lengths
    return find_rows(draft.mesh.entities(2)[0], curved[wide])


def most_bent(draft: Draft, fit: Fit, cells: Integers) -> Integers:
    """The edge of each cell whose middle is farthest from its chord."""
    edges, cell_edges = draft.mesh.entities(2)
    own = cell_edges[cells]
    heights = np.linalg.norm(_middle_offsets(draft, fit, edges[own.ravel()]), axis=1).reshape(own.shape)
    return np.unique(own[np.arange(len(own)), heights.argmax(axis=1)])


def opening_slivers(draft: Draft, cells: Integers) -> Integers:
    """Inner edges of these cells, no two of them in one cell, at which a new vertex makes the cells less flat."""
    mesh = draft.mesh
    edges, cell_edges = mesh.entities(2)
    candidates = np.unique(cell_edges[cells])
    candidates = candidates[find_rows(draft.edges.vertices, edges[candidates]) < 0]
    _, after, before = _roomiest(mesh, candidates, mesh.points[edges[candidates]].mean(axis=1))
    gains = np.zeros(len(edges))
    gains[candidates] = np.where(after > GAIN * before, after / before + 1e-12 * np.arange(len(candidates)), 0)
    near = cell_edges[gains[cell_edges].any(axis=1)]
    outdone = near[gains[near] < gains[near].max(axis=1, keepdims=True, initial=0)]
    return np.setdiff1d(np.flatnonzero(gains), outdone)


def cut(draft: Draft, fit: Fit, marked: Integers, ask: Ask) -> Draft:
    """Cut these edges, but for those where the new vertex would crush a straight cell. With none, it is `draft`."""
    if len(marked) == 0:
        return draft
    edges = draft.mesh.entities(2)[0][marked]
    ends = draft.mesh.points[edges]
    middles = ends.mean(axis=1) + _middle_offsets(draft, fit, edges)
    curved = draft.edges[draft.edges.curved]
    rows = find_rows(curved.vertices, edges)
    if (own := rows >= 0).any():
        pieces = curved[rows[own]]
        places = np.concatenate([ends[own], middles[own, None]], axis=1)
        gaps = pieces.project(ask, places, np.vstack([np.eye(2), _MIDDLE]) @ pieces.parameters)["gaps"][:, 2]
        across = draft.plane_normals(pieces.vertices)
        middles[own] += gaps - across * (gaps * across).sum(axis=1, keepdims=True)
    inside = find_rows(draft.edges.vertices, edges) < 0
    chords = ends.mean(axis=1)
    middles[inside] = _roomiest(draft.mesh, marked[inside], middles[inside])[0]
    # Neighbouring cuts get in each other's way. A vertex inside the part then draws back to its edge, which is safe.
    for retreat in chain((0.5, 0.5, 1.0), repeat(0.0)):
        refined, crushing = draft.cut(edges, middles)
        if not crushing.any():
            break
        if retreat:
            middles[crushing & inside] = (retreat * chords + (1 - retreat) * middles)[crushing & inside]
            continue
        off_edge = crushing & (middles != chords).any(axis=1)
        kept = ~(off_edge if off_edge.any() else crushing)
        edges, middles, chords = edges[kept], middles[kept], chords[kept]
    return refined if len(edges) else draft


def _roomiest(mesh: Mesh, marked: Integers, middles: Floats) -> tuple[Floats, Floats, Floats]:
    """Where (e, d) to cut these inner edges, on the way to the middle of their cells.

    Also the aspects (e,) of the flattest of those cells, after and before.
    """
    edges, cell_edges = mesh.entities(2)
    cells, local = np.nonzero(np.isin(cell_edges, marked))
    owners, corners = np.searchsorted(marked, cell_edges[cells, local]), mesh.points[mesh.cells[cells]]
    ends = np.array(list(combinations(range(mesh.dimension + 1), 2)))[local]
    others = (corners.sum(axis=1) - mesh.points[edges[marked[owners]]].sum(axis=1)) / (mesh.dimension - 1)
    centres = np.zeros_like(middles)
    np.add.at(centres, owners, others / np.bincount(owners)[owners, None])
    candidates = middles[:, None] + np.linspace(0, 1, 6)[:, None] * (centres - middles)[:, None]
    replaced = ends[:, None, :, None, None] == np.arange(mesh.dimension + 1)[:, None]  # (c, 1, half, corner, 1)
    halves = np.where(replaced, candidates[owners][:, :, None, None], corners[:, None, None])
    whole = _signed_aspects(corners)
    after, before = np.full(candidates.shape[:2], np.inf), np.full(len(marked), np.inf)
    np.minimum.at(after, owners, (_signed_aspects(halves) * np.sign(whole)[:, None, None]).min(axis=2))
    np.minimum.at(before, owners, np.abs(whole))
    return candidates[np.arange(len(marked)), after.argmax(axis=1)], after.max(axis=1), before


def _signed_aspects(corners: Floats) -> Floats:
    sides = corners[..., 1:, :] - corners[..., :1, :]
    faces = cofactors(sides)
    volumes = (faces[..., 0, :] * sides[..., 0, :]).sum(axis=-1)
    largest = np.maximum(np.linalg.norm(faces, axis=-1).max(axis=-1), np.linalg.norm(faces.sum(axis=-2), axis=-1))
    first, second = np.array(list(combinations(range(corners.shape[-2]), 2))).T
    return volumes / largest / np.linalg.norm(corners[..., first, :] - corners[..., second, :], axis=-1).max(axis=-1)


def _middle_offsets(draft: Draft, fit: Fit, edges: Integers) -> Floats:
    return blended(fit.true, edges, _MIDDLE, draft.mesh.dimension)[:, 0]


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-300)
