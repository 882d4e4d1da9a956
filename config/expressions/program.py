"""An expression as a flat list of steps, each of which uses earlier ones. No step is there twice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fluxfree_core.arrays import Floats

from .quantities import Measure

AXES = ("x", "y", "z")


def _with_exact_zeros(wave: np.ufunc) -> Callable[[Any], Any]:
    """sin(pi) is 0, not 1e-16: a value that should vanish on a face then does."""

    def function(angle: Any) -> Any:
        value = wave(angle)
        return np.where(np.abs(value) < np.minimum(2.3e-16 * np.abs(angle), 1e-14), 0.0, value)

    return function


UNARY: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "sin": _with_exact_zeros(np.sin),
    "cos": _with_exact_zeros(np.cos), "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "atan": np.arctan, "abs": np.abs,
}  # fmt: skip
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **UNARY, "hypot": np.hypot, "min": np.minimum, "max": np.maximum,
    "atan2": lambda y, x: np.arctan2(y + 0.0, x),  # -0 must not turn pi into -pi
}  # fmt: skip
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negate": np.negative,
    **FUNCTIONS,
}  # fmt: skip
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGIC = ("and", "or", "not")

Value = TypeVar("Value")


class Step(NamedTuple):
    operation: str  # "number", an axis, or one of the above
    inputs: tuple[int, ...] = ()  # the places of earlier steps
    number: float = 0.0

    def renumbered(self, places: list[int] | dict[int, int]) -> "Step":
        return Step(self.operation, tuple([places[old] for old in self.inputs]), self.number)


@dataclass(frozen=True)
class Program:
    steps: tuple[Step, ...]
    text: str = field(default="", compare=False)
    measure: Measure = field(default=Measure(), compare=False)

    @property
    def number(self) -> float | None:
        """The value, if it does not depend on position."""
        return self.steps[-1].number if self.steps[-1].operation == "number" else None

    @property
    def is_condition(self) -> bool:
        return self.steps[-1].operation in COMPARISONS + LOGIC

    def uses(self, axis: str) -> bool:
        return Step(axis) in self.steps

    def up_to(self, result: int) -> "Program":
        """The steps that the one at this place needs."""
        needed = {result}
        for place in range(result, -1, -1):
            if place in needed:
                needed.update(self.steps[place].inputs)
        new = {old: place for place, old in enumerate(sorted(needed))}
        return replace(self, steps=tuple(self.steps[old].renumbered(new) for old in new))

    def kinks(self) -> Iterator[tuple["Program", "Program", "Program"]]:
        """For each kink: what changes sign there, and the program where that is positive and where it is negative."""
        for place, step in enumerate(self.steps):
            if step.operation == "abs":
                switch, sides = Step("same", step.inputs), (Step("same", step.inputs), Step("negate", step.inputs))
            elif step.operation in ("min", "max"):
                first, second = (Step("same", (source,)) for source in step.inputs)
                switch, sides = Step("-", step.inputs), (first, second) if step.operation == "max" else (second, first)
            else:
                continue
            before, after = self.steps[:place], self.steps[place + 1 :]
            above, below = (self._of_steps((*before, side, *after)) for side in sides)
            yield self._of_steps((*before, switch)), above, below

    def _of_steps(self, steps: tuple[Step, ...]) -> "Program":
        """Of those steps that the last one needs. The operation `same` stands for its input."""
        needed = {len(steps) - 1}
        for place in range(len(steps) - 1, -1, -1):
            needed.update(steps[place].inputs if place in needed else ())
        places: dict[int, int] = {}
        kept: list[Step] = []
        for place in sorted(needed):
            if steps[place].operation == "same":
                places[place] = places[steps[place].inputs[0]]
            else:
                places[place] = len(kept)
                kept.append(steps[place].renumbered(places))
        return Program(tuple(kept), self.text)

    def run(self, rule: Callable[[Step, list[Value]], Value]) -> Value:
        """Applies `rule` to each step and the results of its inputs, which are dropped once used up."""
        last_use = {source: place for place, step in enumerate(self.steps) for source in step.inputs}
        results: dict[int, Value] = {}
        with np.errstate(all="ignore"):
            for place, step in enumerate(self.steps):
                results[place] = rule(step, [results[source] for source in step.inputs])
                for source in step.inputs:
                    if last_use[source] == place:
                        results.pop(source, None)
        return results[len(self.steps) - 1]


def compute(step: Step, inputs: list[Any], points: Floats) -> Any:
    """The values (...) of an arithmetic step at points (..., d). A number stays a scalar."""
    if step.operation == "number":
        return np.float64(step.number)
    if step.operation in AXES:
        return points[..., AXES.index(step.operation)]
    return ARITHMETIC[step.operation](*inputs)


def batches(count: int, size: int) -> Iterator[slice]:
    """Long arrays go through a program in pieces, so that its intermediate results stay small."""
    return (slice(start, start + size) for start in range(0, count, size))
