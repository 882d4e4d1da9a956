"""Splits data of a high degree into what the stars must carry and what each cell balances by itself.

The cost of a star grows steeply with its degree, but the stars need only the work that a load does on polynomials of
their own degree. The rest does no work on a rigid motion, so it is a stress inside its cell.
"""

from functools import cache

import numpy as np

from ..arrays import Floats, Integers
from ..fem.polynomials import mode_count, resized, traces


@cache
def data_works(dimension: int, degree: int, test_degree: int) -> Floats:
    """(modes, p) the work of each datum of a lifting of `degree` on each mode of the cell."""
    on_faces = resized(traces(dimension, test_degree), mode_count(dimension - 1, degree)).transpose(0, 2, 1)
    count = mode_count(dimension, test_degree)
    return np.vstack([on_faces.reshape(-1, count), np.eye(mode_count(dimension, degree - 1), count)])


@cache
def places_within(dimension: int, low: int, high: int) -> Integers:
    """Where the data of degree `low` stand among those of degree `high`."""
    step, count = mode_count(dimension - 1, high), mode_count(dimension - 1, low)
    on_faces = np.arange(dimension + 1)[:, None] * step + np.arange(count)
    return np.concatenate([on_faces.ravel(), (dimension + 1) * step + np.arange(mode_count(dimension, low - 1))])


@cache
def lowering(dimension: int, high: int, low: int) -> Floats:
    """(modes of `high`, modes of `low`) gives data that do the same work on polynomials of degree `low`."""
    works, low_works = data_works(dimension, high, low), data_works(dimension, low, low)
    kept = np.eye(len(works))[:, places_within(dimension, low, high)]
    return kept + (works - kept @ low_works) @ np.linalg.pinv(low_works)
