"""Brackets the error of any continuous function `v` by solving in a richer, nested space.

With the richer solution `u+` and its own error `e+`, `|u - v|^2 = |u+ - v|^2 + |e+|^2` whenever `v` meets the
supports. The first term is computed and the second is bounded, so refining closes the bracket as far as wished.
"""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from ...arrays import Floats, Integers
from ...fem.form import Form
from ...fem.integrals import cell_energies
from ...fem.polynomials import added
from ...fem.space import Space
from ...mesh.bisection import refine_cells, refine_to_sizes
from ...mesh.simplices import Mesh
from ...mesh.sizing import even_sizes, vertex_means
from ...problem.statement import Problem
from ...settings import BoundSettings
from .bounded import Bounded, bound
from .solved import balancing_degree, solve

EXTRA_DEGREES = {2: 2, 3: 1}  # by dimension
MOST_DOFS = {2: 1_500_000, 3: 400_000}  # of a refined richer space
MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Enriched:
    fine: Bounded
    ancestors: Integers  # (fine c,) the cell of `v`'s mesh that holds each cell
    embedded: Floats  # (fine n, m) `v` in the richer space
    distances: Floats  # (fine c,) the shares of `|u+ - v|^2`
    misfit: float  # `v` is no further than this, in energy, from a function that meets the supports

    @property
    def cell_errors(self) -> Floats:
        """(c,) `|u+ - v|` on each cell of `v`'s mesh."""
        return np.sqrt(np.bincount(self.ancestors, self.distances).clip(min=0))

    @property
    def cell_bounds(self) -> Floats:
        return np.sqrt(np.bincount(self.ancestors, self.distances + self.fine.cell_bounds**2).clip(min=0))

    @property
    def upper(self) -> float:
        round_off = self.fine.defect(0) * self.fine.scale(0) + self.fine.round_off
        return float(np.sqrt(self.distances.sum() + self.fine.upper**2 + self._cross_term)) + round_off

    @property
    def lower(self) -> float:
        distance = np.sqrt(self.distances.sum())
        squared = distance**2 + (self.fine.lower or 0) ** 2 - self._cross_term
        return float(max(np.sqrt(max(squared, 0)), distance - self.fine.upper, self.fine.noise(0)) - self.fine.noise(0))

    def is_within(self, ratio: float) -> bool:
        return self.upper <= max(ratio * self.lower, 100 * self.fine.noise(0))

    @property
    def _cross_term(self) -> float:
        """Bounds `2 a(e+, u+ - v)`, which orthogonality removes but for the misfit and a solved temperature."""
        distance = float(np.sqrt(self.distances.sum()))
        return 2 * self.fine.upper * min(self.misfit, distance) + 2 * self.fine.heat_error * distance


def compare(fine: Bounded, ancestors: Integers, space: Space, values: Floats) -> Enriched:
    """For a function (n, m) of a space in which that of `fine` is nested."""
    system = fine.solved.system
    embedded = system.space.embed(space, values, ancestors)
    difference = fine.solved.values - embedded
    misfit = np.inf
    if system.form.symmetric and system.form.sliding is None:  # between its nodes, `v` may miss a curved roller by more
        held = difference - system.constraints.project(difference)
        misfit = np.sqrt(cell_energies(system.form, system.space, held).sum())
    distances = cell_energies(norm_of(system.form), system.space, difference)
    return Enriched(fine, ancestors, embedded, distances, float(misfit))


def norm_of(form: Form) -> Form:
    """On a held inlet a flow's `a(v, v)` is negative, and would hide that `v` misses the values there."""
    if form.symmetric:
        return form
    outflow = form.outflow() * ~form.held.any(axis=2)
    return replace(form, velocity=None, transfer=added(form.transfer, outflow / 2))


def enrich(problem: Problem, space: Space, values: Floats, settings: BoundSettings, ratio: float) -> Enriched:
    """Raise the degree, then bisect where the richer space's own bound is large, until `upper <= ratio * lower`.

    It gives up at `MOST_DOFS`, with a bracket that is wider but true.
    """
    mesh, ancestors = space.mesh.joined(), np.arange(len(space.mesh.cells))
    degree = max(space.degree + EXTRA_DEGREES[mesh.dimension], balancing_degree(problem, mesh))
    settings = replace(settings, order="colour", start_at=(), accumulate=True, sweeps=1, degree=None)
    dofs_per_cell = values.shape[1] * degree**mesh.dimension / factorial(mesh.dimension)
    for _ in range(MOST_ROUNDS):
        enriched = compare(bound(solve(problem, mesh, degree, settings), settings), ancestors, space, values)
        if enriched.is_within(ratio):
            break
        # The squares of the bounds differ by a term that falls with the square of the richer space's error.
        excess = (enriched.upper**2 - enriched.lower**2) / ((1 - ratio**-2) * enriched.upper**2)
        most_cells = MOST_DOFS[mesh.dimension] / dofs_per_cell
        refined, parents = _refine(mesh, enriched.fine.cell_bounds, degree, 1.5 * np.sqrt(excess), most_cells)
        if not len(mesh.cells) < len(refined.cells) <= most_cells:
            break
        mesh, ancestors = refined, ancestors[parents]
    return enriched


def _refine(mesh: Mesh, errors: Floats, degree: int, reduction: float, most_cells: float) -> tuple[Mesh, Integers]:
    """Refine for as much of this reduction as the cells allow."""
    present = vertex_means(mesh, mesh.sizes)
    reduction = min(reduction, 30 if mesh.dimension == 2 else 2)
    while True:
        sizes = np.minimum(even_sizes(mesh, errors, degree, reduction), 2 * present)
        refined, parents = refine_to_sizes(mesh, sizes)
        if len(refined.cells) == len(mesh.cells):  # a reduction too small to earn any cell a bisection
            return refine_cells(mesh, errors >= errors.max() / 2)
        if len(refined.cells) <= most_cells or reduction < 1.2:
            return refined, parents
        reduction **= 0.5
