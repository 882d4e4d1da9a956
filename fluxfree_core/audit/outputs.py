"""The case's outputs: their exact values bounded, and the result's own values beside them."""

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..fem.form import residual
from ..fem.space import Space
from ..physics.analysis import Interval
from ..physics.linear.bounded import Bounded
from ..physics.linear.geometry_error import geometry_error, geometry_shares
from ..physics.linear.outputs import adjoint_of
from ..physics.linear.solved import Solved, pose
from ..problem.statement import Output, Problem
from ..settings import BoundSettings


def possible_outputs(problem: Problem, space: Space, settings: BoundSettings) -> tuple[tuple[Output, ...], list[str]]:
    """Those that can be bounded on this mesh, and a note on each of the others. The audit goes on without them."""
    if not problem.outputs:
        return (), []
    discrete, system = pose(problem, space.mesh, space.degree, settings)
    kept, notes = [], []
    for output in problem.outputs:
        try:
            adjoint_of(output, discrete, system, np.zeros((space.size, system.form.components)))
            kept.append(output)
        except InputError as error:
            notes.append(f"The output '{output.name}' is left out. On the result's mesh, {error.fault}.")
    return tuple(kept), notes


def output_intervals(own: Solved, bounded: Bounded, result: Floats) -> dict[str, Interval]:
    """With the values of `result`, a function in the space of `own`."""
    intervals, system = {}, own.system
    for number, output in enumerate(own.discrete.problem.outputs):
        adjoint, dual = adjoint_of(output, own.discrete, system, result), own.solutions[1 + number].values
        # Only the forces at the supports count, as in the other program. Those elsewhere would correct its error.
        forces = residual(*own.cases[0], own.space, result) * (adjoint.loading.prescribed is not None)
        lower, upper = bounded.output_bounds(number)
        has_gap = own.space.mesh.true_shape is not None
        intervals[output.name] = Interval(
            value=adjoint.value(system, result, forces, dual - system.constraints.project(dual)),
            lower=lower,
            upper=upper,
            kind="estimate" if bounded.caveats(1 + number) else "guaranteed",
            geometry_error=geometry_error(geometry_shares(bounded.solved, number)) if has_gap else None,
            limit=output.limit,
        )
    return intervals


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
