"""Lowers the price of a draft, by rounds of joins that do not touch each other, and by sliding its vertices."""

import numpy as np

from fluxfree_core.arrays import Flags, Floats, Integers

from ..draft import ROUGH, Ask, Draft, Pieces
from ..features import widest_arcs
from .joins import joined, new_edges, possible_collapses, possible_cuts, possible_swaps
from .prices import LEAST_GAIN, Limits, Solid, Spokes, choose_joins, price_cells, price_joins, slide

LIMITS = Limits(aspect=0.06, sliver=4.0, ratio=0.45, warp=3.0, size=1.15)
WORTH_SWAPS, WORTH_CUTS = 1.6, 3.0  # the prices of a cell from which these are tried on its edges
SWEEPS = 4  # of joins and then slides
MOST_ROUNDS = 40  # in a sweep
FEW = 0.004  # joins for each cell, at which a sweep ends
SLIGHT = 0.02  # the share of the cells that a sweep must remove or add for another to follow
LOPSIDED = 0.015  # how far an edge's offsets at its two quarters may differ, over its length. A parabola's do not.
_NO_SPOKES = Spokes(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros((0, 3)))


def coarsened(draft: Draft, sizes: Floats, ask: Ask) -> Draft:
    """With edges of up to about `sizes` (v,). The vertices keep their numbers, so many are left unused."""
    arcs, sizes = _Arcs(ask, draft.mesh.extent), sizes.copy()
    for _ in range(SWEEPS):
        before, is_open = len(draft.mesh.cells), np.ones(len(sizes), dtype=bool)
        for _ in range(MOST_ROUNDS):
            draft, sizes, is_open, count = _round(draft, sizes, is_open, arcs)
            if count <= FEW * len(draft.mesh.cells):
                break
        solid = _solid(draft, sizes, arcs)
        ways = possible_collapses(draft, ~solid.on_curves)[:, 1:]
        slide(solid, ways[np.argsort(ways[:, 0], kind="stable")], _NO_SPOKES)
        draft = draft.moved(solid.points)
        if abs(len(draft.mesh.cells) - before) < SLIGHT * before:
            break
    return draft


def _round(draft: Draft, sizes: Floats, is_open: Flags, arcs: "_Arcs") -> tuple[Draft, Floats, Flags, int]:
    """Makes the best joins at the open vertices (v,). Those worth another look are left open. Last, their number."""
    solid, prices, count = _solid(draft, sizes, arcs), np.empty(len(draft.mesh.cells)), len(sizes)
    price_cells(solid, _NO_SPOKES, prices)
    open_prices = prices * is_open[solid.cells].any(axis=1)
    joins = np.concatenate([possible_collapses(draft, is_open), possible_swaps(draft, open_prices > WORTH_SWAPS)])
    joins, spokes = _with_spokes(draft, joins, arcs)
    edges, places = possible_cuts(draft, open_prices > WORTH_CUTS)
    joins = np.concatenate([joins, np.column_stack([edges, count + np.arange(len(edges))])])
    spokes = spokes._replace(starts=np.pad(spokes.starts, (0, len(edges)), "edge"))
    solid = solid._replace(
        points=np.concatenate([solid.points, places]),
        sizes=np.append(sizes, sizes[edges].mean(axis=1)),
        starts=np.pad(solid.starts, (0, len(edges)), "edge"),
        on_curves=np.pad(solid.on_curves, (0, len(edges))),
        edge_starts=np.pad(solid.edge_starts, (0, len(edges)), "edge"),
    )

    gains, chosen, taken = np.empty(len(joins)), np.zeros(len(joins), dtype=bool), np.zeros(len(prices), dtype=bool)
    price_joins(solid, joins, spokes, prices, gains)
    pays = gains > LEAST_GAIN
    choose_joins(solid, joins, spokes, np.argsort(-gains, kind="stable")[: pays.sum()], taken, chosen)
    made = joins[chosen]
    kept = np.append(np.arange(count), made[made[:, 2] >= count, 2])
    made[:, 2] = np.searchsorted(kept, made[:, 2])
    is_open = np.arange(len(kept)) >= count
    is_open[solid.cells[taken]] = is_open[joins[pays, :2]] = True
    return joined(draft, made, solid.points[kept]), solid.sizes[kept], is_open, len(made)


def _with_spokes(draft: Draft, joins: Integers, arcs: "_Arcs") -> tuple[Integers, Spokes]:
    """Those of the joins (j, 3) that leave the surface whole, and close to the part."""
    edges, owners, is_barred = new_edges(draft, joins)
    bends, is_wide = arcs.of(draft, edges)
    is_barred[owners[is_wide]] = True
    kept = ~is_barred[owners]
    starts = np.append(0, np.cumsum(np.bincount(owners[kept], minlength=len(joins))[~is_barred]))
    return joins[~is_barred], Spokes(starts, (edges.vertices.sum(axis=1) - joins[owners, 2])[kept], bends[kept])


