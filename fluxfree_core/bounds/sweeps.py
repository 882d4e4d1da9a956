"""Where a sweep goes, and how often: once where most of the bound is, then again where it is largest.

At a singular corner a few cells hold most of the bound, and gain from many visits.
"""

import numpy as np

from ..arrays import Floats, Integers
from .patches import Patches

SWEPT = 0.97  # a sweep visits the cells that hold this share of the squared bound
HOT = 0.9  # and then those that hold this share, but no more than one cell in a hundred,
HOT_VISITS = 6  # so many times again


def sweep_visits(patches: Patches, energies: Floats) -> list[tuple[Integers, int]]:
    """Pairs of patches and a number of visits, from the cells' `energies` (c, x)."""
    shares = np.nan_to_num((energies / np.maximum(energies.sum(axis=0), np.finfo(float).tiny)).sum(axis=1))
    descending = np.sort(shares)[::-1]
    held = np.cumsum(descending)
    hot = min(np.searchsorted(held, HOT * held[-1]), max(len(shares) // 100, 10), len(shares) - 1)
    swept = min(np.searchsorted(held, SWEPT * held[-1]), len(shares) - 1)
    return [
        (np.flatnonzero(patches.sums(shares >= descending[count])), repeats)
        for count, repeats in ((swept, 1), (hot, HOT_VISITS))
    ]
