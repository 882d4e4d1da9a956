"""The time steps, and how they are refined."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Integers
from ...problem.statement import History
from ..analysis import State

MOST_STEPS = 100_000
MOST_HALVINGS = 4  # of one step in one pass


@dataclass(frozen=True, eq=False)
class Steps:
    """Stretches of equal steps, which can share a factorisation. Each point of the history ends a stretch."""

    ends: Floats  # (stretches,)
    counts: Integers  # (stretches,)

    @classmethod
    def of(cls, history: History, state: State) -> "Steps":
        """Those that the last pass chose, or else about `history.steps` equal ones."""
        if state:
            return cls(np.array(state["ends"], dtype=float), np.array(state["counts"], dtype=np.int64))
        times = np.array(history.times, dtype=float)
        return cls(times[1:], np.diff(np.rint(history.steps * times / times[-1])).clip(min=1).astype(np.int64))

    @property
    def state(self) -> State:
        return {"ends": self.ends.tolist(), "counts": self.counts.tolist()}

    def __len__(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def lengths(self) -> Floats:
        """(steps,)"""
        return np.repeat(np.diff(self.ends, prepend=0) / self.counts, self.counts)

    @cached_property
    def times(self) -> Floats:
        """(steps + 1,)"""
        return np.interp(np.arange(len(self) + 1), np.append(0, self.counts.cumsum()), np.append(0, self.ends))

    def split(self, pieces: Integers) -> "Steps":
        """Each step in so many (steps,) equal pieces, unless that makes too many."""
        if pieces.sum() > MOST_STEPS:
            return self
        last = np.union1d(self.counts.cumsum() - 1, np.flatnonzero(np.diff(pieces)))
        return Steps(self.times[last + 1], np.diff(pieces.cumsum()[last], prepend=0))

    def refined(self, squares: Floats, wanted: float) -> "Steps":
        """The fewest halvings that bring the sum of the steps' squared errors (steps,) down to `wanted`.

        Halving a step divides its square by four. Halving, and no other cut, keeps neighbouring steps equal.
        """
        levels = np.arange(MOST_HALVINGS)
        gains = (0.75 * squares[:, None] / 4.0**levels).ravel()
        costs = np.tile(2**levels, len(squares))
        order = np.argsort(-gains / costs, kind="stable")
        still_needed = squares.sum() - (gains[order].cumsum() - gains[order]) > wanted
        affordable = costs[order].cumsum() <= MOST_STEPS - len(self)
        chosen = order[still_needed & affordable & (gains[order] > 1e-9 * gains.max())]
        return self.split(2 ** np.bincount(chosen // MOST_HALVINGS, minlength=len(squares)))
