"""Interval arithmetic: bounds on the real values of an expression on simplices.

On a simplex that is large for a narrow peak they stay finite, where those of `enclosure` overflow.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fluxfree_core.arrays import Flags, Floats

from .program import ARITHMETIC, AXES, Program, Step, compute

INCREASING = ("+", "min", "max", "exp", "sinh", "tanh", "atan")  # in every argument


class Range(NamedTuple):
    low: Floats  # (n,)
    high: Floats
    degree: float = np.inf  # 0 for a number, 1 for an affine function
    at_corners: Floats | None = None  # (n, corners) of those two, whose extremes are there


def value_range(program: Program, corners: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value (n,) that it may have on simplices (n, corners, d); infinite if unknown."""
    found = program.run(partial(_step, corners))
    return np.where(np.isnan(found.low), -np.inf, found.low), np.where(np.isnan(found.high), np.inf, found.high)


def _step(corners: Floats, step: Step, inputs: list[Range]) -> Range:
    operation = step.operation
    if (degree := _degree(operation, [known.degree for known in inputs])) <= 1:
        values = np.broadcast_to(compute(step, [known.at_corners for known in inputs], corners), corners.shape[:2])
        return Range(values.min(axis=1), values.max(axis=1), degree, values)
    if operation in INCREASING:
        function = ARITHMETIC[operation]
        return Range(function(*(known.low for known in inputs)), function(*(known.high for known in inputs)))
    return _RULES[operation](*inputs)


def _degree(operation: str, degrees: list[float]) -> float:
    if not degrees:
        return float(operation in AXES)
    if operation in ("+", "-", "negate"):
        return max(degrees)
    return sum(degrees) if operation == "*" or (operation == "/" and degrees[1] == 0) else np.inf


def _at_ends(function: Callable[[Floats, Floats], Floats], a: Range, b: Range) -> Range:
    """For a function that is monotonic in each argument."""
    ends = np.array([function(first, second) for first in (a.low, a.high) for second in (b.low, b.high)])
    return Range(ends.min(axis=0), ends.max(axis=0))


def _only_if(known: Flags, found: Range) -> Range:
    return Range(np.where(known, found.low, -np.inf), np.where(known, found.high, np.inf))


def _size(a: Range) -> Range:
    return Range(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(a.high, -a.low))


def _from_zero(function: np.ufunc) -> Callable[[Range], Range]:
    """For a function that increases, and has no value below zero."""
    return lambda a: Range(function(np.maximum(a.low, 0)), function(a.high))


def _power(a: Range, b: Range) -> Range:
    whole = (b.low == b.high) & (b.low == np.round(b.low))
    even, odd, size = whole & (b.low % 2 == 0), whole & (b.low % 2 == 1), _size(a)
    base = Range(np.select([even, odd], [size.low, a.low], np.maximum(a.low, 0)), np.where(even, size.high, a.high))
    return _only_if(~odd | (b.low > 0) | (size.low > 0), _at_ends(np.power, base, b))


def _wave(function: np.ufunc, crest: float) -> Callable[[Range], Range]:
    def rule(a: Range) -> Range:
        def passes(angle: float) -> Flags:
            return np.floor((a.high - angle) / (2 * np.pi)) >= (a.low - angle) / (2 * np.pi)

        ends = function(a.low), function(a.high)
        return Range(
            np.where(passes(crest + np.pi), -1, np.minimum(*ends)), np.where(passes(crest), 1, np.maximum(*ends))
        )

    return rule


def _tangent(a: Range) -> Range:
    return _only_if(np.round(a.low / np.pi) == np.round(a.high / np.pi), Range(np.tan(a.low), np.tan(a.high)))


def _angle(y: Range, x: Range) -> Range:
    found, is_continuous = _at_ends(ARITHMETIC["atan2"], y, x), (x.low > 0) | (y.low >= 0) | (y.high < 0)
    return Range(np.where(is_continuous, found.low, -np.pi), np.where(is_continuous, found.high, np.pi))


_RULES: dict[str, Callable[..., Range]] = {
    "-": partial(_at_ends, np.subtract),
    "*": partial(_at_ends, np.multiply),
    "/": lambda a, b: _only_if(_size(b).low > 0, _at_ends(np.divide, a, b)),
    "^": _power,
    "negate": lambda a: Range(-a.high, -a.low),
    "abs": _size,
    "sqrt": _from_zero(np.sqrt),
    "log": _from_zero(np.log),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": _tangent,
    "cosh": lambda a: Range(np.cosh(_size(a).low), np.cosh(_size(a).high)),
    "hypot": lambda a, b: _at_ends(np.hypot, _size(a), _size(b)),
    "atan2": _angle,
}
