"""What the core is handed for an expression: plain objects that can be pickled."""

from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from fluxfree_core.arrays import Flags, Floats
from fluxfree_core.errors import InputError, Key, show_point

from ..wording import quote
from .coverage import Verdict, clear_choices, combine, proves_choice
from .degree import proven_degree
from .program import COMPARISONS, LOGIC, Program, Step, batches, compute
from .ranges import value_range
from .terms import alternatives, thresholds, with_threshold

MOST_KINKS = 8  # that are tried in turn on each face


@dataclass(frozen=True)
class Expression:
    program: Program
    key: Key = ()

    def __str__(self) -> str:
        return self.program.text

    def check_dimension(self, dimension: int | None) -> None:
        if dimension == 2 and self.program.uses("z"):
            raise InputError(f"{quote(self)} uses z, but the model is 2D", "Use x and y only.", self.key)

    def _check_finite(self, values: Floats, points: Floats) -> None:
        if not np.isfinite(values).all():
            raise InputError(
                f"{quote(self)} has no finite value at {show_point(points[~np.isfinite(values)][0])}",
                "Look for a division by zero, a root or logarithm of a negative number, or an overflow.",
                self.key,
            )


class Formula(Expression):
    """A scalar function of position: the core's `Field`."""

    def __call__(self, points: Floats) -> Floats:
        """Values (...) at points (..., d)."""
        points = np.asarray(points, dtype=float)
        self.check_dimension(points.shape[-1])
        if self.program.number is not None:
            return np.full(points.shape[:-1], self.program.number)
        flat = points.reshape(-1, points.shape[-1])
        values = np.empty(len(flat))
        for batch in batches(len(flat), 32_768):
            values[batch] = self.program.run(partial(compute, points=flat[batch]))
        self._check_finite(values, flat)
        return values.reshape(points.shape[:-1])

    def degree_on(self, corners: Floats) -> Floats:
        """The proven degree (n,) on simplices (n, corners, d), or infinity."""
        corners = np.asarray(corners, dtype=float)
        self.check_dimension(corners.shape[-1])
        return proven_degree(self.program, corners)

    def branches(self) -> list[tuple["Formula", "Formula", "Formula"]]:
        """For each `abs`, `min` and `max`: what changes sign at its kink, and the formula on either side of that."""
        kinks = islice(self.program.kinks(), MOST_KINKS)
        return [(Formula(a, self.key), Formula(b, self.key), Formula(c, self.key)) for a, b, c in kinks]

    def range_on(self, corners: Floats) -> tuple[Floats, Floats]:
        """Bounds (n,) on its values on simplices (n, corners, d)."""
        return value_range(self.program, np.asarray(corners, dtype=float))


class Condition(Expression):
    """A `where`: the core's `Selector`. Each row of points belongs to one face or cell.

    A comparison holds at a point if it does within `tolerance` of it, so `x^2 + y^2 == 1e6` is as strict
    as `x == 1000`. A strict one also holds on its border, unless the whole row lies there: `y > 0` takes
    the faces that touch y = 0 but not those along it, whatever the mesh.
    """

    def __call__(self, points: Floats, tolerance: Floats) -> Flags:
        """Whether it holds (n, q) at points (n, q, d), within the lengths (n, 1)."""
        points = np.asarray(points, dtype=float)
        dimension = points.shape[-1]
        self.check_dimension(dimension)
        lengths = np.broadcast_to(tolerance, points.shape[:-1])[..., None]
        moves = np.concatenate([np.zeros((1, dimension)), np.eye(dimension), -np.eye(dimension)])
        moves = moves.reshape(-1, *[1] * (points.ndim - 1), dimension)
        holds = np.empty(points.shape[:-1], dtype=bool)
        for batch in batches(len(points), 2_048):
            holds[batch] = self.program.run(partial(self._decide, points[batch] + moves * lengths[batch]))[0]
        return holds

    def proves(self, corners: Floats, tolerance: Floats, chosen: Flags) -> bool:
        return proves_choice(self.program, corners, tolerance, chosen)

    def is_clear(self, corners: Floats, tolerance: Floats, chosen: Flags) -> Flags:
        return clear_choices(self.program, corners, tolerance, chosen)

    def alternatives(self) -> list["Condition"]:
        return [Condition(program, self.key) for program in alternatives(self.program)]

    def snapped(self, faces: Floats, reach: float) -> "Condition":
        """`x < 1e-6` means the faces on x = 0, and `x > 1e-6` all but those. Say so, whatever the mesh."""
        changes = {}
        for place, expression, sign, number in thresholds(self.program):
            level = _level_near(self.program.up_to(expression), number, faces, reach)
            if level is not None:
                is_in = (level < number) == (sign[0] == "<")
                changes[place] = expression, sign[0] + "=" * is_in, level
        return Condition(with_threshold(self.program, changes), self.key) if changes else self

    def _decide(self, moved: Floats, step: Step, inputs: list[Any]) -> Any:
        """Values at the moved points; for a condition, where it holds and where its opposite does."""
        operation = step.operation
        if operation in LOGIC:
            return combine(operation, inputs)
        if operation not in COMPARISONS:
            return compute(step, inputs, moved)
        gaps = np.broadcast_to(inputs[0] - inputs[1], moved.shape[:-1])
        self._check_finite(gaps[0], moved[0])
        # The smaller change of the two senses: the other may cross a jump, as that of atan2.
        changes = np.fmin(*np.split(np.abs(gaps[1:] - gaps[0]), 2))
        slack = np.hypot.reduce(np.nan_to_num(changes, posinf=0.0), axis=0)
        above, below = gaps[0] > slack, gaps[0] < -slack
        if operation in ("<", ">="):
            above, below = below, above
        if operation in ("==", "!="):
            above, below = above | below, np.zeros_like(below)
        loose, strict = ~above, ~below & above.any(axis=-1, keepdims=True)
        return Verdict(loose, strict) if operation in ("<=", ">=", "==") else Verdict(strict, loose)


def _level_near(expression: Program, number: float, faces: Floats, reach: float) -> float | None:
    """The value that an expression has all over some of the faces (f, d, d), if `number` is a nudge away from it.

    A nudge is shorter than the length `reach`, and no corner lies at its end: that would be a thin feature.
    """
    dimension = faces.shape[-1]
    if dimension == 2 and expression.uses("z"):
        return None
    values = expression.run(partial(compute, points=faces))
    moved = [expression.run(partial(compute, points=faces[:, 0] + step)) for step in reach * np.eye(dimension)]
    with np.errstate(all="ignore"):
        change, gaps = np.hypot.reduce(np.array(moved) - values[:, 0], axis=0), np.abs(values[:, 0] - number)
        is_near = (gaps < change) & (np.ptp(values, axis=1) < gaps / 100)
    if not is_near.any():
        return None
    levels, gap = values[is_near, 0], gaps[is_near].min()
    # With a round number such as 0 or 2.5, it is the faces that are off, by the rounding of their coordinates.
    is_round = float(f"{number:.3g}") == number and not 0 < abs(number) <= 2 * gap
    if is_round or np.ptp(levels) > gap / 10 or (np.abs(values - number) < gap / 1000).any():
        return None
    return float(np.median(levels))
