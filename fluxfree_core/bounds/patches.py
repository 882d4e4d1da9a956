"""The cells of each local problem: a vertex's star, or the joined stars of vertices whose own are too thin.

The star of a vertex among long, thin cells is a rod. Its share of the residual bends it, with an energy that grows as
the square of its slenderness, and only the neighbouring stars cancel that. So vertices that lie side by side there
share one problem. Its weight is the sum of their hat functions, and its patch is about as wide as it is long.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Integers
from ..mesh.build import components
from ..mesh.simplices import Mesh

THIN = 0.15  # a star's width over its length, below which it is joined to others
SHORT = 0.3  # along the edges that are shorter than this share of the longest at both ends
MOST_CORNERS = 1200  # the sum of the cells of the stars that are joined


class Patches(NamedTuple):
    """`entries[starts[v] : starts[v + 1]]` is the patch that vertex `v` leads, and is empty if it leads none.

    An entry is `cell * 2^(d + 1)`, plus `2^a` for each corner `a` of the cell whose hat function is in the weight.
    """

    starts: Integers  # (v + 1,)
    entries: Integers
    leaders: Integers  # (v,)


def find_patches(mesh: Mesh) -> Patches:
    size, count = mesh.dimension + 1, len(mesh.points)
    leaders = _leaders(mesh) if mesh.dimension == 3 else np.arange(count)
    starts, corners = mesh.stars
    cells, local = np.divmod(corners, size)
    if (leaders == np.arange(count)).all():
        return Patches(starts, (cells << size) + (1 << local), leaders)
    pairs, places = np.unique(leaders[mesh.cells[cells, local]] * len(mesh.cells) + cells, return_inverse=True)
    owners, cells = np.divmod(pairs, len(mesh.cells))
    entries = (cells << size) + np.bincount(places, 1 << local).astype(np.int64)
    largest_first = np.lexsort((-mesh.volumes[cells], owners))  # where round-off does least harm
    return Patches(np.searchsorted(owners, np.arange(count + 1)), entries[largest_first], leaders)


def _leaders(mesh: Mesh) -> Integers:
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
        too_large = (np.bincount(labels, np.diff(mesh.stars[0])) > MOST_CORNERS) & (np.bincount(labels) > 1)
        if not too_large.any():
            return np.unique(labels, return_index=True)[1][labels]
        limits[too_large[labels]] /= 2


def _is_thin(mesh: Mesh) -> Flags:
    """(v,) by the second moments of the edges at each vertex."""
    edges = mesh.entities(2)[0]
    vectors = np.repeat(np.diff(mesh.points[edges], axis=1)[:, 0], 2, axis=0)
    moments = [[np.bincount(edges.ravel(), first * second) for first in vectors.T] for second in vectors.T]
    spreads = np.linalg.eigvalsh(np.array(moments).T)
    return spreads[:, 0] < THIN**2 * spreads[:, -1]
