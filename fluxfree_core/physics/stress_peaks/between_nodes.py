"""The highest value of a field between its nodes. No error shows it, since the field there may well be exact."""

from collections.abc import Callable

import numpy as np

from ...arrays import Flags, Floats
from ...kernels.parallel import by_chunks
from ...mesh.lagrange import lattice, shape_functions

SAMPLES = {1: 48, 2: 18, 3: 9}  # the degree of the lattice on which it is sampled, by dimension
BISECTIONS = 12


def highest_values(
    *, values: Floats, points: Floats, dimension: int, degree: int, holds: Callable[[Floats], Flags]
) -> Floats:
    """(s,) of polynomials with these values (s, a) at the nodes (s, a, d) of simplices, where a condition holds.

    It is minus infinity where that holds at no sample. Where it ends, bisection finds its border.
    """
    samples = lattice(dimension, SAMPLES[dimension])
    table = shape_functions(samples, degree)

    def on_simplices(part: slice) -> Floats:
        sampled = values[part] @ table.T
        allowed = np.where(holds(table @ points[part]), sampled, -np.inf)
        highest = allowed.max(axis=1)
        cut = np.flatnonzero(np.isfinite(highest) & (highest < sampled.max(axis=1)))
        inside, outside = samples[allowed[cut].argmax(axis=1)], samples[sampled[cut].argmax(axis=1)]
        for _ in range(BISECTIONS if len(cut) else 0):
            middle = (inside + outside) / 2
            is_inside = holds(shape_functions(middle[:, None], degree) @ points[part][cut])
            inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
        highest[cut] = np.maximum(highest[cut], (shape_functions(outside, degree) * values[part][cut]).sum(axis=1))
        return highest

    return by_chunks(on_simplices, (len(values),), 4 * len(samples))
