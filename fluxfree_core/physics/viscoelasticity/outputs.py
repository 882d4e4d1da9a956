"""Intervals for the outputs at the end time, in a part with several creep laws.

The adjoint is the creep of the same part under the output's load, applied in full at the end time and followed
backward. docs/explanation/viscoelasticity.md has the proof.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...bounds.intervals import gap_shares
from ...fem.form import residual
from ...fem.works import load_work
from ..linear.outputs import Adjoint
from .clock import Clock
from .evolution import Evolution, creep_shares, step_response
from .shapes import Shapes
from .stress_error import cell_corrections

PRODUCT_ROUND_OFF = 1e-14


@dataclass(frozen=True, eq=False)
class Enclosure:
    """The exact output is within `space + time` of the centre."""

    centre: float
    space: float
    time: float
    gap_shares: Floats  # (c,) they sum to twice `space`


def output_signal(evolution: Evolution, adjoint: Adjoint, dual: Floats) -> Floats:
    """(n, g) the computed output through the history. `dual` (n, m) is the adjoint's elastic solution."""
    shapes = evolution.shapes
    values = np.zeros(len(shapes.solutions))
    for shape in np.flatnonzero(evolution.weights.any(axis=(0, 1))).tolist():
        (form, loading), displacement = shapes.cases[shape], shapes.solutions[shape].values
        if adjoint.loading.prescribed is None:
            values[shape] = load_work(form, adjoint.loading, shapes.space, displacement)
        else:
            values[shape] = -np.vdot(residual(form, loading, shapes.space, displacement), dual)
    return evolution.weights @ values


def enclose(evolution: Evolution, clock: Clock, adjoint: Adjoint, source: int, value: float) -> Enclosure:
    """`source` is the number of the adjoint among the sources of the shapes."""
    shapes, laws = evolution.shapes, evolution.shapes.laws
    q, weights = shapes.correction_norm, clock.weights
    # The adjoint's jump at the end time, and its rate at all earlier times.
    jump = step_response(shapes, source, np.zeros((1, 1)))[0]
    rate = step_response(shapes, source, clock.remaining)[1]

    # Pairs of norms (n + 1,), the last at the end time. The sum of their products bounds an integral against the
    # adjoint's changes.
    primal_q = np.append(q.over(evolution.weights, weights), q.at(evolution.final))
    adjoint_q = np.append(q.over(rate.weights, weights), q.at(jump.final))
    adjoint_misfit = np.append(rate.misfit_norms(weights), jump.misfit_norms(np.ones((1, 1))))
    root_fluidity = np.sqrt(laws.fluidities.max())
    creep_from_q = _creep_error(clock, root_fluidity * primal_q[:-1], laws.slowest_recovery)
    creep_from_misfit = _creep_error(clock, evolution.misfit_norms(weights), laws.slowest_recovery)

    # The elastic errors' product lies in `(q, q*) / 2 +- |q| |q*| / 2`, and the allowances count in full.
    product = evolution.final @ q.products @ jump.final
    product += np.einsum("ng,ngx,ngx->", weights, evolution.weights @ q.products, rate.weights)
    bare = _bare_norms(evolution, evolution.final, weights) @ _bare_norms(rate, jump.final, weights)
    correction, round_off = _work_of_misfit(evolution, rate, clock)
    round_off += _unbalanced_work(evolution, rate, source, clock)

    space = primal_q @ adjoint_q - bare / 2 + root_fluidity * creep_from_q @ adjoint_q + round_off
    time = creep_from_misfit @ (root_fluidity * adjoint_q + adjoint_misfit) + creep_from_q @ adjoint_misfit
    shares, missed = _gap_shares(evolution, jump, rate, clock), _missed_works(evolution, source, clock)
    return Enclosure(
        centre=value + adjoint.sign * float(product / 2 + correction),
        space=float(space + missed.sum()),
        time=float(time),
        gap_shares=2 * space * shares / (shares.sum() or 1) + 2 * missed,
    )


