"""Bounds on the error of an output, from the equilibrated stresses of the problem and of its adjoint."""

import numpy as np

from ..arrays import Floats


def error_interval(products: Floats, explained: Floats) -> tuple[float, float]:
    """The centre and radius of an interval that holds `a(e, e_adjoint)`.

    `products` (2, 2) are the complementary products of the two stresses, and `explained` (2, 2) the energy
    products of the parts of the two errors that are known. What is left of each error is balanced by what is
    left of its stress, and for those the product lies in `(q, q') / 2 +- |q| |q'| / 2`.
    """
    left = products - explained
    # The allowance covers the round-off of that difference.
    norms = np.sqrt(np.diag(left).clip(min=0) + 1e-9 * np.diag(explained))
    return float(explained[0, 1] + left[0, 1] / 2), float(norms.prod() / 2)


def gap_shares(primal: Floats, adjoint: Floats) -> Floats:
    """(c,) positive shares, from the cells' bounds (c,), that sum to the gap `|q| |q'|`."""
    first, second = np.linalg.norm(primal), np.linalg.norm(adjoint)
    if first == 0 or second == 0:
        return np.zeros(len(primal))
    return (primal**2 * second / first + adjoint**2 * first / second) / 2
