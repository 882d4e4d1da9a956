"""The cells of each local problem: the star of a vertex, the ring round an edge of a solid, or several stars joined.

The star of a vertex among long, thin cells is a rod. Its share of the residual bends it, with an energy that grows as
the square of its slenderness, and only the neighbouring stars cancel that. So vertices that lie side by side there
share one problem. Its weight is the sum of their hat functions, and its patch is about as wide as it is long.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Integers
from ..mesh.build import components
from ..mesh.simplices import Mesh
from ..mesh.sizing import vertex_maxima

THIN = 0.15  # a star's width over its length, below which it is joined to others
SHORT = 0.3  # along the edges that are shorter than this share of the longest at both ends
MOST_CORNERS = 1200  # the sum of the cells of the stars that are joined. Beyond it they are joined along shorter edges.
# From this degree of stress on that begins at fewer corners, but goes only down to this share.
DEAR_DEGREE, MANY_CORNERS, SHORTEST = 4, 250, 0.03


class Patches(NamedTuple):
    """Patch `n` has the entries `starts[n] : starts[n + 1]` of the other arrays."""

    starts: Integers  # (n + 1,)
    cells: Integers
    corners: Integers  # `2^a` for each corner `a` of the cell that the patch lies round
    sides: Integers  # `2^a` for each face, opposite corner `a`, that is not on the patch's rim

    @property
    def counts(self) -> Integers:
        """(n,) of their cells."""
        return np.diff(self.starts)

    @property
    def owners(self) -> Integers:
        """The patch of each entry."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def touching(self, cells: Flags) -> "Patches":
        """Those that have one of these cells (c,)."""
        return self.chosen(np.unique(self.owners[cells[self.cells]]))

    def chosen(self, numbers: Integers) -> "Patches":
        counts = self.counts[numbers]
        starts = np.append(0, np.cumsum(counts))
        entries = np.repeat(self.starts[numbers] - starts[:-1], counts) + np.arange(starts[-1])
        return Patches(starts, self.cells[entries], self.corners[entries], self.sides[entries])


def patches_round(mesh: Mesh, size: int) -> Patches:
    """Round each vertex for the `size` 1, and round each edge for 2."""
    size_of_cell, (entities, of_cells) = mesh.dimension + 1, mesh.entities(size)
    # Round-off does least harm in a patch's first cell if that is the largest.
    order = mesh.stars[1] if size == 1 else np.lexsort((-np.repeat(mesh.volumes, of_cells.shape[1]), of_cells.ravel()))
    cells, local = np.divmod(order, of_cells.shape[1])
    corners = (1 << np.array(list(combinations(range(size_of_cell), size)))).sum(axis=1)[local]
    starts = np.append(0, np.cumsum(np.bincount(of_cells.ravel(), minlength=len(entities))))
    return Patches(starts, cells, corners, 2**size_of_cell - 1 - corners)


def whole_rings(mesh: Mesh) -> Patches:
    """Round the edges of a solid, but for those where wedges meet that share no face: each must balance by itself."""
    rings = patches_round(mesh, 2)
    outer = (mesh.face_cells[mesh.cell_faces, 1] < 0) @ (1 << np.arange(4))
    outer_faces = np.bincount(rings.owners, np.bitwise_count(rings.sides & outer[rings.cells]))
    return rings.chosen(np.flatnonzero(outer_faces <= 2))


def joined_stars(mesh: Mesh, degree: int) -> tuple[Patches, Integers]:
    """The patch of each vertex, which is empty if another leads it, and those leaders (v,)."""
    stars, count = patches_round(mesh, 1), len(mesh.points)
    leaders = _leaders(mesh, degree) if mesh.dimension == 3 else np.arange(count)
    if (leaders == np.arange(count)).all():
        return stars, leaders
    return united(mesh, stars, leaders, count), leaders


def united(mesh: Mesh, patches: Patches, groups: Integers, count: int) -> Patches:
    """One patch for each of `count` groups, where `groups` (n,) is that of each of these."""
    pairs, places = np.unique(groups[patches.owners] * len(mesh.cells) + patches.cells, return_inverse=True)
    owners, cells = np.divmod(pairs, len(mesh.cells))
    corners, sides = np.zeros((2, len(pairs)), dtype=np.int64)
    np.bitwise_or.at(corners, places, patches.corners)
    np.bitwise_or.at(sides, places, patches.sides)
    order = np.lexsort((-mesh.volumes[cells], owners))
    return Patches(np.searchsorted(owners, np.arange(count + 1)), cells[order], corners[order], sides[order])


def _leaders(mesh: Mesh, degree: int) -> Integers:
    """(v,) the first vertex of each vertex's patch."""
    edges, count = mesh.entities(2)[0], len(mesh.points)
    is_thin = _is_thin(mesh)
    edges = edges[is_thin[edges].any(axis=1)]
    lengths = np.linalg.norm(np.diff(mesh.points[edges], axis=1)[:, 0], axis=1)
    longest = np.zeros(count)
    np.maximum.at(longest, edges, lengths[:, None])
    limits = SHORT * is_thin
    while True:
        labels = components(count, *edges[lengths < (limits * longest)[edges].min(axis=1)].T)
        corners = (np.bincount(labels, np.diff(mesh.stars[0])) * (np.bincount(labels) > 1))[labels]
        too_large = corners > np.where((limits / 2 > SHORTEST) & (degree >= DEAR_DEGREE), MANY_CORNERS, MOST_CORNERS)
        if not too_large.any():
            return np.unique(labels, return_index=True)[1][labels]
        limits[too_large] /= 2


def _is_thin(mesh: Mesh) -> Flags:
    """(v,) by the second moments of the edges at each vertex, or by the volume: a star may be several rods."""
    edges = mesh.entities(2)[0]
    vectors = np.repeat(np.diff(mesh.points[edges], axis=1)[:, 0], 2, axis=0)
    moments = [[np.bincount(edges.ravel(), first * second) for first in vectors.T] for second in vectors.T]
    spreads = np.linalg.eigvalsh(np.array(moments).T)
    volumes = np.bincount(mesh.cells.ravel(), np.repeat(mesh.volumes, 4))
    longest = vertex_maxima(mesh, mesh.edge_lengths.max(axis=1))
    return (spreads[:, 0] < THIN**2 * spreads[:, -1]) | (volumes < THIN**2 * longest**3)
