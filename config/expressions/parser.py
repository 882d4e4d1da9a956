"""Text -> `Program`, by precedence climbing. Whatever does not depend on position is computed at once."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fluxfree_core.errors import InputError

from .. import limits
from ..wording import quote, suggest
from .program import ARITHMETIC, AXES, COMPARISONS, FUNCTIONS, LOGIC, UNARY, Program, Step
from .quantities import Measure, UnitReader, measure_of
from .units import UNITS, Dimension

CONSTANTS = {"pi": math.pi, "e": math.e}
NUMBER = r"(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
NAME = r"[^\W\d]\w*"
TOKEN = re.compile(rf"{NUMBER}|{NAME}|\u00b0C|\*\*|[<>=!]=|&&|\|\||\S")
TYPESET = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5", "*")
    | {"\u00f7": "/", "\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u00b2": "^2", "\u00b3": "^3"}
    | {"\u03c0": " pi "}
)
SYNONYMS = {"**": "^", "=": "==", "&&": "and", "||": "or", "AND": "and", "OR": "or", "NOT": "not"}
STRENGTH = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
NOT_STRENGTH, SIGN_STRENGTH = 3, 7
UNIT_STRENGTH = 7  # `1/2 mm` is `1/(2 mm)`, and `10^5 MPa` is `(10^5) MPa`


def tokens_of(text: str) -> list[str]:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise _past_limit(limits.EXPRESSION_CHARACTERS, "characters")
    if re.search("[\u00b2\u00b3][\u00b2\u00b3\\d.]", text):
        raise InputError(f"cannot read the exponent in {quote(text)}", "Write it with `^`.")
    return [SYNONYMS.get(token, token) for token in TOKEN.findall(text.translate(TYPESET))]


def parse(text: str, parameters: Mapping[str, Program], system: str | None = None) -> Program:
    """Quantities become numbers in the units of `system`. Without one they are refused."""
    tokens = tokens_of(text)
    if not tokens:
        raise InputError("the value is missing", "Give one, or remove the key.")
    if len(tokens) <= 3 and tokens[-1] == "%":
        tokens[-1:] = ["/", "100"]
    return _Parser(text, tokens, parameters, system).program()


def _past_limit(limit: int, what: str) -> InputError:
    return InputError(f"the expression goes past the limit of {limit:,} {what}", "Simplify it.")


class _Part(NamedTuple):
    place: int  # of the step with its value
    measure: Measure = Measure()


class _Parser:
    """Each method reads a part of the expression."""

    def __init__(self, text: str, tokens: list[str], parameters: Mapping[str, Program], system: str | None) -> None:
        self.text, self.parameters, self.system = text, parameters, system
        self.tokens = ["", *reversed(tokens)]  # the next one is last
        self.units = UnitReader(self.tokens, parameters, text)
        self.steps: list[Step] = []
        self.places: dict[Step, int] = {}
        self.inserted: dict[str, int] = {}

    def program(self) -> Program:
        result = self.expression(0, 0)
        if self.tokens[-1]:
            raise self.unexpected(self.tokens[-1])
        return Program(tuple(self.steps), self.text, result.measure).up_to(result.place)

    def expression(self, weakest: int, depth: int) -> _Part:
        if depth > limits.EXPRESSION_NESTING:
            raise _past_limit(limits.EXPRESSION_NESTING, "levels of nesting")
        left = self.operand(depth + 1)
        compared = None  # the middle of a chain such as 0 < x < 1
        while (strength := self.next_strength()) > weakest:
            if self.units.follows_directly() or self.units.follows_a_slash():
                left = self.with_unit(left)
                continue
            operator = self.tokens.pop()
            right = self.expression(strength - 1 if operator == "^" else strength, depth + 1)
            if operator in COMPARISONS and compared is not None:
                left = self.apply("and", left, self.apply(operator, compared, right))
            else:
                left = self.apply(operator, left, right)
            compared = right if operator in COMPARISONS else None
        return left

    def next_strength(self) -> int:
        return UNIT_STRENGTH if self.units.follows_directly() else STRENGTH.get(self.tokens[-1], 0)

    def with_unit(self, part: _Part) -> _Part:
        if self.system is None:
            if self.tokens[-1] == "/":
                self.name(self.tokens[-2])  # it is more likely a parameter that was never defined
            cure = "Add `units: m` or `units: mm`, or write plain numbers in any consistent set."
            raise InputError(f"{quote(self.text)} has a unit, but this case has no units", cure)
        unit, step = self.units.read(), self.steps[part.place]
        is_number = step.operation == "number"
        try:
            size = float(unit.size_in(self.system) * (Fraction(repr(step.number)) if is_number else 1))
        except OverflowError:
            size = math.inf
        scaled = self.number(size) if is_number else self.apply("*", part, self.number(size))
        return _Part(scaled.place, Measure(part.measure.dimension.times(unit.dimension), has_unit=True))

    def operand(self, depth: int) -> _Part:
        if not self.tokens[-1]:
            raise self.unexpected("")
        token = self.tokens.pop()
        if token == "not":
            return self.apply("not", self.expression(NOT_STRENGTH, depth))
        if token in ("+", "-"):
            value = self.expression(SIGN_STRENGTH, depth)
            return self.apply("negate", value) if token == "-" else value
        if token == "(":
            return self.close(self.expression(0, depth))
        if re.fullmatch(NUMBER, token):
            return self.number(float(token.lower().replace("d", "e")))
        if token in LOGIC or not re.fullmatch(NAME, token):
            raise self.unexpected(token)
        return self.call(token, depth) if self.tokens[-1] == "(" else self.name(token)

    def close(self, result: _Part) -> _Part:
        if self.tokens[-1] != ")":
            raise self.unexpected(self.tokens[-1])
        self.tokens.pop()
        return result

    def call(self, name: str, depth: int) -> _Part:
        function = name.lower()
        if function not in FUNCTIONS:
            cure = "Write `*` for a product. " + suggest(name, FUNCTIONS, "The functions are")
            raise InputError(f"there is no function {quote(name)}", cure)
        arguments: list[_Part] = []
        while not arguments or self.tokens[-1] == ",":
            self.tokens.pop()
            arguments.append(self.expression(0, depth))
        count, any_more = 1 if function in UNARY else 2, function in ("min", "max", "hypot")
        if len(arguments) < count or (len(arguments) > count and not any_more):
            fault = f"{function} takes {count}{' or more' * any_more} argument(s), not {len(arguments)}"
            raise InputError(fault, "Separate arguments with commas, and write decimals with a point.")
        result = self.apply(function, *arguments[:count])
        for argument in arguments[count:]:
            result = self.apply(function, result, argument)
        return self.close(result)

    def name(self, name: str) -> _Part:
        if name in self.parameters:
            if name not in self.inserted:
                places: list[int] = []
                for step in self.parameters[name].steps:
                    places.append(self.add(step.renumbered(places)))
                self.inserted[name] = places[-1]
            return _Part(self.inserted[name], self.parameters[name].measure)
        if name.lower() in AXES:
            return _Part(self.add(Step(name.lower())), Measure(Dimension(length=1)))
        if name == "e" or name.lower() == "pi":  # `E` is more likely a modulus that was never defined
            return self.number(CONSTANTS[name.lower()])
        known = suggest(name, [*self.parameters, *AXES, "pi"], "Known here")
        cure = f"{known} Add others to `parameters`. " + (self.unknown_unit(name) if self.system else "")
        raise InputError(f"{quote(name)} is not a number or a parameter", cure.strip())

    def apply(self, operation: str, *inputs: _Part) -> _Part:
        steps = [self.steps[part.place] for part in inputs]
        if any((step.operation in COMPARISONS + LOGIC) != (operation in LOGIC) for step in steps):
            fault = f"{quote(self.text)} mixes conditions and numbers"
            raise InputError(fault, "Join whole comparisons, as in `x == 0 or x == 1`.")
        exponent = steps[-1].number if steps[-1].operation == "number" else None
        measure = measure_of(operation, [part.measure for part in inputs], exponent, self.text)
        if operation in ARITHMETIC and all(step.operation == "number" for step in steps):
            with np.errstate(all="ignore"):
                value = float(ARITHMETIC[operation](*(step.number for step in steps)))
            return _Part(self.number(value).place, measure)
        if operation == "^" and abs(steps[1].number) > limits.EXPONENT:
            raise _past_limit(limits.EXPONENT, "for an exponent")
        if operation == "/" and steps[1] == Step("number"):
            raise InputError(f"{quote(self.text)} divides by zero", "Check the values of the parameters.")
        return _Part(self.add(Step(operation, tuple(part.place for part in inputs))), measure)

    def number(self, value: float) -> _Part:
        if not math.isfinite(value):
            cure = "Look for a division by zero, a root or logarithm of a negative number, or an overflow."
            raise InputError(f"{quote(self.text)} is not a finite number", cure)
        return _Part(self.add(Step("number", number=value + 0.0)))

    def add(self, step: Step) -> int:
        if step not in self.places:
            self.places[step] = len(self.steps)
            self.steps.append(step)
        if len(self.steps) > limits.EXPRESSION_STEPS:
            raise _past_limit(limits.EXPRESSION_STEPS, "operations, with its parameters written out")
        return self.places[step]

    def unexpected(self, token: str) -> InputError:
        if not token:
            return InputError(f"{quote(self.text)} ends too early", "Check its brackets and operators.")
        if token == ",":
            cure = "Write decimals with a point, thousands with no separator, and lists in [brackets]."
        elif re.fullmatch(NAME, token):
            cure = "Write `*` for a product. " + (self.unknown_unit(token) if self.system else "")
        else:
            cure = "Write a number such as 2.1e11, or arithmetic with + - * / ^ and round brackets."
        return InputError(f"unexpected {quote(token)} in {quote(self.text)}", cure.strip())

    def unknown_unit(self, name: str) -> str:
        if name in UNITS:
            return "A unit follows a number, as in `2 mm`."
        alike = [symbol for symbol in UNITS if symbol.lower() == name.lower()]
        if alike:
            return f"The unit is written {' or '.join(alike)}."
        return "docs/reference/units.md lists the units."
