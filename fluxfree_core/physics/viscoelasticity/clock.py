"""The time axis: a quadrature that is exact to round-off for all that creep does, and the response of one mode.

A signal is an array (n, g, ...) of values at the `g` instants of each of `n` spans. The last instant of a span is
its end, and has no weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from ...arrays import Floats, Integers
from ...fem.polynomials import quadrature
from ...problem.statement import History

MOST_STEPS = 1_000  # more add nothing to a plot, and the bounds hardly depend on them
SHORTEST_SPAN = 1 / 8  # of the shortest relaxation time
# Ten Gauss points integrate any decaying exponential to round-off over spans whose lengths double.
_GAUSS_POINTS, _GAUSS_WEIGHTS = quadrature(1, 19)
_SHARES, _WEIGHTS = np.append(_GAUSS_POINTS[:, 1], 1), np.append(_GAUSS_WEIGHTS, 0)


@dataclass(frozen=True, eq=False)
class Clock:
    """Steps on which every history is linear, cut into spans that shrink toward both ends of each.

    The problem's transients start where a step starts, and an adjoint's where the last one ends.
    """

    times: Floats  # (steps + 1,)
    steps: Integers  # (n,) the step of each span
    lengths: Floats  # (n,)
    since: Floats  # (n, g) the time since the start of the step
    remaining: Floats  # (n, g) the time until the end of the last step

    @classmethod
    def of(cls, histories: Sequence[History], steps: int, fastest_rate: float) -> "Clock":
        corners = np.unique(np.concatenate([history.times for history in histories])).astype(float)
        counts = np.diff(np.rint(min(steps, MOST_STEPS) * corners / corners[-1])).clip(min=1)
        times = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), corners)
        owners, lengths, since, until = [], [], [], []
        for step, length in enumerate(np.diff(times)):
            halvings = int(np.ceil(np.log2(max(length * fastest_rate / SHORTEST_SPAN, 2))))
            cuts = np.append(0, length / 2.0 ** np.arange(halvings, 0, -1))
            # Each half is measured from its own end of the step, or its shortest spans would be lost to round-off.
            early = cuts[:-1, None] + np.outer(np.diff(cuts), _SHARES)
            late = (cuts[:-1, None] + np.outer(np.diff(cuts), 1 - _SHARES))[::-1]
            owners += [step] * 2 * halvings
            lengths += [np.diff(cuts), np.diff(cuts)[::-1]]
            since += [early, length - late]
            until += [length - early, late]
        remaining = np.concatenate(until) + (times[-1] - times[1:])[owners, None]
        return cls(times, np.array(owners), np.concatenate(lengths), np.concatenate(since), remaining)

    @cached_property
    def weights(self) -> Floats:
        """(n, g)"""
        return np.outer(self.lengths, _WEIGHTS)

    def fading(self, rate: float) -> Floats:
        """(n, g) `exp(-rate t)`, for the time `t` that is left of the span."""
        return np.exp(-rate * np.outer(self.lengths, 1 - _SHARES))

    def accumulate(self, gains: Floats, rate: float) -> Floats:
        """(n + 1,) from 0 on, an amount that fades at this rate and has gained (n,) by the end of each span."""
        amounts = np.zeros(len(gains) + 1)
        for span, (kept, gain) in enumerate(zip(np.exp(-rate * self.lengths), gains, strict=True)):
            amounts[span + 1] = kept * amounts[span] + gain
        return amounts

    def at_times(self, values: Floats) -> Floats:
        """(steps + 1,) from values (n,) at the ends of the spans. Everything starts from 0."""
        return np.append(0, values[np.diff(self.steps, append=-1) != 0])

    def factors(self, history: History) -> tuple[Floats, Floats]:
        """The signals (n, g) of a history and of its rate."""
        starts, slopes = self._lines(history)
        slopes = slopes[self.steps, None] * np.ones_like(self.since)
        return starts[self.steps, None] + slopes * self.since, slopes

    def response(self, history: History, rates: Floats) -> tuple[Floats, Floats]:
        """The signals (n, g, r) of `y` and `y'`, where `y' + rate y = history` from rest."""
        starts, slopes = self._lines(history)
        states = np.zeros((len(self.times), 2, len(rates)))
        for step, length in enumerate(np.diff(self.times)):
            states[step + 1] = _advance(states[step, 0], states[step, 1], starts[step], slopes[step], length, rates)
        before = states[self.steps, :, None]
        starts, slopes = starts[self.steps, None, None], slopes[self.steps, None, None]
        return _advance(before[:, 0], before[:, 1], starts, slopes, self.since[..., None], rates)

    def _lines(self, history: History) -> tuple[Floats, Floats]:
        """(steps,) the factor at the start of each step, and its slope. A history keeps its last factor."""
        factors = np.interp(self.times, history.times, history.factors)
        return factors[:-1], np.diff(factors) / np.diff(self.times)


def _advance(
    value: Floats, rate_of_value: Floats, start: Floats, slope: Floats, time: Floats, rates: Floats
) -> tuple[Floats, Floats]:
    """`y` and `y'` after this time, where `y' + rate y = start + slope t`."""
    exponents = rates * time
    kept, of_constant = np.exp(-exponents), time * exprel(-exponents)
    of_ramp = time**2 * _second_exprel(-exponents)
    return kept * value + start * of_constant + slope * of_ramp, kept * rate_of_value + slope * of_constant


def _second_exprel(x: Floats) -> Floats:
    """`(exp(x) - 1 - x) / x^2` for `x <= 0`, which is the integral of `(1 - s) exp(x s)` from 0 to 1."""
    small = x > -1
    values = (exprel(x) - 1) / np.where(small, 1, x)
    values[small] = np.exp(x[small, None] * _SHARES) @ ((1 - _SHARES) * _WEIGHTS)
    return values
