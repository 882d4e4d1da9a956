"""Turns a problem with named load cases into the ordinary problem of one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .statement import Field, Problem


def keyed(output: str, load_case: str) -> str:
    """What the results call an output under one load case."""
    return f"{output}@{load_case}"


def under(problem: Problem, factors: Mapping[str, float]) -> Problem:
    """With the common loads and prescribed values once, and the loads of each named case times its factor."""
    loads = []
    for load in problem.loads:
        factor = 1.0 if load.case is None else factors.get(load.case, 0.0)
        if factor:
            values = load.values if factor == 1 else tuple(Scaled(field, factor) for field in load.values)
            loads.append(replace(load, values=values, case=None))
    return replace(problem, loads=tuple(loads), load_cases=())


@dataclass(frozen=True)
class Scaled:
    """A `Field` times a number that is not zero."""

    field: Field
    factor: float

    def __call__(self, points: Floats) -> Floats:
        return self.factor * self.field(points)

    def degree_on(self, corners: Floats) -> Floats:
        return self.field.degree_on(corners)

    def range_on(self, corners: Floats) -> tuple[Floats, Floats]:
        unknown = np.full((2, len(corners)), [[-np.inf], [np.inf]])
        ends = self.factor * np.array(self.field.range_on(corners) if hasattr(self.field, "range_on") else unknown)
        return ends.min(axis=0), ends.max(axis=0)