def _solid(draft: Draft, sizes: Floats, arcs: "_Arcs") -> Solid:
    mesh, curved = draft.mesh, draft.edges[draft.edges.curved]
    is_positive = np.linalg.det(mesh.jacobians) > 0
    return Solid(
        points=mesh.points.copy(),
        sizes=sizes,
        cells=np.ascontiguousarray(np.where(is_positive[:, None], mesh.cells, mesh.cells[:, [1, 0, 2, 3]])),
        starts=mesh.stars[0],
        stars=mesh.stars[1] // 4,
        on_curves=np.bincount(curved.vertices.ravel(), minlength=len(sizes)) > 0,
        edge_starts=np.searchsorted(curved.vertices[:, 0], np.arange(len(sizes) + 1)),
        edge_ends=curved.vertices[:, 1].copy(),
        bends=arcs.of(draft, curved)[0],
        limits=LIMITS,
        corners=np.empty(4, dtype=np.int64),
    )


class _Arcs:
    """How edges would bend on their CAD entities. The engine is asked only once about each."""

    def __init__(self, ask: Ask, extent: float) -> None:
        self._ask, self._extent = ask, extent
        self._keys: Integers = np.zeros(0, dtype=np.int64)  # ascending
        self._bends: Floats = np.zeros((0, 3))
        self._is_wide: Flags = np.zeros(0, dtype=bool)

    def of(self, draft: Draft, edges: Pieces) -> tuple[Floats, Flags]:
        """The offsets (e, 3) of their middles, and which (e,) span too wide an arc, or are no parabolas."""
        rows, count = np.flatnonzero(edges.curved), 2**24  # more than there are vertices
        ends = edges.vertices[rows]
        entities = 2 * edges.tags[rows] + edges.dimensions[rows]
        keys = (entities * count + ends.min(axis=1)) * count + ends.max(axis=1)
        new, firsts = np.unique(keys, return_index=True)
        if (is_new := ~np.isin(new, self._keys, assume_unique=True)).any():
            bends, is_wide = self._measure(draft, edges[rows[firsts[is_new]]])
            places = np.searchsorted(self._keys, new[is_new])
            self._keys = np.insert(self._keys, places, new[is_new])
            self._bends = np.insert(self._bends, places, bends, axis=0)
            self._is_wide = np.insert(self._is_wide, places, is_wide)
        bends, is_wide = np.zeros((len(edges.tags), 3)), np.zeros(len(edges.tags), dtype=bool)
        places = np.searchsorted(self._keys, keys)
        bends[rows], is_wide[rows] = self._bends[places], self._is_wide[places]
        return bends, is_wide

    def _measure(self, draft: Draft, edges: Pieces) -> tuple[Floats, Flags]:
        along = np.linspace(0, 1, 5)
        nodes = np.column_stack([1 - along, along])
        places, guesses = nodes @ draft.mesh.points[edges.vertices], nodes @ edges.parameters
        chords = places[:, -1:] - places[:, :1]
        lengths = np.linalg.norm(chords[:, 0], axis=1)

        def across(gaps: Floats) -> Floats:
            offsets = gaps - nodes @ gaps[:, [0, -1]]
            return offsets - chords * (offsets * chords).sum(axis=2, keepdims=True) / lengths[:, None, None] ** 2

        nearest = edges.project(self._ask, places, guesses, tolerance=ROUGH)
        offsets, normals = across(nearest["gaps"]), nearest["normals"]
        # As the fit does, an edge from rim to rim goes by the parameters unless that is 3% longer.
        routes = across(edges.project(self._ask, places, guesses, at_guesses=True)["gaps"])
        is_direct = 8 / 3 * (routes[:, 2] ** 2 - offsets[:, 2] ** 2).sum(axis=1) < 0.03 * lengths**2
        has_normals = normals.any(axis=2).all(axis=1)  # a curve and a pole have none
        is_direct &= np.isin(edges.vertices, draft.lines.vertices).all(axis=1) & has_normals
        offsets[is_direct] = routes[is_direct]

        sags = np.linalg.norm(offsets[:, 2], axis=1)
        turns = 2 * np.arcsin((np.linalg.norm(np.diff(normals, axis=1), axis=2) / 2).clip(max=1))
        angles = np.maximum(4 * np.arctan(2 * sags / lengths), turns.sum(axis=1) * has_normals)
        radii = sags / (1 - np.cos(angles / 2)).clip(min=1e-12)
        is_lopsided = np.linalg.norm(offsets[:, 1] - offsets[:, 3], axis=1) > LOPSIDED * lengths
        return offsets[:, 2], (angles > widest_arcs(radii / self._extent)) | (is_lopsided & ~is_direct)
