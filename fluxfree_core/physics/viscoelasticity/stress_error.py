"""Bounds on the error of the stress, over the history and at each time.

The pair (displacement, stress + q) misses the law by the misfit of the flow rule, which is the time part, and by

    drift = q + tau dq/dt,

which is the space part. docs/explanation/viscoelasticity.md has the proofs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ...arrays import Floats
from .clock import Clock
from .evolution import Evolution
from .laws import Laws


@dataclass(frozen=True, eq=False)
class StressError:
    """Norms (steps + 1,) over the history up to each time, or at that time alone."""

    space: Floats  # the parts of the dissipation error
    time: Floats
    upper: Floats
    norm: Floats  # of the stress itself
    upper_now: Floats
    norm_now: Floats
    noise: float  # a `norm` below this is round-off
    cell_shares: Floats  # (c,) norms: the space part of whichever argument gave the last `upper`
    cell_dissipation: Floats  # (c,) the squares of both parts


def bound_stress(evolution: Evolution, clock: Clock) -> StressError:
    shapes, laws, weights = evolution.shapes, evolution.shapes.laws, evolution.weights
    drifts = [weights + (time if np.isfinite(time) else 0) * evolution.rates for time in laws.times]
    triples = zip(shapes.correction_norms, drifts, laws.times, strict=True)
    space = _so_far(np.sqrt(sum(norm.over(drift, clock.weights / time) ** 2 for norm, drift, time in triples)))
    time = _so_far(evolution.misfit_norms(clock.weights))
    q_so_far = _so_far(shapes.correction_norm.over(weights, laws.fastest_rate * clock.weights))
    q_now = shapes.correction_norm.at(weights[:, -1])

    relaxed_now, relaxed_so_far = _relaxed_error(evolution, clock)
    lift_now, lift_so_far = _lift_error(evolution, clock)
    now = np.hypot(q_now, relaxed_now + lift_now)
    all_flow = laws.are_fluids and bool(laws.fluidities.all())  # only then does the dissipation error bound anything
    if all_flow:
        now = np.minimum(now, q_now + _balanced_error(evolution, clock, drifts) + lift_now)
    upper = np.sqrt(q_so_far**2 + laws.fastest_rate * (relaxed_so_far + lift_so_far) ** 2 + now**2 / 2)
    lifted, by_drift = np.sqrt(laws.fastest_rate * lift_so_far**2 + lift_now**2 / 2), False
    if laws.are_fluids:
        upper = np.minimum(upper, np.sqrt(q_so_far**2 + q_now**2 / 2) + time + lifted)
    if all_flow:
        by_drift = space[-1] + time[-1] + lifted[-1] < upper[-1]
        upper = np.minimum(upper, space + time + lifted)

    cell_drifts = sum(
        cells * cell_corrections(evolution, drift, clock.weights / own)
        for cells, drift, own in zip(shapes.cell_laws, drifts, laws.times, strict=True)
    )
    cell_shares = cell_corrections(evolution, weights, laws.fastest_rate * clock.weights)
    cell_shares += cell_corrections(evolution, weights[-1:, -1:], np.array([[0.5]]))
    lifts = cell_lifts(evolution, evolution.weights, clock.weights)
    cell_shares = (cell_drifts if by_drift else cell_shares) + lifted[-1] ** 2 * lifts / (lifts.sum() or 1)
    norm, norm_now = stress_norms(evolution, clock)
    noise = np.abs(weights) @ shapes.noise
    return StressError(
        space=clock.at_times(space),
        time=clock.at_times(time),
        upper=clock.at_times(upper),
        norm=clock.at_times(norm),
        upper_now=clock.at_times(np.minimum(now, np.sqrt(2) * upper)),
        norm_now=clock.at_times(norm_now),
        noise=float(np.sqrt(laws.fastest_rate * np.vdot(clock.weights, noise**2)) + noise[-1, -1]),
        cell_shares=np.sqrt(cell_shares),
        cell_dissipation=cell_drifts + _cell_misfits(evolution, clock),
    )


def cell_corrections(evolution: Evolution, signal: Floats, quadrature: Floats) -> Floats:
    """(c,) the cells' shares of the integral of `|q|^2`, with what the projection of the loads leaves."""
    shapes, pairs = evolution.shapes, _pairs(signal, quadrature)
    squares = np.tensordot(shapes.equilibrium.products, pairs).clip(min=0)
    for source, oscillation in enumerate(shapes.oscillations.T):
        squares += oscillation**2 * max(pairs[shapes.of_source(source), shapes.of_source(source)].sum(), 0)
    return squares


def cell_lifts(evolution: Evolution, signal: Floats, quadrature: Floats) -> Floats:
    """(c,) about the cells' shares of the integral of the lift's energy."""
    axes, lifts = evolution.cell_lifts
    return np.tensordot(quadrature, (signal @ axes.T) ** 2) @ lifts**2


