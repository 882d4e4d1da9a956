"""Proves that a condition holds all over a simplex or nowhere on it. Samples would miss a narrow strip.

Each comparison is judged from bounds on the gap between its sides, and the logic has a third value, unknown.
A simplex that is unknown is split: along a straight border or kink, or else in half. Borders have no area,
and what lies within the tolerance of one may count for either side.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from fluxfree_core.arrays import Flags, Floats

from .degree import BATCH
from .enclosure import REACHES, Known, Simplices
from .program import COMPARISONS, LOGIC, Program, Step, batches

# The proof is given up at this many pieces, and so many more for each simplex that had to be split.
MOST_PIECES, PIECES_EACH = 50_000, 32


class Verdict(NamedTuple):
    holds: Flags  # where a condition is seen to hold, and to fail; neither is set where it is unknown
    fails: Flags

    def opposite(self) -> "Verdict":
        return Verdict(self.fails, self.holds)


def combine(operation: str, inputs: list[Verdict]) -> Verdict:
    """A step of `LOGIC`."""
    first, last = inputs[0], inputs[-1]
    if operation == "and":
        return Verdict(first.holds & last.holds, first.fails | last.fails)
    if operation == "or":
        return Verdict(first.holds | last.holds, first.fails & last.fails)
    return first.opposite()


def proves_choice(program: Program, corners: Floats, tolerance: Floats, chosen: Flags) -> bool:
    """Whether it holds all over the `chosen` (n,) of simplices (n, k, d) and nowhere on the rest, within (n, 1)."""
    allowed = None
    while len(corners):
        unknown, gaps = np.empty(len(corners), dtype=bool), np.empty(corners.shape[:2])
        for batch in batches(len(corners), BATCH):
            judge = _Judge(corners[batch], tolerance[batch])
            holds, fails = program.run(judge.step)
            if np.where(chosen[batch], fails, holds).any():
                return False
            unknown[batch], gaps[batch] = ~(holds | fails), judge.crossing_gaps
        unknown &= np.ptp(corners, axis=1).max(axis=1) > tolerance[:, 0]
        allowed = allowed or MOST_PIECES + PIECES_EACH * unknown.sum()
        if 2 * unknown.sum() > allowed:
            return False
        corners = _split(corners[unknown], gaps[unknown])
        tolerance, chosen = np.tile(tolerance[unknown], (2, 1)), np.tile(chosen[unknown], 2)
    return True


def clear_choices(program: Program, corners: Floats, tolerance: Floats, chosen: Flags) -> Flags:
    """(n,) the simplices on which it holds, if they are `chosen`, or else fails, with no help from the tolerance.

    No border that decides it comes within the tolerance of these, so the same goes for any surface inside them.
    """
    is_clear = np.empty(len(corners), dtype=bool)
    for batch in batches(len(corners), BATCH):
        holds, fails = program.run(_Judge(corners[batch], tolerance[batch], is_strict=True).step)
        is_clear[batch] = np.where(chosen[batch], holds, fails)
    return is_clear


class _Judge:
    """Follows a condition on simplices (n, k, d). A strict one leaves every comparison near its border unknown."""

    def __init__(self, corners: Floats, tolerance: Floats, *, is_strict: bool = False) -> None:
        self.simplices, self._is_strict = Simplices(corners, tolerance), is_strict
        self.crossing_gaps = np.zeros(corners.shape[:2])  # at the corners, of a linear function that is zero inside

    def step(self, step: Step, inputs: list[Any]) -> Known | Verdict:
        if step.operation in COMPARISONS:
            return self._compare(step.operation, self.simplices.step(Step("-"), inputs))
        if step.operation in ("abs", "min", "max"):
            self._note_crossing(inputs[0] if step.operation == "abs" else self.simplices.step(Step("-"), inputs))
        return combine(step.operation, inputs) if step.operation in LOGIC else self.simplices.step(step, inputs)

    def _compare(self, operation: str, gap: Known) -> Verdict:
        simplices = self.simplices
        at_corners, slack = gap.values[simplices.corners], self._slack(gap)
        # By Cauchy's estimate, as in `degree`: how far the gap is from its tangent plane at the centroid.
        bend = np.where(gap.degree <= 1, 0, np.fmin.reduce(gap.radius[1:] / (REACHES[1:] ** 2 - REACHES[1:])))
        low, high = simplices.range(gap)
        low, high = np.fmax(low, at_corners.min(axis=0) - 2 * bend), np.fmin(high, at_corners.max(axis=0) + 2 * bend)

        # An analytic gap that is not zero everywhere is zero on no area. One with a kink may be: max(0, x).
        zero = (low >= -slack) & (high <= slack)
        nonzero = np.isfinite(bend) & (np.abs(gap.values[: simplices.corners.stop]) > slack).any(axis=0)
        if self._is_strict:
            zero = nonzero = np.zeros_like(zero)
        above = (low > slack) | (nonzero & (low >= -slack))
        below = (high < -slack) | (nonzero & (high <= slack))
        if operation in ("==", "!="):
            equal = Verdict(zero, nonzero | above | below)
            return equal if operation == "==" else equal.opposite()
        self._note_crossing(gap)
        loose = Verdict(below | zero, above) if operation in ("<=", ">") else Verdict(above | zero, below)
        return loose if operation in ("<=", ">=") else loose.opposite()

    def _slack(self, gap: Known) -> Floats:
        """(n,) how much it changes over the tolerance."""
        return np.hypot.reduce(np.nan_to_num(gap.values[self.simplices.nudged] - gap.values[0], posinf=0, neginf=0))

    def _note_crossing(self, gap: Known) -> None:
        at_corners, slack = gap.values[self.simplices.corners], self._slack(gap)
        crossing = (gap.degree <= 1) & (at_corners.min(axis=0) < -slack) & (at_corners.max(axis=0) > slack)
        self.crossing_gaps[crossing] = at_corners.T[crossing]


def _split(corners: Floats, gaps: Floats) -> Floats:
    """Two pieces (2 n, k, d) of each simplex. They meet where `gaps` (n, k) changes sign, or halve its longest edge."""
    rows, edges = np.arange(len(corners)), np.array(list(combinations(range(corners.shape[1]), 2)))
    longest = edges[np.linalg.norm(corners[:, edges[:, 0]] - corners[:, edges[:, 1]], axis=2).argmax(axis=1)]
    low, high = gaps.min(axis=1), gaps.max(axis=1)
    crossed = low < high
    start, end = np.where(crossed, [gaps.argmin(axis=1), gaps.argmax(axis=1)], longest.T)
    fraction = np.divide(low, low - high, out=np.full(len(rows), 0.5), where=crossed)
    first, second = corners.copy(), corners.copy()
    point = corners[rows, start] + fraction[:, None] * (corners[rows, end] - corners[rows, start])
    first[rows, start] = second[rows, end] = point
    return np.concatenate([first, second])
