"""Notices a run that gets no better."""

from collections.abc import Sequence
from itertools import pairwise

PROGRESS = 0.97  # a pass must bring the best measure so far down to this share
RECOVER = 3  # after so many passes without progress the size rule changes
RELAPSE = 3  # a measure that grows so many times in one pass has relapsed
STALLED = 7  # and after so many the run stops


def passes_without_progress(measures: Sequence[float]) -> int:
    best, idle = float("inf"), -1
    for measure in measures:
        best, idle = (measure, 0) if measure < PROGRESS * best else (best, idle + 1)
    return idle


def has_relapsed(measures: Sequence[float]) -> bool:
    """Whether coarsening seems to have undone much of what was gained, as it does when it loses a narrow peak again."""
    return sum(later > RELAPSE * earlier for earlier, later in pairwise(measures)) >= 2
