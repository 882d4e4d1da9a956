"""Bounds on the error of an output, from the equilibrated stresses of the problem and of its adjoint."""

import numpy as np

from ..arrays import Floats


def error_interval(products: Floats, explained: Floats, uncertain: Floats | None = None) -> tuple[float, float]:
    """The centre and radius of an interval that holds `a(e, e_adjoint)`.

    `products` (2, 2) are the complementary products of the two stresses, and `explained` (2, 2) the energy
    products of the parts of the two errors that are known. What is left of each error is balanced by what is
    left of its stress, and for those the product lies in `(q, q') / 2 +- |q| |q'| / 2`. Quadrature may have moved
    both by `uncertain` (2, 2).
    """
    radius = unexplained_norms(products, explained, uncertain).prod() / 2
    return float(explained[0, 1] + products[0, 1]) / 2, float(radius + (0 if uncertain is None else uncertain[0, 1]))


def unexplained_norms(products: Floats, explained: Floats, uncertain: Floats | None = None) -> Floats:
    """(2,) of what is left of the two stresses."""
    # The allowance covers the round-off of the difference.
    allowance = 1e-9 * np.diag(explained) + (0 if uncertain is None else np.diag(uncertain))
    return np.sqrt(np.diag(products - explained).clip(min=0) + allowance)


def gap_shares(primal: Floats, adjoint: Floats) -> Floats:
    """(c,) positive shares, from the cells' bounds (c,), that sum to the gap `|q| |q'|`."""
    first, second = np.linalg.norm(primal), np.linalg.norm(adjoint)
    if first == 0 or second == 0:
        return np.zeros(len(primal))
    return (primal**2 * second / first + adjoint**2 * first / second) / 2


def summed_shares(first: Floats, second: Floats) -> Floats:
    """(c,) shares whose norm is the sum of the norms of these two, for bounds that hold only as a whole."""
    one, other = np.linalg.norm(first), np.linalg.norm(second)
    if one == 0 or other == 0:
        return first + second
    return np.sqrt((one + other) * (first**2 / one + second**2 / other))
