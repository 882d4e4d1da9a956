"""Balances the stresses of all columns at once, and sums them into those of each load case.

Equilibrium is linear, so the sum of stresses that balance some loads balances the sum of those loads. Products
of stresses transform as `W' P W`, with the weights `W` (columns, 1 + outputs). Norms of what is only bounded add
up by the triangle inequality, as `n |W|`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...bounds.balanced import Balanced
from ...bounds.lower import ErrorApproximations
from ...fem.round_off import amplified_round_off
from ...settings import BoundSettings
from ..linear.bounded import Bounded, bound
from ..linear.solved import Solved
from .solved import SolvedCases, Weights, combined_arrays, combined_loading

CANCELLATION = 1e-14  # the round-off of a sum of products, relative to the sum of their sizes


def bound_cases(solved: SolvedCases, settings: BoundSettings) -> Iterator[tuple[str, Bounded]]:
    columns = solved.columns
    round_off = {
        column: amplified_round_off(columns.system, columns.cases[column][1], columns.solutions[column].values)
        for column in {column for weights in solved.weights.values() for column in weights[0]}
    }
    together = bound(columns, settings)
    for name, one in solved.by_name.items():
        weights = solved.weights[name]
        matrix = np.array([[row.get(column, 0.0) for row in weights] for column in range(len(columns.cases))])
        changes = [combined_arrays(together.rule_changes, row) for row in weights if together.rule_changes]
        stresses = _combined_stresses(together.equilibrium, one, weights, matrix)
        gross = np.linalg.norm(together.equilibrium.cell_bounds @ np.abs(matrix[:, 0]))
        # Where the cases cancel, the bound is no more than the round-off of their products.
        cancelled = np.sqrt(CANCELLATION) * gross * (stresses.totals[0, 0] < 100 * CANCELLATION * gross**2)
        bounded = Bounded(
            solved=one,
            equilibrium=stresses,
            approximations=together.approximations and _combined_approximations(together.approximations, matrix),
            round_off=cancelled + sum(abs(weight) * round_off[column] for column, weight in weights[0].items()),
            rule_changes=[change for change in changes if change is not None],
            seconds=together.seconds,
        )
        yield name, bounded


def _combined_stresses(balanced: Balanced, solved: Solved, weights: list[Weights], matrix: Floats) -> Balanced:
    used, sizes = np.flatnonzero(matrix.any(axis=1)), np.abs(matrix)
    products = matrix[used].T @ balanced.products[:, used[:, None], used] @ matrix[used]
    quadrature_errors = sizes.T @ balanced.quadrature_errors @ sizes
    # Each column's own energy holds the error of its quadrature. Those of the mixed terms must be added.
    mixed = np.diag(quadrature_errors) - np.diag(balanced.quadrature_errors) @ matrix**2
    gross = (balanced.cell_bounds @ sizes) ** 2
    shares = np.divide(mixed, gross.sum(axis=0), out=np.zeros_like(mixed), where=gross.any(axis=0)).clip(min=0)
    np.einsum("cxx->cx", products)[:] += gross * (shares + CANCELLATION)

    data = np.stack([sum(w * balanced.data[:, column] for column, w in row.items()) for row in weights], axis=1)
    curved = None
    if balanced.curved is not None:
        loadings = [loading for _, loading in balanced.curved.cases]
        cases = [(form, combined_loading(loadings, row)) for (form, _), row in zip(solved.cases, weights, strict=True)]
        curved = type(balanced.curved)(
            balanced.stars, data, cases, solved.space, [one.values for one in solved.solutions]
        )
    return Balanced(
        stars=balanced.stars,
        data=data,
        products=products,
        defects=balanced.defects @ sizes,
        oscillations=balanced.oscillations @ sizes,
        quadrature_errors=quadrature_errors,
        lifts=balanced.lifts @ sizes,
        support_works=matrix.T @ balanced.support_works @ matrix,
        clash=balanced.clash,
        star_degree=balanced.star_degree,
        curved=curved,
    )


def _combined_approximations(approximations: ErrorApproximations, matrix: Floats) -> ErrorApproximations:
    gross = (np.sqrt(np.abs(np.diag(approximations.gram))) @ np.abs(matrix)) ** 2
    return replace(
        approximations,
        values=np.tensordot(matrix.T, approximations.values, 1),
        works=matrix.T @ approximations.works @ matrix,
        gram=matrix.T @ approximations.gram @ matrix + np.diag(CANCELLATION * gross),
    )
