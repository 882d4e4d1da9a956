"""The degree of a polynomial that is proven to equal an expression on a simplex, to round-off.

Let `c` be the centroid and `p` a point of the simplex. If `g(t) = f(c + t (p - c))` is analytic for
`|t| <= R` and stays within `M` of `g(0)`, then by Cauchy's estimate the Taylor polynomial of degree `N` at
`c` misses `f(p)` by at most `M R^-(N+1) / (1 - 1/R)`. `enclosure` finds such an `M` for several `R`.
"""

import numpy as np

from fluxfree_core.arrays import Floats

from .enclosure import REACHES, Simplices, exact_degree
from .program import AXES, Program, Step, batches
from .ranges import value_range

ROUND_OFF = 1e-13  # relative to the largest value on the simplices
HIGHEST_DEGREE = 60
BATCH = 2_048


def proven_degree(program: Program, corners: Floats) -> Floats:
    """The degree (n,) on simplices (n, corners, d), or infinity."""
    count, corner_count, dimension = corners.shape
    everywhere = _degree_everywhere(program)
    # On a face a polynomial often has a lower degree, which decides whether the elements can match it.
    if not count or everywhere <= (HIGHEST_DEGREE if corner_count > dimension else 1):
        return np.full(count, everywhere)
    round_off = 16 * float(np.finfo(float).eps * np.abs(corners).max())
    degrees, sizes = np.empty(count), np.empty(count)
    tails = np.empty((len(REACHES) - 1, count), dtype=np.float32)  # log(M / (1 - 1/R))
    with np.errstate(all="ignore"):
        for batch in batches(count, BATCH):
            simplices = Simplices(corners[batch], round_off)
            known = simplices.follow(program)
            degrees[batch] = known.degree
            sizes[batch] = np.abs(known.values[: simplices.corners.stop]).max(axis=0)
            tails[:, batch] = np.log(known.radius[1:] / (1 - 1 / REACHES[1:]))
        finite = np.isfinite(sizes)
        if not (exact := degrees <= HIGHEST_DEGREE).all():
            # Sampled values can only understate the magnitude, which is safe. Those next to a pole are left
            # out, or everything else would pass for round-off.
            tame = finite & (exact | (_taylor_degree(tails, sizes) <= HIGHEST_DEGREE))
            magnitude = sizes.max(where=tame, initial=0)
            degrees = np.where(exact, degrees, _taylor_degree(tails, magnitude))
            # Far from a narrow peak the expression is constant to round-off, though it grows fast off the real axis.
            for batch in batches(len(rough := np.flatnonzero(finite & (degrees > HIGHEST_DEGREE / 3))), BATCH):
                low, high = value_range(program, corners[rough[batch]])
                degrees[rough[batch][high - low <= ROUND_OFF * magnitude]] = 0
    return np.where(finite & (degrees <= HIGHEST_DEGREE), degrees, np.inf)


def _taylor_degree(tails: Floats, magnitude: Floats) -> Floats:
    allowed = np.log(magnitude) + np.log(ROUND_OFF)
    terms = np.full(tails.shape[1], np.inf)
    for tail, reach in zip(tails, REACHES[1:], strict=True):
        terms = np.fmin(terms, np.where(tail == -np.inf, 0, (tail - allowed) / np.log(reach)))
    return np.maximum(np.ceil(terms) - 1, 0)


def _degree_everywhere(program: Program) -> float:
    def rule(step: Step, degrees: list[Floats]) -> Floats:
        if not degrees:
            return np.array(float(step.operation in AXES))
        last = program.steps[step.inputs[-1]]
        return exact_degree(step.operation, degrees, np.array(last.number if last.operation == "number" else np.nan))

    return float(program.run(rule))
