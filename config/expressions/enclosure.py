"""What is known about each step of a program on a batch of simplices.

With `c` the centroid and `p` any point of a simplex, a step is followed along `c + t (p - c)` for complex `t`
up to each of `REACHES`. The first reach, 1, covers only real `t`: it encloses the values on the simplex.
Where `abs`, `min` or `max` keeps to one branch on the simplex, that branch is what is continued.
"""

from typing import NamedTuple

import numpy as np

from fluxfree_core.arrays import Flags, Floats

from .balls import RULES, Ball
from .program import AXES, Program, Step, compute

REACHES = np.array([1, 1.7, 2.5, 4, 7, 14, 40, 200, 2e3, 1e5, 1e8])[:, None]
# Barycentric weights of a point at which a function is unlikely to vanish by symmetry.
OFF_CENTRE = np.array([0.11, 0.37, 0.23])


class Known(NamedTuple):
    degree: Floats  # (n,) as a polynomial on the simplex, exactly; infinity if it is not seen to be one
    values: Floats  # (samples, n) at the centroid, off the centre, at the corners, then at the nudged centroids
    radius: Floats  # (reaches, n) round the value at the centroid

    @property
    def ball(self) -> Ball:
        return Ball(self.values[0], self.radius)

    @property
    def is_zero(self) -> Flags:
        return (self.degree == 0) & (self.values[0] == 0)


def exact_degree(operation: str, degrees: list[Floats], last_value: Floats) -> Floats:
    """The degree of an arithmetic step from those of its inputs. `last_value` is that of the last input."""
    first, last = degrees[0], degrees[-1]
    if operation in ("+", "-", "negate"):
        return np.maximum(first, last)
    if operation == "*":
        return first + last
    if operation == "/":
        return np.where(last == 0, first, np.inf)
    otherwise = np.where(first + last == 0, 0.0, np.inf)
    if operation == "^":
        natural = (last == 0) & (last_value >= 0) & (last_value == np.round(last_value))
        return np.where(natural, np.where(last_value == 0, 0, first * last_value), otherwise)
    return otherwise


class Simplices:
    """Follows a program on simplices (n, corners, d), whose coordinates are uncertain by `round_off`, or (n, 1)."""

    def __init__(self, corners: Floats, round_off: Floats | float) -> None:
        _, count, dimension = corners.shape
        edges = corners[:, 1:] - corners[:, :1]  # from these, a coordinate that is constant stays exactly so
        centroid = corners[:, 0] + edges.sum(axis=1) / count
        off_centre = corners[:, 0] + OFF_CENTRE[: count - 1] @ edges
        nudged = centroid + round_off * np.eye(dimension)[:, None]
        self.points = np.stack([centroid, off_centre, *corners.swapaxes(0, 1), *nudged])
        self.corners, self.nudged = slice(2, 2 + count), slice(2 + count, None)

    def follow(self, program: Program) -> Known:
        return program.run(self.step)

    def step(self, step: Step, inputs: list[Known]) -> Known:
        operation, count = step.operation, self.points.shape[1]
        if operation == "abs":
            return self._branch("max", inputs[0], inputs[0]._replace(values=-inputs[0].values))
        if operation in ("min", "max"):
            return self._branch(operation, *inputs)
        values = np.broadcast_to(compute(step, [known.values for known in inputs], self.points), self.points.shape[:2])
        if operation == "number":
            return Known(np.zeros(count), values, np.broadcast_to(0.0, (len(REACHES), count)))
        if operation in AXES:
            degree: Floats = np.ones(count)
        else:
            degree = exact_degree(operation, [known.degree for known in inputs], inputs[-1].values[0])
            if operation in ("*", "/"):
                degree = np.where(inputs[0].is_zero | (inputs[1].is_zero & (operation == "*")), 0, degree)
        if not (affine := degree <= 1).any():
            return Known(degree, values, self._radius(operation, inputs))
        # An affine function is known exactly from its corners.
        spread = np.abs(values[self.corners] - values[0]).max(axis=0)
        degree = np.where(affine & (spread == 0), 0, degree)
        radius = REACHES * spread
        return Known(
            degree,
            values,
            radius if affine.all() else np.where(affine, radius, self._radius(operation, inputs)),
        )

    def _radius(self, operation: str, inputs: list[Known]) -> Floats:
        radius = RULES[operation](*(known.ball for known in inputs))
        if operation == "hypot":
            radius[0] = inputs[0].radius[0] + inputs[1].radius[0]
        if operation == "atan2":  # it jumps where the negative x axis is met from below
            (y_low, y_high), (x_low, _) = map(self.range, inputs)
            radius = np.where((x_low > 0) | (y_low >= 0) | (y_high < 0), radius, np.inf)
        return radius

    def range(self, known: Known) -> tuple[Floats, Floats]:
        """Bounds on the real values on each simplex; NaN if there are none."""
        corners, affine = known.values[self.corners], known.degree <= 1
        return (
            np.where(affine, corners.min(axis=0), known.values[0] - known.radius[0]),
            np.where(affine, corners.max(axis=0), known.values[0] + known.radius[0]),
        )

    def _branch(self, operation: str, first: Known, second: Known) -> Known:
        lead = first.values - second.values if operation == "max" else second.values - first.values
        degree = np.maximum(first.degree, second.degree)
        low, high = self.range(Known(degree, lead, first.radius[:1] + second.radius[:1]))
        # A kink that is within the round-off of the coordinates from a corner passes through that corner.
        slack = np.abs(lead[self.nudged] - lead[0]).sum(axis=0)
        slack = np.where((degree <= 1) & np.isfinite(slack), slack, 0)
        first_wins, second_wins = low >= -slack, high <= slack
        decided = first_wins | second_wins
        use_first = np.where(first_wins & second_wins, first.degree <= second.degree, first_wins)
        values = np.where(np.where(decided, use_first, lead >= 0), first.values, second.values)
        radius = np.where(decided, np.where(use_first, first.radius, second.radius), np.inf)
        radius[0] = np.where(decided, radius[0], np.maximum(first.radius[0], second.radius[0]))
        return Known(np.where(decided, np.where(use_first, first.degree, second.degree), np.inf), values, radius)