def _relaxed_error(evolution: Evolution, clock: Clock) -> tuple[Floats, Floats]:
    """(n,) bounds on the self-balanced part of the error: at the end of each span, and its `L2` norm so far."""
    shapes, laws = evolution.shapes, evolution.shapes.laws
    roots = np.sqrt(laws.fluidities)
    coupling = roots.max() - (roots.min() if laws.are_fluids or len(laws) == 1 else 0)

    def forcing(quadrature: Floats) -> Floats:
        return coupling * shapes.correction_norm.over(evolution.weights, quadrature) + evolution.misfit_norms(
            quadrature
        )

    return _response(forcing, laws, clock)


def _lift_error(evolution: Evolution, clock: Clock) -> tuple[Floats, Floats]:
    """(n,) the same for the error that comes of missing the supports between the nodes.

    The lift counts as an elastic strain. Its growth by creep may count as creep instead, where everything creeps.
    """
    laws, lift, weights = evolution.shapes.laws, evolution.lift_norm, evolution.weights
    roots = np.sqrt(laws.fluidities)

    def bounds(elastic: Floats, creeping: Sequence[tuple[float, Floats]]) -> tuple[Floats, Floats]:
        def forcing(quadrature: Floats) -> Floats:
            terms = [(roots.max(), elastic), *creeping]
            return np.sum([factor * lift.over(signal, quadrature) for factor, signal in terms], axis=0)

        now, so_far = _response(forcing, laws, clock)
        return lift.at(elastic[:, -1]) + now, _so_far(lift.over(elastic, clock.weights)) + so_far

    found = [bounds(weights, [])]
    if len(lift.allowances) and roots.all():
        elastic, elastic_rates = (evolution.shapes.as_elastic(signal) for signal in (weights, evolution.rates))
        recovery = (laws.recoveries / roots).max()
        found.append(
            bounds(elastic, [(1 / roots.min(), evolution.rates - elastic_rates), (recovery, weights - elastic)])
        )
    now, so_far = np.min(found, axis=0)
    return now, so_far


def _response(forcing: Callable[[Floats], Floats], laws: Laws, clock: Clock) -> tuple[Floats, Floats]:
    """(n,) `sqrt(y)` at the end of each span and its `L2` norm so far, where `y' + rate y = f^2`.

    `forcing` gives the `L2` norms (n,) of `f` for a quadrature (n, g).
    """
    rate = float(1 / laws.times.max()) if laws.are_fluids or len(laws) == 1 else laws.slowest_recovery
    squares = clock.accumulate(forcing(clock.weights * clock.fading(rate)) ** 2, rate)
    # What a span starts with or gains lasts in it for no longer than this.
    lifetimes = clock.lengths * exprel(-rate * clock.lengths)
    return np.sqrt(squares[1:]), np.sqrt(np.cumsum((squares[:-1] + forcing(clock.weights) ** 2) * lifetimes))


def _balanced_error(evolution: Evolution, clock: Clock, drifts: list[Floats]) -> Floats:
    """(n,) in fluids, a bound on the error of `stress + q`, by `y' + y / (the longest tau) <= (D^2)'`."""
    laws = evolution.shapes.laws
    rate = float(1 / laws.times.max())
    quadrature = clock.weights * clock.fading(rate)
    triples = zip(evolution.shapes.correction_norms, drifts, laws.times, strict=True)
    space = np.sqrt(sum(norm.over(drift, quadrature / time) ** 2 for norm, drift, time in triples))
    return np.sqrt(clock.accumulate((space + evolution.misfit_norms(quadrature)) ** 2, rate)[1:])


def stress_norms(evolution: Evolution, clock: Clock) -> tuple[Floats, Floats]:
    """(n,) of the computed stress: over the history so far, and at the end of each span."""
    shapes = evolution.shapes
    pairs = zip(shapes.strain_norms, shapes.softenings, strict=True)
    energies = np.array([norm.bare(evolution.weights * softening) ** 2 for norm, softening in pairs])
    now = energies[:, :, -1].sum(axis=0)
    dissipated = np.einsum("lng,l,ng->n", energies, 1 / shapes.laws.times, clock.weights).cumsum()
    return np.sqrt(dissipated + now / 2), np.sqrt(now)


def _cell_misfits(evolution: Evolution, clock: Clock) -> Floats:
    shapes = evolution.shapes
    squares = [
        np.tensordot(shapes.strain_products, _pairs(evolution.misfit(law), fluidity * clock.weights))
        for law, fluidity in enumerate(shapes.laws.fluidities)
    ]
    return (shapes.cell_laws * squares).sum(axis=0).clip(min=0)


def _pairs(signal: Floats, quadrature: Floats) -> Floats:
    """(x, x) the integrals of the products of the weights."""
    return np.tensordot(signal * quadrature[..., None], signal, ((0, 1), (0, 1)))


def _so_far(norms: Floats) -> Floats:
    return np.sqrt(np.cumsum(norms**2))
