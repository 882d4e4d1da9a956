"""Finds the cells and faces on which a narrow peak of a load may lie between the quadrature points."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from ..arrays import Floats
from ..fem.polynomials import quadrature
from ..kernels.parallel import chunks
from ..problem.statement import Field
from .pieces import HIGHEST_RESOLVED
from .sampling import UNRESOLVED

RULES = (2 * UNRESOLVED, 2 * UNRESOLVED + 2, 2 * UNRESOLVED + 4)  # the degrees of the quadratures that are compared
SEEN = 0.25  # quadrature that finds this share of a field's range has not missed its peak


@runtime_checkable
class Enclosed(Protocol):
    def range_on(self, corners: Floats) -> tuple[Floats, Floats]:
        """Bounds (n,) on the values on simplices (n, corners, d). They may be infinite."""
        ...


def unseen_heights(fields: Sequence[Field], corners: Floats) -> Floats:
    """(n,) about how far quadrature is from the fields' means on simplices (n, corners, d); 0 if they are smooth."""
    dimension, heights = corners.shape[1] - 1, np.zeros(len(corners))
    for field in fields:
        rough = np.flatnonzero(field.degree_on(corners) > HIGHEST_RESOLVED[dimension])
        for part in chunks(len(rough), len(quadrature(dimension, max(RULES))[0])):
            heights[rough[part]] += _unseen_height(field, corners[rough[part]])
    return heights


def _unseen_height(field: Field, corners: Floats) -> Floats:
    """Rules that see a part of a peak disagree. If none does, the field's range shows it, unless it is a pole."""
    rules = [quadrature(corners.shape[1] - 1, degree) for degree in RULES]
    samples = [field(points @ corners) for points, _ in rules]
    disagreement = 2 * np.ptp([values @ weights for values, (_, weights) in zip(samples, rules, strict=True)], axis=0)
    if not isinstance(field, Enclosed):
        return disagreement
    low, high = field.range_on(corners)
    is_missed = np.isfinite(high - low) & (np.ptp(samples[0], axis=1) < SEEN * (high - low))
    return np.where(is_missed, high - low, disagreement)
