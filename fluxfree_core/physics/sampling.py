"""Turns the user's functions into polynomials on cells and faces, and says what that loses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..fem.polynomials import mode_count, modes_at_quadrature, projection, quadrature
from ..parallel import chunks
from .problem import Field

HIGHEST_RESOLVED = {1: 60, 2: 40, 3: 20}  # by the simplex's dimension: beyond it quadrature costs too much
UNRESOLVED = 8  # the degree that quadrature assumes where none is proven


@dataclass(frozen=True, eq=False)
class Samples:
    modes: Floats  # (n, fields, p) of the projections
    remainders: Floats  # (n,) the root mean square of what the projections leave
    resolved: bool  # the quadrature behind both is proven exact to round-off


def sample(fields: Sequence[Field], corners: Floats, highest: int) -> Samples:
    """Project fields onto polynomials, of no higher degree than they need or than `highest`, on simplices."""
    dimension = corners.shape[1] - 1
    needed = np.max([field.degree_on(corners) for field in fields], axis=0)
    resolved = needed <= HIGHEST_RESOLVED[dimension]
    needed = np.where(resolved, needed, max(UNRESOLVED, highest + 2)).astype(int)
    degree = min(int(needed.max(initial=0)), highest)
    needed = np.where(needed > degree, needed + needed % 2, degree)  # few distinct rules
    modes, remainders = (
        np.empty((len(corners), len(fields), mode_count(dimension, degree))),
        np.zeros(len(corners)),
    )
    for own in np.unique(needed).tolist():
        points, weights = quadrature(dimension, 2 * own)
        chosen = np.flatnonzero(needed == own)
        for part in chunks(len(chosen), len(points)):
            places = points @ corners[chosen[part]]
            values = np.stack([field(places) for field in fields], axis=1)
            modes[chosen[part]] = projected = values @ projection(dimension, degree, 2 * own)
            if own > degree:
                left = values - projected @ modes_at_quadrature(dimension, degree, 2 * own).T
                remainders[chosen[part]] = np.sqrt((left**2).sum(axis=1) @ weights)
    return Samples(modes, remainders, bool(resolved.all()))
