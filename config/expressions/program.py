"""An expression as a flat list of steps, each of which uses earlier ones. No step is there twice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fluxfree_core.arrays import Floats

AXES = ("x", "y", "z")
FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "atan": np.arctan, "abs": np.abs,
    "atan2": np.arctan2, "hypot": np.hypot, "min": np.minimum, "max": np.maximum,
}  # fmt: skip
ARITHMETIC: dict[str, np.ufunc] = {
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


@dataclass(frozen=True)
class Program:
    steps: tuple[Step, ...]
    text: str = field(default="", compare=False)

    @property
    def number(self) -> float | None:
        """The value, if it does not depend on position."""
        return self.steps[-1].number if self.steps[-1].operation == "number" else None

    @property
    def is_condition(self) -> bool:
        return self.steps[-1].operation in COMPARISONS + LOGIC

    def uses(self, axis: str) -> bool:
        return Step(axis) in self.steps

    def run(self, rule: Callable[[Step, list[Value]], Value]) -> Value:
        """Applies `rule` to each step and the results of its inputs. Results are dropped after their last use."""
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
