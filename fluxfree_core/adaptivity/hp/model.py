"""Predicts the error and the time of a next pass, and finds the cheapest sizes and tips for a degree.

A tip's error goes as `(size / degree^2)^exponent`. The rest falls by a factor with each degree and as a power of the
size; both are slower in the cells that hold layers. The model only steers: every pass is bounded anew.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats
from ...mesh.sizing import smallest_size, vertex_means
from .errors import STRONG, ErrorParts
from .layers import LENIENCE, THICKEST, THINNEST, Grading, level_counts, possible_tips

# By dimension:
TIP_SHARES = {2: (0.3,), 3: (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)}  # of the next error: the cheapest is taken
TRIAL_TIP_SHARE = {2: 0.3, 3: 0.8}  # in a pass that is not meant to be the last
WORK_POWER = {2: 3.3, 3: 5.0}  # a cell's time goes as (degree + 1) to this power
DEPTH_POWER = {2: 1.0, 3: 1.6}  # and that of its layers as their count to this
LAYERED_ORDER = {2: 0.9, 3: 0.7}  # of the error in the size, at a place with the exponent 0.6
# Of the error next to a singular place, on leaving the degrees 2, 3, and 4 or more.
LAYERED_FALLS = {2: np.array([0.4, 0.4, 0.4]), 3: np.array([0.32, 0.41, 0.48])}

LEAST_REST = 0.5  # the share of the next error that is left to the rest, though the tips cannot keep to theirs
BISECTED = 0.5  # the share of a base cell's error that bisecting it and its neighbours leaves


@dataclass(frozen=True, eq=False)
class Choice:
    degree: int
    factors: Floats  # (c,) on the sizes of the base cells
    tip_sizes: Floats  # (n,) at the rough vertices
    cells: float  # expected, with the layers
    time: float  # expected, in no unit
    error: float  # expected
    wanted: float
    to_bisect: Flags | None  # (c,) the base cells, if bisecting them would do as well as a new base mesh

    def work(self) -> tuple[float, float]:
        """Less is better: first by how far the error is missed, then by the time."""
        return max(self.error, 1.02 * self.wanted), self.time


@dataclass(frozen=True, eq=False)
class Model:
    grading: Grading
    parts: ErrorParts
    fall: float  # of the error with one more degree, where the solution is smooth
    limits: tuple[float, float]  # of the factors on the sizes

    def for_error(self, degree: int, wanted: float) -> Choice:
        dimension = self.grading.base.dimension
        choices = [self._with_tip_share(degree, wanted, share) for share in TIP_SHARES[dimension]]
        return min(choices, key=Choice.work)

    def by_degree(self, degree: int) -> Choice:
        """With tips that keep pace with what the degree alone does to the rest."""
        base, share = self.grading.base, TRIAL_TIP_SHARE[self.grading.base.dimension]
        is_strong = np.asarray(np.isin(base.cells, self.parts.rough.below(STRONG).vertices).any(axis=1))
        rest = float(np.linalg.norm(self._rest(degree, is_strong)))
        return self._with_tip_share(degree, rest / np.sqrt(1 - share**2), share)

    def _rest(self, degree: int, is_strong: Flags) -> Floats:
        """(c,) the errors at this degree, where the cells `is_strong` hold layers at a strong singularity."""
        left = np.arange(self.grading.degree, degree)
        layered = LAYERED_FALLS[self.grading.base.dimension][left.clip(2, 4) - 2].prod()
        return self.parts.in_cells * np.maximum(self.fall ** len(left), layered * is_strong)

    def _with_tip_share(self, degree: int, wanted: float, share: float) -> Choice:
        grading, parts, base, dimension = self.grading, self.parts, self.grading.base, self.grading.base.dimension
        vertices = parts.rough.vertices
        sizes = vertex_means(base, base.sizes)[vertices]
        tip_sizes, tip_error = _tips(grading, parts, sizes, degree, share * wanted)
        levels, exponents = np.zeros(len(base.points)), np.full(len(base.points), np.inf)
        levels[vertices] = level_counts((tip_sizes / sizes).clip(THINNEST[dimension], 1), dimension)
        exponents[vertices] = np.where(levels[vertices] > 0, parts.rough.vertex_exponents, np.inf)
        exponents = exponents[base.cells].min(axis=1)

        errors = self._rest(degree, exponents < STRONG)
        pieces = 1 + dimension * levels[base.cells].sum(axis=1)
        orders = np.minimum(LAYERED_ORDER[dimension] + np.maximum(exponents - 0.6, 0), 0.85 * degree)
        growths = np.where(np.isfinite(exponents), dimension - 1, dimension)
        allowed = np.sqrt(max(wanted**2 - tip_error**2, (LEAST_REST * wanted) ** 2))
        factors, error = _size_factors(errors, orders, pieces, growths, allowed, self.limits)
        times = 1 + dimension * (levels ** DEPTH_POWER[dimension])[base.cells].sum(axis=1)
        return Choice(
            degree=degree,
            factors=factors,
            tip_sizes=tip_sizes,
            cells=float((pieces / factors**growths).sum()),
            time=float((times / factors**growths).sum()) * (degree + 1) ** WORK_POWER[dimension],
            error=float(np.hypot(error, tip_error)),
            wanted=wanted,
            to_bisect=_worst_cells(errors, pieces, allowed),
        )


def _tips(grading: Grading, parts: ErrorParts, sizes: Floats, degree: int, allowed: float) -> tuple[Floats, float]:
    """Tip sizes (n,) with equal errors, and the norm of those. A place that has less without layers gets none."""
    present, exponents = grading.tips[parts.rough.vertices], parts.rough.vertex_exponents
    bare = parts.at_tips * ((grading.degree / degree) ** 2 / present) ** exponents  # the errors without layers
    ascending = np.sort(bare)
    # The level to which the larger ones are cut.
    levels = (allowed**2 - np.cumsum(ascending**2) + ascending**2) / np.arange(len(bare), 0, -1)
    each = np.sqrt(levels.max(initial=0))
    tips = np.divide(each, bare, out=np.ones_like(bare), where=bare > each) ** (1 / exponents)
    possible = possible_tips(grading.base, parts.rough, tips)[parts.rough.vertices]
    # Where a curve allows no such tip, the base cells will shrink: by half at most, which gives a quarter of the tip.
    is_denied = (tips < THICKEST) & (possible > LENIENCE * tips) & (grading.base.curves is not None)
    tips = np.where(is_denied, np.maximum(tips, possible / 4), possible)
    tip_sizes = np.where(tips < 1, np.maximum(tips * sizes, smallest_size(grading.base)), np.inf)
    return tip_sizes, float(np.linalg.norm(bare * tips**exponents))


def _worst_cells(errors: Floats, counts: Floats, allowed: float) -> Flags | None:
    """The cells with most error for their `counts`, as few as must be bisected. None if all would be too few."""
    order = np.argsort(-(errors**2) / counts, kind="stable")
    left = (errors**2).sum() - (1 - BISECTED**2) * np.cumsum(np.append(0, errors[order] ** 2))
    is_enough = left <= (1.05 * allowed) ** 2
    return np.isin(np.arange(len(errors)), order[: is_enough.argmax()]) if is_enough.any() else None


def _size_factors(
    errors: Floats, orders: Floats, counts: Floats, growths: Floats, allowed: float, limits: tuple[float, float]
) -> tuple[Floats, float]:
    """The factors `f` (c,) that minimise `sum(counts / f^growths)` with `|errors f^orders| <= allowed`, and that norm.

    At the minimum `f^(2 order + growth) = multiplier * count * growth / (order * error^2)`.
    """
    # What the limit puts out of reach is left to the next pass: else every cell would shrink in vain.
    allowed = max(allowed, 1.2 * float(np.linalg.norm(errors * limits[0] ** orders)))
    scale = float(np.linalg.norm(errors)) or 1.0
    logs = np.log(counts * growths / orders) - 2 * np.log((errors / scale).clip(min=1e-100))
    low, high = -200.0, 100.0  # the multiplier's logarithm
    for _ in range(24):
        middle = (low + high) / 2
        factors = np.exp((middle + logs) / (2 * orders + growths)).clip(*limits)
        error = float(np.linalg.norm(errors * factors**orders))
        low, high = (middle, high) if error < allowed else (low, middle)
    return factors, error
