"""Ball arithmetic: how far a function moves when its arguments move within discs of the complex plane.

Each disc has a real centre (n,) and several radii (r, n). Every rule returns radii round the function's value
at the centres. Where the function may not be analytic on the disc it returns infinity or NaN.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fluxfree_core.arrays import Floats


class Ball(NamedTuple):
    centre: Floats
    radius: Floats


def _room(distance: Floats, radius: Floats) -> Floats:
    """The gap between a disc and a singular point at that distance from its centre; NaN if there is none."""
    return np.where(radius < 0.999 * distance, distance - radius, np.nan)


def _product(a: Ball, b: Ball) -> Floats:
    return np.abs(a.centre) * b.radius + (np.abs(b.centre) + b.radius) * a.radius


def _quotient(a: Ball, b: Ball) -> Floats:
    return (a.radius + np.abs(a.centre / b.centre) * b.radius) / _room(np.abs(b.centre), b.radius)


def _exp(a: Ball) -> Floats:
    return np.exp(a.centre + a.radius) * -np.expm1(-a.radius)  # exp(centre) alone could underflow


def _log(a: Ball) -> Floats:
    return np.log1p(a.radius / _room(a.centre, a.radius))


def _sqrt(a: Ball) -> Floats:
    return a.radius / (np.sqrt(a.centre) + np.sqrt(_room(a.centre, a.radius)))


def _power(a: Ball, b: Ball) -> Floats:
    exponent, size = b.centre, np.abs(a.centre)
    constant = b.radius[-1] == 0
    whole = constant & (exponent == np.round(exponent))
    radius = (size + a.radius) ** exponent * -np.expm1(-exponent * np.log1p(a.radius / size))
    if (natural := whole & (exponent > 0)).all():
        return radius
    nearest = _room(np.where(whole, size, a.centre), a.radius)
    slope = np.abs(exponent) * np.maximum(nearest ** (exponent - 1), (size + a.radius) ** (exponent - 1))
    logarithm = Ball(np.log(a.centre), _log(a))
    general = _exp(Ball(exponent * logarithm.centre, _product(b, logarithm)))
    return np.where(natural, radius, np.where(constant, slope * a.radius, general))


def _wave(value: np.ufunc, slope: np.ufunc) -> Callable[[Ball], Floats]:
    """For sin, cos, sinh and cosh, by their addition theorems."""

    def rule(a: Ball) -> Floats:
        even, odd = 2 * np.sinh(a.radius / 2) ** 2, np.sinh(a.radius)
        return np.abs(value(a.centre)) * even + np.abs(slope(a.centre)) * odd

    return rule


def _tangent(value: Floats, slope: Floats, radius: Floats) -> Floats:
    """For tan and tanh, likewise: neither exceeds tan(r) on a disc of radius r round 0."""
    step = np.tan(np.where(radius < 1.57, radius, np.nan))
    return slope * step / _room(np.ones_like(value), np.abs(value) * step)


def _tanh(a: Ball) -> Floats:
    decay = np.exp(2 * (a.radius - np.abs(a.centre)))  # far from 0 it stays near 1 on large discs too
    near = _tangent(np.tanh(a.centre), np.cosh(a.centre) ** -2, a.radius)
    return np.fmin(near, 4 * decay / _room(np.ones_like(decay), decay))


def _atan(a: Ball) -> Floats:
    distance = np.hypot(1, a.centre)  # to the poles at i and -i
    return a.radius / (distance * _room(distance, a.radius))


def _polar(a: Ball, b: Ball) -> Ball:
    """The modulus of a + ib and of a - ib, and how far they move. hypot and atan2 are made of the two."""
    return Ball(np.hypot(a.centre, b.centre), a.radius + b.radius)


def _hypot(a: Ball, b: Ball) -> Floats:
    modulus, radius = _polar(a, b)
    return modulus * radius / _room(modulus, radius)


RULES: dict[str, Callable[..., Floats]] = {
    "+": lambda a, b: a.radius + b.radius,
    "-": lambda a, b: a.radius + b.radius,
    "negate": lambda a: a.radius,
    "*": _product,
    "/": _quotient,
    "^": _power,
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "sin": _wave(np.sin, np.cos),
    "cos": _wave(np.cos, np.sin),
    "sinh": _wave(np.sinh, np.cosh),
    "cosh": _wave(np.cosh, np.sinh),
    "tan": lambda a: _tangent(np.tan(a.centre), 1 + np.tan(a.centre) ** 2, a.radius),
    "tanh": _tanh,
    "atan": _atan,
    "atan2": lambda a, b: _log(_polar(a, b)),  # of the branch through the centre
    "hypot": _hypot,
}
