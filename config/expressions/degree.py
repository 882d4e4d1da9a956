"""The degree of a polynomial that equals an expression on a simplex."""

import numpy as np

from fluxfree_core.arrays import Floats

from .program import AXES, Program, Step


def proven_degree(program: Program, corners: Floats) -> Floats:
    def rule(step: Step, inputs: list[float]) -> float:
        if not inputs:
            return float(step.operation in AXES)
        if step.operation in ("+", "-", "negate") or (step.operation == "/" and inputs[1] == 0):
            return max(inputs)
        if step.operation == "^" and inputs[1] == 0:
            power = program.steps[step.inputs[1]].number
            return inputs[0] * power if power > 0 and power.is_integer() else np.inf
        return sum(inputs) if step.operation == "*" else np.inf

    return np.full(len(corners), program.run(rule))
