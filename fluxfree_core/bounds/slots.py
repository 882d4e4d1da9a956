"""Keeps the matrices of cells, since neighbouring stars share them.

The first cells may have a slot for good, which all threads use. The others take turns in a ring that each thread has
to itself.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Integers
from ..kernels.compiled import helper

RING_CELLS = {2: 64, 3: 1000}  # by dimension: about the front of a sweep along the space-filling curve
RING_BYTES = 100e6


class Slots(NamedTuple):
    kept: int  # so many cells have a slot for good
    stamps: Integers  # (c + 1,) how many cells had entered the ring before this one; the last entry counts on
    owners: Integers  # (slots,) the cell in each slot; the ring follows the kept ones
    of_star: Integers  # (t,) the slot of each cell of the present star
    missing: Integers  # (t,) the slots that must be filled for it


def make_slots(dimension: int, cells: int, star_cells: int, bytes_per_cell: int, kept: int) -> Slots:
    ring = 2 * star_cells + min(RING_CELLS[dimension], int(RING_BYTES / bytes_per_cell))
    return Slots(
        kept=kept,
        stamps=np.append(np.full(cells, -ring), 0),
        owners=np.arange(kept + ring),
        of_star=np.empty(star_cells, dtype=np.int64),
        missing=np.empty(star_cells, dtype=np.int64),
    )


@helper
def take_slots(slots: Slots, star: Integers) -> int:
    """Find a slot for each cell of a star. Returns how many are `missing`."""
    kept, count = slots.kept, 0
    ring = len(slots.owners) - kept
    oldest = slots.stamps[-1] - ring + len(star)  # older ones may be overwritten for this very star
    for t, cell in enumerate(star):
        if cell < kept:
            slot, is_missing = cell, False
        else:
            is_missing = slots.stamps[cell] < oldest
            if is_missing:
                slots.stamps[cell] = slots.stamps[-1]
                slots.stamps[-1] += 1
            slot = kept + slots.stamps[cell] % ring
        slots.of_star[t], slots.owners[slot], slots.missing[count] = slot, cell, slot
        count += is_missing
    return count
