"""Curves a mesh, and mends it until every cell is proven valid and fit for a sharp bound.

The cures, in turn: peel slivers off the surface; cut a cell whose corner the CAD shape itself flattens; move and bend
what lies inside the part; open slivers with a new vertex; cut the edges that bend most. What is bad even then is
made straighter than the part.
"""

from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.mesh.blending import Bends, bent_cells, proven_map
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.rows import find_rows
from fluxfree_core.mesh.untangling import determinants, sampled_tangents, untangle

from . import cutting
from .draft import Ask, Draft
from .fitting import RICHER, Fit, Fitter, with_bends

# Limits on min J / max J in a cell.
HEALTHY = 0.33  # below this it is mended
POOR = 0.2  # and below this, if moving did not help, cut
LEAST = 0.1  # proven, in the meshed shape
LEAST_TRUE = 0.01  # proven, in the true shape
FLAT_MESH_SHARE = 0.3  # of the first two, where nothing is solved on the curved cells
# The limit on a cell's warp, |grad F - I| times its length over its height. The stress's repair grows with it.
WARP = 5.0
BLUNTING = 0.7  # of the bends at the tip of a cusp, where J would vanish
ROUNDS = 3  # of cutting


@dataclass(frozen=True, eq=False)
class Curved:
    draft: Draft
    curves: CellMap | None = None
    true_shape: CellMap | None = None
    # (k,) how far each cell of the true shape had to be drawn back from the part
    lost: Floats = field(default_factory=lambda: np.zeros(0))


def curve(draft: Draft, degree: int, ask: Ask) -> Curved:
    """The mended draft, with maps of `degree` and above."""
    if not draft.edges.curved.any() and not draft.faces.curved.any():
        return Curved(draft)
    fitter = Fitter(degree, ask)
    if draft.mesh.dimension == 3 and degree > 1:
        draft = draft.peeled().peeled()
    state = _State(draft, fitter)
    marked = state.across_flat_parts()
    if degree > 1:
        marked = np.union1d(marked, cutting.overbent(state.draft, state.fit))
    state = state.cut(marked, ask).untangled()
    for _ in range(ROUNDS):
        if not len(state.cells):
            break
        # Cuts can do harm where the cells are thin, so each kind is kept only if it pays.
        before = state
        for choose in (_State.across_flat_parts, _State.opening_slivers, _State.most_bent):
            if (tried := state.cut(choose(state), ask)) is not state:
                state = min(state, tried.untangled(), key=lambda own: own.badness)
        if state.badness >= 0.9 * before.badness:
            break
    mesh, true = state.draft.mesh, with_bends(state.exact, *state.inner).true
    cells = bent_cells(mesh, true)
    curves = proven_map(mesh, cells, state.fit.meshed, degree, LEAST)[0] if state.fit.meshed else None
    return Curved(state.draft, curves, *proven_map(mesh, cells, true, degree + RICHER, LEAST_TRUE))


class _State:
    """A draft with its shapes and its faults. `inner` is what mending has bent; `exact` has sharp cusps."""

    def __init__(self, draft: Draft, fitter: Fitter, inner: tuple[Bends, ...] = ()) -> None:
        self.draft, self.fitter, self.inner = draft, fitter, inner
        self.exact = fitter.fit(draft)
        self.fit = with_bends(_blunted(self.exact, cutting.cusp_edges(draft, self.exact)), *inner)
        self.share = 1 if self.fit.meshed else FLAT_MESH_SHARE
        self._look_at(bent_cells(draft.mesh, self.fit.true))

    @property
    def badness(self) -> float:
        """A folded cell counts as much as one with five times the warp that is allowed."""
        folds = np.maximum(1 - self.ratios.clip(min=-0.3) / (self.share * POOR), 0)
        return float((np.maximum((self.warps / WARP) ** 2 - 1, 0) + 25 * folds**2).sum())

    def across_flat_parts(self) -> Integers:
        return cutting.across_flat_parts(self.draft, self.fit, self.cells[self.ratios < self.share * HEALTHY])

    def opening_slivers(self) -> Integers:
        return cutting.opening_slivers(self.draft, self.cells[self.warps > WARP])

    def most_bent(self) -> Integers:
        return cutting.most_bent(self.draft, self.fit, self.cells[self.ratios < self.share * POOR])

    def cut(self, marked: Integers, ask: Ask) -> "_State":
        draft = cutting.cut(self.draft, self.fit, marked, ask)
        return self if draft is self.draft else _State(draft, self.fitter, self.inner)

    def untangled(self) -> "_State":
        state = self
        for shapes in (1, 2):  # the true shape seldom needs more than the meshed one
            if len(bad := state.cells if shapes == 1 else state.cells[state.ratios < self.share * HEALTHY]):
                mesh = state.draft.mesh
                points, bends = untangle(mesh, state.fit.shapes[:shapes], bad, _freedoms(state.draft))
                state = copy(state)
                state.draft, state.inner = state.draft.moved(points), (*state.inner, bends)
                state.fit = with_bends(state.fit, bends)
                state._look_at(np.flatnonzero(np.isin(mesh.cells, mesh.cells[state.cells]).any(axis=1)))
        return state

    def _look_at(self, cells: Integers) -> None:
        """Keep those of these cells that need mending, with their min J / max J at the samples, and their warps."""
        mesh, corners = self.draft.mesh, self.draft.mesh.dimension + 1
        tangents = sampled_tangents(mesh, cells, self.fit.shapes)
        values = determinants(tangents) / determinants(mesh.jacobians[cells])[:, None]
        ratios, warps = values.min(axis=1) / np.abs(values).max(axis=1), np.zeros(len(cells))
        if self.fit.meshed:
            shears = tangents[:, :corners] @ mesh.inverse_jacobians[cells, None] - np.eye(mesh.dimension)
            warps = np.linalg.norm(shears, axis=(2, 3)).max(axis=1) / cutting.aspects(mesh.points[mesh.cells[cells]])
        bad = (ratios < self.share * HEALTHY) | (warps > WARP)
        self.cells, self.ratios, self.warps = cells[bad], ratios[bad], warps[bad]


def _blunted(fit: Fit, edges: Integers) -> Fit:
    def weakened(bends: Bends) -> Bends:
        if bends.vertices.shape[1] != 2:
            return bends
        factors = np.where(find_rows(edges, bends.vertices) >= 0, BLUNTING, 1)
        return replace(bends, coefficients=bends.coefficients * factors[:, None, None])

    return Fit(tuple(map(weakened, fit.meshed)), tuple(map(weakened, fit.true)))


def _freedoms(draft: Draft) -> Floats:
    """(v + e, d, d) projectors onto the directions in which each vertex, and then each edge, may move."""
    mesh, (triangles, normals) = draft.mesh, draft.planes
    edges = mesh.entities(2)[0]
    vertex_normals = np.zeros_like(mesh.points)
    vertex_normals[triangles] = normals[:, None]
    vertices, bends = (
        np.eye(mesh.dimension) - own[:, :, None] * own[:, None] for own in (vertex_normals, draft.plane_normals(edges))
    )
    fixed = draft.edges.vertices[draft.edges.fixed]
    vertices[fixed] = vertices[draft.pinned] = 0
    bends[find_rows(fixed, edges) >= 0] = 0
    return np.concatenate([vertices, bends])
