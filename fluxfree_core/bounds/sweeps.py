"""Where a sweep goes, and how often: once where most of the bound is, then again where it is largest.

At a singular corner a few stars hold most of the bound, and gain from many visits.
"""

import numpy as np

from ..arrays import Floats, Integers
from ..mesh.simplices import Mesh
from .patches import Patches

SWEPT = 0.97  # a sweep visits the cells that hold this share of the squared bound
HOT = 0.9  # and then those that hold this share, but no more than one cell in a hundred,
HOT_VISITS = 6  # so many times again
# In a solid, each visit may take only this share of the work of visiting all stars.
SWEPT_WORK, HOT_WORK = 0.35, 0.04
WORK_POWER = 1.7  # a star's time goes about as its cells to this power
CHEAP = 4000  # work that is always allowed, in the same measure: some twenty stars


def sweep_visits(mesh: Mesh, patches: Patches, energies: Floats) -> list[tuple[Integers, int]]:
    """Pairs of vertices and a number of visits, from the cells' `energies` (c, x)."""
    shares = np.nan_to_num((energies / np.maximum(energies.sum(axis=0), np.finfo(float).tiny)).sum(axis=1))
    descending = np.sort(shares)[::-1]
    held = np.cumsum(descending)

    def stars_of(count: int, work: float) -> Integers:
        chosen = np.zeros(len(mesh.points), dtype=bool)
        chosen[mesh.cells[shares >= descending[count]]] = True
        vertices = np.flatnonzero(chosen)
        return _most_rewarding(patches, vertices, shares, work) if mesh.dimension == 3 else vertices

    hot = min(np.searchsorted(held, HOT * held[-1]), max(len(shares) // 100, 10), len(shares) - 1)
    swept = min(np.searchsorted(held, SWEPT * held[-1]), len(shares) - 1)
    visits = [(stars_of(int(swept), SWEPT_WORK), 1), (stars_of(int(hot), HOT_WORK), HOT_VISITS)]
    return [(vertices, repeats) for vertices, repeats in visits if len(vertices)]


def _most_rewarding(patches: Patches, vertices: Integers, shares: Floats, work: float) -> Integers:
    """Among the patches of these vertices in a solid, those that hold most for their cost, up to this work."""
    counts, leaders = np.diff(patches.starts), np.unique(patches.leaders[vertices])
    held = np.bincount(np.repeat(np.arange(len(counts)), counts), shares[patches.entries >> 4], len(counts))
    costs = counts**WORK_POWER
    allowed = max(work * costs.sum(), work / SWEPT_WORK * CHEAP)
    leaders = leaders[costs[leaders] <= allowed]
    leaders = leaders[np.argsort(-held[leaders] / costs[leaders], kind="stable")]
    return np.sort(leaders[np.cumsum(costs[leaders]) <= allowed])