def _bare_norms(evolution: Evolution, at_end: Floats, quadrature: Floats) -> Floats:
    """(n + 1,) of `q` over each span, and then at the end time."""
    norm = evolution.shapes.correction_norm
    return np.append(np.sqrt((quadrature * norm.bare(evolution.weights) ** 2).sum(axis=1)), norm.bare(at_end))


def _creep_error(clock: Clock, forcing: Floats, recovery: float) -> Floats:
    """(n + 1,) for `y' = -recovery y + f`, bounds on the `L2` norm of `y` over each span, and then on its last value.

    `forcing` (n,) is the `L2` norm of `f` over each span.
    """
    memory = clock.lengths if recovery == 0 else -np.expm1(-2 * recovery * clock.lengths) / (2 * recovery)
    starts = clock.accumulate(np.sqrt(memory) * forcing, recovery)
    # The kernel `exp(-recovery t)` has at most this norm as an operator on the span.
    gain = 1 / np.hypot(recovery, np.pi / (2 * clock.lengths))
    return np.append(starts[:-1] * np.sqrt(memory) + gain * forcing, starts[-1])


def _work_of_misfit(evolution: Evolution, rate: Evolution, clock: Clock) -> tuple[float, float]:
    """The integral of the misfit times the adjoint's rate of creep, and its round-off."""
    shapes = evolution.shapes
    work = size = 0.0
    for law, (norm, shares) in enumerate(zip(shapes.strain_norms, creep_shares(shapes), strict=True)):
        misfit, creep = evolution.misfit(law), rate.weights * shares
        work += np.einsum("ng,ngx,ngx->", clock.weights, misfit @ norm.products, creep)
        sizes = np.sqrt(norm.products.diagonal().clip(min=0))
        size += np.vdot(clock.weights, (np.abs(misfit) @ sizes) * (np.abs(creep) @ sizes))
    return float(work), float(PRODUCT_ROUND_OFF * size)


def _unbalanced_work(evolution: Evolution, rate: Evolution, source: int, clock: Clock) -> float:
    """Bounds the work of the forces that round-off leaves on each problem, on the displacement of the other."""
    shapes, elastic = evolution.shapes, evolution.shapes.of_source(source).start
    noise, moved = np.abs(evolution.weights) @ shapes.noise, _strain_norm(shapes, rate.weights)
    at_end = noise[-1, -1] * shapes.scales[elastic] + shapes.noise[elastic] * np.abs(evolution.final) @ shapes.scales
    return float(np.vdot(clock.weights, noise * moved) + at_end)


def _missed_works(evolution: Evolution, source: int, clock: Clock) -> Floats:
    """(c,) about how much the peaks of loads that quadrature has missed could change the output."""
    shapes = evolution.shapes
    forces = np.zeros(len(shapes.space.mesh.cells))
    for number, own in enumerate(shapes.sources):
        if own.unseen is not None:
            forces += own.unseen * np.abs(evolution.weights[..., shapes.of_source(number)].sum(axis=-1)).max()
    crept = step_response(shapes, source, clock.times[None, -1:])[0].displacement()
    return forces * np.abs(shapes.space.gather(crept)).max(axis=(1, 2))


def _strain_norm(shapes: Shapes, weights: Floats) -> Floats:
    return np.sqrt(sum(norm.at(weights) ** 2 for norm in shapes.strain_norms))


def _gap_shares(evolution: Evolution, jump: Evolution, rate: Evolution, clock: Clock) -> Floats:
    """(c,) up to a factor. Each problem's `q` counts at the end time, and earlier as far as it is remembered."""
    laws, once = evolution.shapes.laws, np.ones((1, 1))
    memory = laws.fluidities.max() * np.exp(-laws.slowest_recovery * clock.remaining)
    primal = cell_corrections(evolution, evolution.weights[-1:, -1:], once)
    primal += cell_corrections(evolution, evolution.weights, memory * clock.weights)
    sizes = evolution.shapes.correction_norm.at(rate.weights)
    variation = np.vdot(clock.weights, sizes)
    adjoint = cell_corrections(jump, jump.weights, once)
    adjoint += cell_corrections(rate, rate.weights, clock.weights * variation / np.where(sizes > 0, sizes, np.inf))
    return gap_shares(np.sqrt(primal), np.sqrt(adjoint))
