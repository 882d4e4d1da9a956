"""Lowers the bound by local problems without a load: once where most of it is, then again where it is largest.

In a plane the few stars at a singular corner gain from many visits. In a solid the worst cells are often slivers, whose
stress only a patch wider than a star can relieve.
"""

import numpy as np

from ..arrays import Flags, Floats, Integers
from .patches import Patches, patches_round, united, whole_rings
from .schedule import plan
from .stars import Stars, StarSums

SWEPT = {2: 0.97, 3: 0.85}  # by dimension: a sweep visits the cells that hold this share of the squared bound
HOT = 0.9  # in a plane then those that hold this share, but no more than one cell in a hundred,
HOT_VISITS = 6  # so many times again
# In a solid it goes on with rounds of wide patches. Each round has about this share of the mesh's cells,
WIDE_CELLS = 0.08
LEAST_GAIN = 0.01  # and is followed by another if it took this share off the squared bound
MOST_ROUNDS = 16


class Sweeps:
    """`products` (c, x, x) steer them. They are made with fewer bubbles, and are out of date where `is_changed`."""

    def __init__(self, stars: Stars, sums: StarSums) -> None:
        self._stars, self._sums, (count, cases) = stars, sums, sums.data.shape[:2]
        self.products, self.is_changed = np.zeros((count, cases, cases)), np.ones(count, dtype=bool)

    def run(self, step: str) -> None:
        mesh, shares = self._stars.form.mesh, _shares(self._energies())
        # The cells round an edge of a solid gain nearly as much as a star would, for a fraction of the work.
        patches = self._stars.joined[0] if mesh.dimension == 2 else whole_rings(mesh)
        self._visit(step, patches.touching(_holding(shares, SWEPT[mesh.dimension], len(shares))))
        if mesh.dimension == 2:
            self._visit(step, patches.touching(_holding(shares, HOT, max(len(shares) // 100, 10))), HOT_VISITS)
        else:
            self._relieve(step)

    def _relieve(self, step: str) -> None:
        """Visit the joined stars of the four vertices of each of the worst cells, for as long as that pays."""
        mesh, energies = self._stars.form.mesh, self._energies()
        stars, is_done = patches_round(mesh, 1), np.zeros(len(mesh.cells), dtype=bool)
        for _ in range(MOST_ROUNDS):
            worst = np.argsort(-_shares(energies), kind="stable")
            centres = _apart(worst[~is_done[worst]], mesh.cells, stars.counts)
            if not len(centres):
                return
            is_done[centres] = True
            groups = np.repeat(np.arange(len(centres)), 4)
            self._visit(step, united(mesh, stars.chosen(mesh.cells[centres].ravel()), groups, len(centres)))
            before, energies = energies, self._energies()
            if not (energies.sum(axis=0) < (1 - LEAST_GAIN) * before.sum(axis=0)).any():
                return

    def _visit(self, step: str, patches: Patches, repeats: int = 1) -> None:
        visit = self._stars.visit(patches, loaded=False)
        schedule = plan(patches, np.arange(len(patches.counts)), self._sums.data[0, 0].size)
        for _ in range(repeats):
            self._sums.visit(step, visit, schedule)
        self.is_changed[patches.cells] = True

    def _energies(self) -> Floats:
        """(c, x)"""
        for count in np.unique(self._stars.bubbles):
            cells = np.flatnonzero(self.is_changed & (self._stars.bubbles == count))
            self.products[cells] = self._stars.products(self._sums.data, cells, count)
        self.is_changed[:] = False
        return np.einsum("cxx->cx", self.products).copy()


def _shares(energies: Floats) -> Floats:
    """(c,) summed over the cases."""
    return np.nan_to_num((energies / np.maximum(energies.sum(axis=0), np.finfo(float).tiny)).sum(axis=1))


def _holding(shares: Floats, share: float, most: int) -> Flags:
    """The worst cells, as many as hold this share of the sum, but not many more than `most`."""
    descending = np.sort(shares)[::-1]
    held = np.cumsum(descending)
    return shares >= descending[min(np.searchsorted(held, share * held[-1]), most, len(shares) - 1)]


def _apart(candidates: Integers, cells: Integers, star_sizes: Integers) -> Integers:
    """The first of these cells that share no vertex, as many as a round has room for."""
    chosen, is_taken, room = [], np.zeros(len(star_sizes), dtype=bool), WIDE_CELLS * len(cells)
    for cell in candidates:
        if room < 0:
            break
        if not is_taken[cells[cell]].any():
            chosen.append(cell)
            is_taken[cells[cell]] = True
            room -= 0.6 * star_sizes[cells[cell]].sum()  # the stars overlap
    return np.array(chosen, dtype=np.int64)
