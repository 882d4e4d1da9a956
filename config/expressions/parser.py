"""Text -> `Program`, by precedence climbing. Whatever does not depend on position is computed at once."""

import math
import re
from collections.abc import Mapping

import numpy as np

from fluxfree_core.errors import InputError

from .. import limits
from ..wording import quote, suggest
from .program import ARITHMETIC, AXES, COMPARISONS, FUNCTIONS, LOGIC, UNARY, Program, Step

CONSTANTS = {"pi": math.pi, "e": math.e}
NUMBER = r"(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
NAME = r"[^\W\d]\w*"
TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|&&|\|\||\S")
TYPESET = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5", "*")
    | {"\u00f7": "/", "\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u00b2": "^2", "\u00b3": "^3"}
    | {"\u03c0": " pi "}
)
SYNONYMS = {"**": "^", "=": "==", "&&": "and", "||": "or", "AND": "and", "OR": "or", "NOT": "not"}
STRENGTH = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
NOT_STRENGTH, SIGN_STRENGTH = 3, 7


def tokens_of(text: str) -> list[str]:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise _past_limit(limits.EXPRESSION_CHARACTERS, "characters")
    if re.search("[\u00b2\u00b3][\u00b2\u00b3\\d.]", text):
        raise InputError(f"cannot read the exponent in {quote(text)}", "Write it with `^`.")
    return [SYNONYMS.get(token, token) for token in TOKEN.findall(text.translate(TYPESET))]


def parse(text: str, parameters: Mapping[str, Program]) -> Program:
    tokens = tokens_of(text)
    if not tokens:
        raise InputError("the value is missing", "Give one, or remove the key.")
    if len(tokens) <= 3 and tokens[-1] == "%":
        tokens[-1:] = ["/", "100"]
    return _Parser(text, tokens, parameters).program()


def _past_limit(limit: int, what: str) -> InputError:
    return InputError(f"the expression goes past the limit of {limit:,} {what}", "Simplify it.")


class _Parser:
    """Each method reads a part of the expression and returns the place of the step with its value."""

    def __init__(self, text: str, tokens: list[str], parameters: Mapping[str, Program]) -> None:
        self.text, self.parameters = text, parameters
        self.tokens = ["", *reversed(tokens)]  # the next one is last
        self.steps: list[Step] = []
        self.places: dict[Step, int] = {}
        self.inserted: dict[str, int] = {}

    def program(self) -> Program:
        result = self.expression(0, 0)
        if self.tokens[-1]:
            raise self.unexpected(self.tokens[-1])
        needed = {result}
        for place in range(result, -1, -1):
            if place in needed:
                needed.update(self.steps[place].inputs)
        new = {old: place for place, old in enumerate(sorted(needed))}
        kept = (self.steps[old] for old in new)
        return Program(tuple(step.renumbered(new) for step in kept), self.text)

    def expression(self, weakest: int, depth: int) -> int:
        if depth > limits.EXPRESSION_NESTING:
            raise _past_limit(limits.EXPRESSION_NESTING, "levels of nesting")
        left = self.operand(depth + 1)
        compared = None  # the middle of a chain such as 0 < x < 1
        while (strength := STRENGTH.get(self.tokens[-1], 0)) > weakest:
            operator = self.tokens.pop()
            right = self.expression(strength - 1 if operator == "^" else strength, depth + 1)
            if operator in COMPARISONS and compared is not None:
                left = self.apply("and", left, self.apply(operator, compared, right))
            else:
                left = self.apply(operator, left, right)
            compared = right if operator in COMPARISONS else None
        return left

    def operand(self, depth: int) -> int:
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

    def close(self, result: int) -> int:
        if self.tokens[-1] != ")":
            raise self.unexpected(self.tokens[-1])
        self.tokens.pop()
        return result

    def call(self, name: str, depth: int) -> int:
        function = name.lower()
        if function not in FUNCTIONS:
            cure = "Write `*` for a product. " + suggest(name, FUNCTIONS, "The functions are")
            raise InputError(f"there is no function {quote(name)}", cure)
        arguments: list[int] = []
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

    def name(self, name: str) -> int:
        if name in self.parameters:
            if name not in self.inserted:
                places: list[int] = []
                for step in self.parameters[name].steps:
                    places.append(self.add(step.renumbered(places)))
                self.inserted[name] = places[-1]
            return self.inserted[name]
        if name.lower() in AXES:
            return self.add(Step(name.lower()))
        if name == "e" or name.lower() == "pi":  # `E` is more likely a modulus that was never defined
            return self.number(CONSTANTS[name.lower()])
        known = suggest(name, [*self.parameters, *AXES, "pi"], "Known here")
        raise InputError(f"{quote(name)} is not a number or a parameter", f"{known} Add others to `parameters`.")

    def apply(self, operation: str, *inputs: int) -> int:
        steps = [self.steps[place] for place in inputs]
        if any((step.operation in COMPARISONS + LOGIC) != (operation in LOGIC) for step in steps):
            fault = f"{quote(self.text)} mixes conditions and numbers"
            raise InputError(fault, "Join whole comparisons, as in `x == 0 or x == 1`.")
        if operation in ARITHMETIC and all(step.operation == "number" for step in steps):
            with np.errstate(all="ignore"):
                return self.number(float(ARITHMETIC[operation](*(step.number for step in steps))))
        if operation == "^" and abs(steps[1].number) > limits.EXPONENT:
            raise _past_limit(limits.EXPONENT, "for an exponent")
        if operation == "/" and steps[1] == Step("number"):
            raise InputError(f"{quote(self.text)} divides by zero", "Check the values of the parameters.")
        return self.add(Step(operation, inputs))

    def number(self, value: float) -> int:
        if not math.isfinite(value):
            cure = "Look for a division by zero, a root or logarithm of a negative number, or an overflow."
            raise InputError(f"{quote(self.text)} is not a finite number", cure)
        return self.add(Step("number", number=value + 0.0))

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
            cure = "Write `*` for a product. Numbers carry no units: use any consistent set."
        else:
            cure = "Write a number such as 2.1e11, or arithmetic with + - * / ^ and round brackets."
        return InputError(f"unexpected {quote(token)} in {quote(self.text)}", cure)
