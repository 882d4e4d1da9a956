"""The case's outputs: their exact values bounded, and the result's own values beside them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..fem.integrals import residual
from ..fem.space import Space
from ..physics.analysis import Interval
from ..physics.linear.outputs import adjoint_of
from ..physics.linear.solved import Solved, pose
from ..problem.statement import Output, Problem
from ..settings import BoundSettings


def possible_outputs(problem: Problem, space: Space, settings: BoundSettings) -> tuple[tuple[Output, ...], list[str]]:
    """Those that can be bounded on this mesh, and a note on each of the others. The audit goes on without them."""
    if not problem.outputs:
        return (), []
    discrete, system = pose(replace(problem, outputs=()), space.mesh, space.degree, settings)
    kept, notes = [], []
    for output in problem.outputs:
        try:
            adjoint_of(output, discrete, system, np.zeros((space.size, system.form.components)))
            kept.append(output)
        except InputError as error:
            notes.append(f"The output '{output.name}' is left out of the audit: {error.fault}.")
    return tuple(kept), notes


def with_values_of(result: Floats, own: Solved, intervals: Mapping[str, Interval]) -> dict[str, Interval]:
    """`result` is a function in the space of `own`."""
    system, forces, valued = own.system, residual(*own.cases[0], own.space, result), {}
    for output, dual in zip(own.discrete.problem.outputs, own.solutions[1:], strict=True):
        adjoint = adjoint_of(output, own.discrete, system, result)
        # Only the forces at the supports count, as in the other program. Those elsewhere would correct its error.
        held = (dual.values - system.constraints.project(dual.values)) * (adjoint.loading.prescribed is not None)
        valued[output.name] = replace(intervals[output.name], value=adjoint.value(system, result, forces, held))
    return valued


def output_error(interval: Interval) -> tuple[float, float]:
    """The result's value less the exact one lies between these."""
    return interval.value - interval.upper, interval.value - interval.lower


def error_note(name: str, interval: Interval) -> str:
    low, high = output_error(interval)
    least, most = max(low, -high, 0), max(-low, high)
    sizes = sorted((abs(interval.lower), abs(interval.upper)))
    if interval.lower * interval.upper > 0:
        least, most, unit = 100 * least / sizes[1], 100 * most / sizes[0], "%"
        direction = "too large" if low * interval.lower > 0 else "too small"
        direction += " in size" * (interval.upper < 0)
        direction = "off, with the wrong sign" if interval.value * interval.lower < 0 else direction
    else:
        direction, unit = "too high" if low > 0 else "too low", ""
    start, proof = (
        f"The result's {name} is {interval.value:.6g}",
        "" if interval.kind == "guaranteed" else ", by an estimate",
    )
    if not least:
        return f"{start}: off by at most {_rounded(most, np.ceil)}{unit}{proof}."
    return f"{start}: between {_rounded(least, np.floor)}{unit} and {_rounded(most, np.ceil)}{unit} {direction}{proof}."


def _rounded(value: float, rounding: np.ufunc) -> str:
    """To two digits, outwards."""
    if not 0 < value < np.inf:
        return f"{value:g}"
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return f"{rounding(value / unit) * unit:g}"
