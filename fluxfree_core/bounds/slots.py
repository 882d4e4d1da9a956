"""Keeps the matrices of the cells met last. Neighbouring stars share cells, and a small ring stays in cache."""

from typing import NamedTuple

import numpy as np

from ..arrays import Integers
from ..kernels.compiled import helper

KEPT_CELLS = {2: 64, 3: 1000}  # by dimension: about the front of a sweep along the space-filling curve
MOST_BYTES = 100e6


class Slots(NamedTuple):
    stamps: Integers  # (c + 1,) how many cells had been given a slot before this one; the last entry counts on
    owners: Integers  # (slots,) the cell in each slot
    of_star: Integers  # (t,) the slot of each cell of the present star
    missing: Integers  # (t,) the slots that must be filled for it


def make_slots(dimension: int, cells: int, star_cells: int, bytes_per_cell: int) -> Slots:
    count = 2 * star_cells + min(KEPT_CELLS[dimension], int(MOST_BYTES / bytes_per_cell))
    stamps = np.append(np.full(cells, -count), 0)
    return Slots(stamps, np.empty(count, dtype=np.int64), *np.empty((2, star_cells), dtype=np.int64))


@helper
def take_slots(slots: Slots, star: Integers, corners: int) -> int:
    """Find a slot for each cell of a star. Returns how many are `missing`."""
    clock, count = slots.stamps[-1], 0
    oldest = clock - len(slots.owners) + len(star)  # older ones may be overwritten for this very star
    for t in range(len(star)):
        cell = star[t] // corners
        if slots.stamps[cell] < oldest:
            slots.stamps[cell] = clock + count
            slots.missing[count] = slots.stamps[cell] % len(slots.owners)
            slots.owners[slots.missing[count]] = cell
            count += 1
        slots.of_star[t] = slots.stamps[cell] % len(slots.owners)
    slots.stamps[-1] = clock + count
    return count
