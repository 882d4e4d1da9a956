"""Which joins keep a draft on its CAD curves and surfaces, and what they make of it."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from fluxfree_core.arrays import Flags, Floats, Integers
from fluxfree_core.mesh.rows import find_rows, unique_rows
from fluxfree_core.mesh.simplices import Mesh

from ..draft import Draft, Pieces

_OPPOSITE_ENDS = np.array(list(combinations(range(4), 2))[::-1])  # of each edge of a cell


def possible_collapses(draft: Draft, is_open: Flags) -> Integers:
    """(j, 3) the joins that remove open vertices (v,), along an edge on their own entity."""
    edges, of_vertices = draft.mesh.entities(2)[0], np.full(len(is_open), 3)
    of_vertices[draft.faces.vertices], of_vertices[draft.lines.vertices], of_vertices[draft.pinned] = 2, 1, 0
    is_possible = is_open[edges] & (of_vertices[edges] == draft.edge_dimensions[:, None])
    return np.concatenate([edges[is_possible[:, end]][:, [end, end, 1 - end]] for end in (0, 1)])


def possible_swaps(draft: Draft, cells: Flags) -> Integers:
    """(j, 3) the joins that remove an edge of these cells (c,), across a triangle on its own entity."""
    mesh = draft.mesh
    edges, cell_edges = mesh.entities(2)
    is_chosen = np.bincount(cell_edges[cells].ravel(), minlength=len(edges)) > 0
    around, local = np.nonzero(is_chosen[cell_edges])
    hubs = np.take_along_axis(mesh.cells[around], _OPPOSITE_ENDS[local], axis=1)
    pairs = unique_rows(np.column_stack([cell_edges[around, local].repeat(2), hubs.ravel()]))[0]
    joins = np.column_stack([edges[pairs[:, 0]], pairs[:, 1]])
    of_triangles = np.where(find_rows(draft.faces.vertices, np.sort(joins, axis=1)) >= 0, 2, 3)
    return joins[draft.edge_dimensions[pairs[:, 0]] == of_triangles]


def possible_cuts(draft: Draft, cells: Flags) -> tuple[Integers, Floats]:
    """The inner edges (n, 2) of these cells (c,), each several times, and places (n, 3) for a new vertex."""
    mesh = draft.mesh
    edges, cell_edges = mesh.entities(2)
    chosen = np.unique(cell_edges[cells])
    chosen = chosen[draft.edge_dimensions[chosen] == 3]
    around, local = np.nonzero(np.isin(cell_edges, chosen))
    owners, middles = np.searchsorted(chosen, cell_edges[around, local]), mesh.points[edges[chosen]].mean(axis=1)
    shifts = np.zeros_like(middles)  # to the mean of the centres of the cells round each
    np.add.at(shifts, owners, mesh.points[mesh.cells[around]].mean(axis=1) - middles[owners])
    shifts /= np.bincount(owners)[:, None]
    return np.tile(edges[chosen], (3, 1)), np.concatenate([middles + share * shifts for share in (0, 0.7, 1.5)])


def new_edges(draft: Draft, joins: Integers) -> tuple[Pieces, Integers, Flags]:
    """The edges that the joins would lay on CAD entities, and the join of each, ascending.

    Also which joins (j,) would pinch the surface, by making an edge that it has elsewhere.
    """
    (lines, line_owners, _), (faces, face_owners, _) = (
        _joined_pieces(draft.lines, joins),
        _joined_pieces(draft.faces, joins),
    )
    edges = lines + faces.sides()
    owners = np.concatenate([line_owners, face_owners.repeat(3)])
    a, b, p = joins[owners].T
    ends = edges.vertices.sum(axis=1) - p
    rows = np.flatnonzero((edges.vertices == p[:, None]).any(axis=1) & (ends != a) & (ends != b))
    rows = rows[np.unique(owners[rows] * len(draft.mesh.points) + ends[rows], return_index=True)[1]]
    edges, owners, a, b = edges[rows], owners[rows], a[rows], b[rows]

    # A collapse lays the two other sides of a triangle on each other. A line then takes the place of a mere edge.
    known = find_rows(draft.edges.vertices, np.sort(edges.vertices, axis=1))
    is_merged = (a == b) & (find_rows(draft.faces.vertices, np.sort(np.column_stack([a, edges.vertices]), axis=1)) >= 0)
    pinches = (known >= 0) & (~is_merged | ((edges.dimensions == 1) & (draft.edges.dimensions[known] == 1)))
    is_new = (known < 0) | (edges.dimensions == 1)
    return edges[is_new], owners[is_new], np.bincount(owners[pinches], minlength=len(joins)) > 0


def joined(draft: Draft, joins: Integers, points: Floats) -> Draft:
    """After joins that share no cell. `points` has the new vertices too."""

    def pieces(old: Pieces) -> Pieces:
        new, _, gone = _joined_pieces(old, joins)
        return (old[np.delete(np.arange(len(old.tags)), gone)] + new).ordered()

    cells = draft.mesh.cells
    owners, gone = _holding(cells, joins)
    new, sources = _replaced(cells[gone], joins[owners])
    return replace(
        draft,
        mesh=Mesh(points, np.concatenate([np.delete(cells, gone, axis=0), np.sort(new, axis=1)])),
        cell_tags=np.concatenate([np.delete(draft.cell_tags, gone), draft.cell_tags[gone[sources]]]),
        faces=pieces(draft.faces),
        lines=pieces(draft.lines),
    )


def _joined_pieces(pieces: Pieces, joins: Integers) -> tuple[Pieces, Integers, Integers]:
    """The new pieces, in no order, and the join of each. Also the rows of those that they replace."""
    owners, gone = _holding(pieces.vertices, joins)
    old, own = pieces[gone], joins[owners]
    vertices, sources = _replaced(old.vertices, own)
    # `p` takes its parameters from a piece of the same entity that has it, and lies on the same side of any seam.
    has_hub = old.vertices == own[:, 2:]
    donors = np.flatnonzero(has_hub.any(axis=1))
    keys = owners * (pieces.tags.max(initial=0) + 1) + old.tags
    donors = donors[np.argsort(keys[donors], kind="stable")]
    choices = np.column_stack(
        [donors[np.searchsorted(keys[donors], keys[sources], side) - (side == "right")] for side in ("left", "right")]
    )
    anchors = old.parameters[old.vertices == own[:, :1]]
    distances = np.abs(anchors[choices] - anchors[sources, None]).sum(axis=2)
    donors = np.where(distances[:, 1] < distances[:, 0], choices[:, 1], choices[:, 0])
    new = old[sources]
    new.parameters[vertices != new.vertices] = old.parameters[donors][has_hub[donors]]
    return replace(new, vertices=vertices), owners[sources], gone


def _holding(simplices: Integers, joins: Integers) -> tuple[Integers, Integers]:
    """The pairs of a join and a simplex that holds what it removes."""
    order = np.argsort(simplices.ravel(), kind="stable")
    starts = np.searchsorted(simplices.ravel()[order], np.arange(joins.max(initial=0) + 2))
    counts = np.diff(starts)[joins[:, 0]]
    owners = np.repeat(np.arange(len(joins)), counts)
    places = np.arange(len(owners)) + (starts[joins[:, 0]] - np.cumsum(counts) + counts)[owners]
    rows = order[places] // simplices.shape[1]
    holds = (simplices[rows] == joins[owners, 1:2]).any(axis=1)
    return owners[holds], rows[holds]


def _replaced(simplices: Integers, joins: Integers) -> tuple[Integers, Integers]:
    """What each simplex becomes by its own join, and the row that each new one comes from."""
    rows = np.flatnonzero((simplices != joins[:, 2:]).all(axis=1))
    swapped = rows[joins[rows, 0] != joins[rows, 1]]
    sources, removed = np.append(rows, swapped), np.append(joins[rows, 0], joins[swapped, 1])
    return np.where(simplices[sources] == removed[:, None], joins[sources, 2:], simplices[sources]), sources
