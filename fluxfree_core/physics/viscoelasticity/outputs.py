"""Intervals for the outputs at the end time, in a part with several creep laws.

The adjoint is the creep of the same part under the output's load, applied in full at the end time and followed
backward. docs/explanation/viscoelasticity.md has the proof.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...bounds.intervals import gap_shares
from ...fem.integrals import residual
from ...fem.works import load_work
from ..linear.outputs import Adjoint
from .clock import Clock
from .evolution import Evolution, creep_shares, step_response
from .stress_error import cell_corrections, cell_lifts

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


@dataclass(frozen=True, eq=False)
class Pairing:
    """The problem's history, and an adjoint's, which runs backward from the end time."""

    primal: Evolution
    jump: Evolution  # the adjoint's, at the end time
    rate: Evolution  # the adjoint's, at all earlier times
    source: int  # the adjoint's number among the sources of the shapes
    clock: Clock

    @classmethod
    def of(cls, primal: Evolution, source: int, clock: Clock) -> "Pairing":
        jump = step_response(primal.shapes, source, np.zeros((1, 1)))[0]
        return cls(primal, jump, step_response(primal.shapes, source, clock.remaining)[1], source, clock)

    @cached_property
    def table(self) -> Floats:
        """(x, x) the integrals of the problem's weights against the changes of the adjoint's."""
        earlier = np.tensordot(self.primal.weights * self.clock.weights[..., None], self.rate.weights, ((0, 1), (0, 1)))
        return np.outer(self.primal.final, self.jump.final) + earlier

    def dual(self, shape: int) -> Floats:
        """(n, m) the displacement on which the residual of one of the problem's shapes works."""
        return self.primal.shapes.combination(self.table[shape])


def enclose(pairing: Pairing, adjoint: Adjoint, value: float) -> Enclosure:
    primal, jump, rate, clock = pairing.primal, pairing.jump, pairing.rate, pairing.clock
    shapes, laws, weights = primal.shapes, primal.shapes.laws, clock.weights
    # A lift of what a displacement misses of its supports counts in full, as the allowances of `q` do.
    q = shapes.correction_norm
    primal_norm, adjoint_norm = q.plus(primal.lift_norm), q.plus(rate.lift_norm)

    # Pairs of norms (n + 1,), the last at the end time. The sum of their products bounds an integral against the
    # adjoint's changes.
    primal_q = np.append(primal_norm.over(primal.weights, weights), primal_norm.at(primal.final))
    adjoint_q = np.append(adjoint_norm.over(rate.weights, weights), q.plus(jump.lift_norm).at(jump.final))
    adjoint_misfit = np.append(rate.misfit_norms(weights), jump.misfit_norms(np.ones((1, 1))))
    root_fluidity = np.sqrt(laws.fluidities.max())
    creep_from_q = _creep_error(clock, root_fluidity * primal_q[:-1], laws.slowest_recovery)
    creep_from_misfit = _creep_error(clock, primal.misfit_norms(weights), laws.slowest_recovery)

    # The elastic errors' product lies in `(q, q*) / 2 +- |q| |q*| / 2`, less the supports' works on the gaps.
    works = shapes.equilibrium.support_works
    product = np.vdot(pairing.table, q.products / 2 - works - works.T)
    bare = _bare_norms(primal, primal.final, weights) @ _bare_norms(rate, jump.final, weights)
    correction, round_off = _work_of_misfit(primal, rate, clock)
    round_off += _unbalanced_work(pairing) + _quadrature_error(pairing)

    space = primal_q @ adjoint_q - bare / 2 + root_fluidity * creep_from_q @ adjoint_q + round_off
    time = creep_from_misfit @ (root_fluidity * adjoint_q + adjoint_misfit) + creep_from_q @ adjoint_misfit
    shares, missed = _gap_shares(pairing), _missed_works(pairing)
    return Enclosure(
        centre=value + adjoint.sign * float(product + correction),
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


def _unbalanced_work(pairing: Pairing) -> float:
    """Bounds the work of the forces that round-off leaves on each problem, on the displacement of the other."""
    shapes, primal = pairing.primal.shapes, pairing.primal
    elastic, noise = shapes.of_source(pairing.source).start, np.abs(primal.weights) @ shapes.noise
    moved = np.sqrt(sum(norm.at(pairing.rate.weights) ** 2 for norm in shapes.strain_norms))
    at_end = noise[-1, -1] * shapes.scales[elastic] + shapes.noise[elastic] * np.abs(primal.final) @ shapes.scales
    return float(np.vdot(pairing.clock.weights, noise * moved) + at_end)


def _quadrature_error(pairing: Pairing) -> float:
    """Twice what a finer rule on the curved cells changes in the computed value."""
    shapes, mesh = pairing.primal.shapes, pairing.primal.shapes.space.mesh
    if mesh.curves is None:
        return 0.0
    cells, changes = mesh.curves.cells, np.zeros(len(mesh.curves.cells))
    for shape in np.flatnonzero(pairing.table.any(axis=1)).tolist():
        gradients = shapes.space.gradients(pairing.dual(shape), cells)
        changes += np.einsum("cijp,cijp->c", shapes.rule_changes[shape], gradients)
    return 2 * float(np.abs(changes) @ mesh.volumes[cells])


def _missed_works(pairing: Pairing) -> Floats:
    """(c,) about how much the peaks of loads that quadrature has missed could change the output."""
    shapes = pairing.primal.shapes
    peaks = np.abs(shapes.as_elastic(pairing.primal.weights)).max(axis=(0, 1))[:: len(shapes.rates)]
    forces = [peak * own.unseen for peak, own in zip(peaks, shapes.sources, strict=True) if own.unseen is not None]
    crept = step_response(shapes, pairing.source, pairing.clock.times[None, -1:])[0].final
    return sum(forces) * np.abs(shapes.space.gather(shapes.combination(crept))).max(axis=(1, 2))


def _gap_shares(pairing: Pairing) -> Floats:
    """(c,) up to a factor. Each problem's error counts at the end time, and earlier as far as it is remembered."""
    primal, jump, rate, clock = pairing.primal, pairing.jump, pairing.rate, pairing.clock
    laws, once = primal.shapes.laws, np.ones((1, 1))

    def squares(evolution: Evolution, signal: Floats, quadrature: Floats) -> Floats:
        return cell_corrections(evolution, signal, quadrature) + cell_lifts(evolution, signal, quadrature)

    memory = laws.fluidities.max() * np.exp(-laws.slowest_recovery * clock.remaining)
    of_primal = squares(primal, primal.weights[-1:, -1:], once) + squares(
        primal, primal.weights, memory * clock.weights
    )
    sizes = primal.shapes.correction_norm.at(rate.weights)
    by_size = clock.weights * np.vdot(clock.weights, sizes) / np.where(sizes > 1e-30 * sizes.max(), sizes, np.inf)
    of_adjoint = squares(jump, jump.weights, once) + squares(rate, rate.weights, by_size)
    return gap_shares(np.sqrt(of_primal), np.sqrt(of_adjoint))
