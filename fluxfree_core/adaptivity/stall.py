"""Notices a run that gets no better."""

from collections.abc import Sequence

PROGRESS = 0.97  # a pass must bring the best measure so far down to this share
RECOVER = 3  # after so many passes without progress the size rule changes
STALLED = 7  # and after so many the run stops


def passes_without_progress(measures: Sequence[float]) -> int:
    best, idle = float("inf"), -1
    for measure in measures:
        best, idle = (measure, 0) if measure < PROGRESS * best else (best, idle + 1)
    return idle
