"""The parameters of a case, which may use one another in any order."""

import re
from graphlib import CycleError, TopologicalSorter
from typing import Any

from fluxfree_core.errors import InputError

from .. import limits
from ..unit_checks import UnitChecks
from ..wording import quote
from .parser import NAME, parse, tokens_of
from .program import AXES, LOGIC, Program


class Scope:
    """Parses the expressions of one file, and keeps their total size within its limit."""

    def __init__(self, definitions: Any = None, units: UnitChecks | None = None) -> None:
        self.units = units or UnitChecks()
        self.parameters: dict[str, Program] = {}
        self._parsed: dict[str, Program] = {}
        self._steps = 0
        if isinstance(definitions, dict):  # the schema refuses anything else
            self._define(definitions)

    def parse(self, text: str) -> Program:
        if text in self._parsed:
            self._spend(len(self._parsed[text].steps))
        else:
            tokens = tokens_of(text)
            used = self.parameters.keys() & tokens
            self._spend(len(tokens) + sum(len(self.parameters[name].steps) for name in used))
            self._parsed[text] = parse(text, self.parameters, self.units.system)
        return self._parsed[text]

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > limits.ALL_EXPRESSION_STEPS:
            fault = f"the expressions together go past the limit of {limits.ALL_EXPRESSION_STEPS:,} operations"
            raise InputError(fault, "Use fewer or shorter ones.")

    def _define(self, definitions: dict[str, Any]) -> None:
        if len(definitions) > limits.PARAMETERS:
            raise InputError(f"the limit is {limits.PARAMETERS:,} parameters", "Use fewer.", ("parameters",))
        uses, name = {}, ""
        try:
            for name, text in definitions.items():
                _check(name, text)
                uses[name] = sorted(definitions.keys() & tokens_of(text))
            for name in list(TopologicalSorter(uses).static_order()):
                self.parameters[name] = self.parse(definitions[name])
        except InputError as error:
            raise InputError(error.fault, error.cure, ("parameters", name)) from None
        except CycleError as error:
            circle = error.args[1][::-1]
            fault = f"this parameter depends on itself: {quote(' -> '.join(circle))}"
            raise InputError(fault, "Give one of them a number.", ("parameters", circle[0])) from None


def _check(name: str, text: Any) -> None:
    if not re.fullmatch(NAME, name) or tokens_of(name) != [name]:
        cure = "Use letters, digits and `_`, starting with a letter. Put a space after the colon."
        raise InputError(f"{quote(name)} cannot name a parameter", cure)
    if name in (*AXES, *LOGIC, "pi"):
        raise InputError(f"{quote(name)} already has a meaning in expressions", "Choose another name.")
    if not isinstance(text, str):
        raise InputError("a parameter is one number or expression", "Give each component its own name.")
