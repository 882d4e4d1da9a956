"""Holds each quantity in a case against the dimension of its key, and names the units of the results."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import cycle

from fluxfree_core.errors import InputError

from . import dimensions
from .dimensions import DEGREES, KEYS, NUMBER, RESULTS, SCALE, TEMPERATURE, OrInHeat, Quantity
from .expressions.program import Program, Step
from .expressions.units import PURE
from .wording import quote

DRAWN = {"outline", "holes", "regions", "cracks", "extrude"}  # the keys that `geometry.scale` multiplies
SPEED_COMPONENT = replace(dimensions.SPEED)  # stored cases give it as a length, which is then one for each second


class UnitChecks:
    """Follows the schema through one file."""

    def __init__(self, system: str | None = None, *, is_heat: bool = False) -> None:
        self.system, self.is_heat = system, is_heat
        self.is_drawn_with_units = False
        self._temperature_unit: str | None = None  # one for the whole case: there is no offset between the two
        self._open_keys: list[tuple[str, Iterator[Quantity]]] = []

    @contextmanager
    def reading(self, block: str, key: str, earlier_keys: Iterable[str]) -> Iterator[None]:
        """While the value of this key is read."""
        if block == "Limit":
            wanted = self._open_keys[-1][1]
        elif block == "Displacement":
            wanted = cycle([SPEED_COMPONENT if self._open_keys[-1][0] == "velocity" else dimensions.LENGTH])
        elif key == "limit":
            wanted = cycle([self._result(earlier_keys)])
        else:
            listed = KEYS.get(block, {}).get(key, NUMBER)
            wanted = cycle(listed if isinstance(listed, list) else [self._here(listed)])
        self._open_keys.append((key, wanted))
        try:
            yield
        finally:
            self._open_keys.pop()

    def take(self, program: Program | None = None) -> Program | None:
        """The next value of the open key, in that key's unit. None stands for a plain number."""
        wanted = next(self._open_keys[-1][1]) if self._open_keys else NUMBER
        if program is None or not program.measure.has_unit or program.is_condition:
            return program
        found = program.measure.dimension
        if not _suits(program, wanted):
            raise InputError(
                f"{quote(program.text)} is {dimensions.describe(found)}, not {wanted.name}", self._cure(wanted, program)
            )
        self.is_drawn_with_units |= any(key in DRAWN for key, _ in self._open_keys)
        if wanted is TEMPERATURE:
            self._note_temperature_unit("\u00b0C" if found.celsius else "K")
        if wanted is DEGREES and found.angle and program.number is not None:
            return replace(program, steps=(Step("number", number=round(math.degrees(program.number), 12)),))
        if wanted is DEGREES:
            raise InputError(f"{quote(program.text)} could be in degrees or in radians", "Write `deg` or `rad`.")
        return program

    def result_unit(self, keys: Iterable[str]) -> str:
        """Of the output that has these keys. Empty for a pure number, and in a case without units."""
        quantity = self._result(keys)
        return "" if self.system is None else self._symbol(quantity)

    def symbols(self) -> dict[str, str]:
        """The case's units by what they measure; none if it states none."""
        if self.system is None:
            return {}
        named = {"length": dimensions.LENGTH, "mass": dimensions.MASS, "time": dimensions.TIME}
        if self.is_heat:
            named |= {"temperature": TEMPERATURE, "power": dimensions.POWER, "flux": dimensions.HEAT_FLUX}
        named |= {"force": dimensions.FORCE, "stress": dimensions.STRESS}
        named["energy"] = dimensions.HEAT_WORK if self.is_heat else dimensions.ENERGY
        return {name: self._symbol(quantity) for name, quantity in named.items()}

    def _symbol(self, quantity: Quantity) -> str:
        if quantity is TEMPERATURE:
            return self._temperature_unit or "degrees"
        return quantity.symbol(self.system or "m")

    def _result(self, keys: Iterable[str]) -> Quantity:
        return next((self._here(RESULTS[key]) for key in keys if key in RESULTS), NUMBER)

    def _here(self, listed: Quantity | OrInHeat) -> Quantity:
        return listed[self.is_heat] if isinstance(listed, OrInHeat) else listed

    def _cure(self, wanted: Quantity, program: Program) -> str:
        if wanted is NUMBER:
            return "Leave out the unit."
        cure = f"Use a unit like {wanted.in_m}. A plain number here is in {wanted.symbol(self.system or 'm')}."
        if any(operator in program.text for operator in "*/"):
            cure += " In an expression with units, a plain factor is a pure number and x, y and z are lengths."
        return cure

    def _note_temperature_unit(self, symbol: str) -> None:
        if self._temperature_unit not in (None, symbol):
            raise InputError("this case has temperatures both in K and in \u00b0C", "Give them all in one of the two.")
        self._temperature_unit = symbol


def _suits(program: Program, wanted: Quantity) -> bool:
    found = program.measure.dimension
    if wanted is NUMBER:
        return found.matches(PURE) and not found.angle
    if wanted is SPEED_COMPONENT and found.matches(dimensions.LENGTH.dimension):
        return True
    return found.matches(wanted.dimension) or (wanted is SCALE and found.matches(PURE))
