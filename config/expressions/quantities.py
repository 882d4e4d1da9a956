"""Reads the unit after a number, and follows dimensions through the operations of an expression.

An expression without any unit is in the units of the case, and is not checked. Once it has one, a plain factor is a
pure number, x, y and z are lengths, and a plain term of a sum has the dimension of the other term.
"""

import re
from collections.abc import Container
from fractions import Fraction
from typing import NamedTuple

from fluxfree_core.errors import InputError

from ..wording import quote
from .units import PURE, UNITS, Dimension, Unit

LIKE_TERMS = ("+", "-", "min", "max", "hypot", "atan2", "<", "<=", ">", ">=", "==", "!=")


class Measure(NamedTuple):
    """What is known of the dimension of a part of an expression."""

    dimension: Dimension = PURE
    has_unit: bool = False  # one is written in it


def measure_of(operation: str, inputs: list[Measure], exponent: float | None, text: str) -> Measure:
    """Of the result of an operation. `exponent` is the value of its last input, if that is a number."""
    first, last, has_unit = inputs[0], inputs[-1], any(part.has_unit for part in inputs)
    if operation in ("*", "/"):
        return Measure(first.dimension.times(last.dimension, 1 if operation == "*" else -1), has_unit)
    if operation in ("negate", "abs"):
        return first
    if operation in LIKE_TERMS:
        common = _common(first, last, text)
        return Measure(PURE, has_unit) if operation == "atan2" else common
    if operation in ("and", "or", "not"):
        return Measure(PURE, has_unit)
    power = 0.5 if operation == "sqrt" else exponent if operation == "^" else None
    for argument in inputs if power is None else inputs[1:]:
        if argument.has_unit and not argument.dimension.matches(PURE):
            fault = f"in {quote(text)}, `{operation}` needs a pure number and gets one in {argument.dimension}"
            raise InputError(fault, "Divide it by a quantity of the same dimension.")
    return Measure(PURE.times(first.dimension, power or 0), has_unit)


def _common(first: Measure, second: Measure, text: str) -> Measure:
    if first.has_unit != second.has_unit:
        stated, plain = (first, second) if first.has_unit else (second, first)
        if stated.dimension.angle:
            raise InputError(f"{quote(text)} adds a plain number to an angle", "Write `deg` or `rad` after both.")
        if plain.dimension == PURE:
            return stated
    elif not first.has_unit:
        return second if first.dimension == PURE else first
    if not first.dimension.matches(second.dimension):
        fault = f"{quote(text)} adds or compares quantities in {first.dimension} and in {second.dimension}"
        raise InputError(fault, "Give both the same dimension. x, y and z are lengths.")
    return Measure(max(first.dimension, second.dimension, key=lambda part: part.celsius), has_unit=True)


class UnitReader:
    """Takes a unit off the end of `tokens`, where the next one is last: `kN/m^2`, `W/(m K)`, `1/K`, `/K`."""

    def __init__(self, tokens: list[str], parameters: Container[str], text: str) -> None:
        self.tokens, self.parameters, self.text = tokens, parameters, text

    def follows_directly(self) -> bool:
        return self._is_symbol(1) or (self._peek(1) == "1" and self._peek(2) == "/" and self._is_symbol(3))

    def follows_a_slash(self) -> bool:
        return self._peek(1) == "/" and self._is_symbol(2) and self._peek(2) not in self.parameters

    def read(self) -> Unit:
        if self._peek(1) == "1":
            self.tokens.pop()
        unit = self._product()
        while self._peek(1) in ("*", "/") and self._is_symbol(2 + (is_bracketed := self._peek(2) == "(")):
            if (symbol := self._peek(2 + is_bracketed)) in self.parameters:
                fault = f"in {quote(self.text)}, {quote(symbol)} could be the unit or the parameter"
                raise InputError(fault, "Rename the parameter, or put the quantity before it in brackets.")
            power = 1 if self.tokens.pop() == "*" else -1
            unit = unit.times(self._bracketed() if is_bracketed else self._product(), power)
        return unit

    def _bracketed(self) -> Unit:
        self.tokens.pop()
        unit = self._product()
        while self._peek(1) == "*" and self._is_symbol(2):
            self.tokens.pop()
            unit = unit.times(self._product())
        if self._peek(1) != ")":
            raise self._unreadable()
        self.tokens.pop()
        return unit

    def _product(self) -> Unit:
        """Symbols side by side, so that `W/m K` is `W/(m K)`."""
        unit = Unit(Fraction(1))
        while self._is_symbol(1):
            unit = unit.times(UNITS[self.tokens.pop()], self._exponent())
        return unit

    def _exponent(self) -> float:
        if self._peek(1) != "^":
            return 1
        self.tokens.pop()
        sign = self.tokens.pop() if self._peek(1) == "-" else ""
        if not re.fullmatch(r"[0-9](\.[0-9]+)?", self._peek(1)):
            raise self._unreadable()
        return float(sign + self.tokens.pop())

    def _peek(self, ahead: int) -> str:
        return self.tokens[-ahead] if ahead <= len(self.tokens) else ""

    def _is_symbol(self, ahead: int) -> bool:
        return self._peek(ahead) in UNITS and self._peek(ahead + 1) != "("

    def _unreadable(self) -> InputError:
        cure = "Write it like `kN/m^2`, `W/(m K)` or `MPa m^0.5`."
        return InputError(f"cannot read the unit in {quote(self.text)}", cure)
