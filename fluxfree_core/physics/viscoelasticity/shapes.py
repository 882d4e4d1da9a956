"""The shapes: elastic solutions, of which the whole history is a combination.

A shape solves one loading with each material softened as it is at one rate of growth. Its stress balances that
loading in the finite element sense, and its correction `q` makes the balance exact. Any combination whose weights
sum to the loading's factor does the same, so the stars are solved once for all times.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...bounds.balanced import Balanced, balance, carry
from ...bounds.lower import EXTRA_DEGREES
from ...bounds.misfit import find_misfit
from ...fem.curved import curved_rule
from ...fem.form import Form, Loading
from ...fem.integrals import gradient_norm
from ...fem.round_off import amplified_round_off
from ...fem.space import Space
from ...fem.stresses import strains_of, stresses
from ...fem.system import Solution, System
from ...fem.works import quadrature_changes
from ...kernels.parallel import by_chunks
from ...problem.statement import History, Problem
from ...progress import announce, work_clock
from ...settings import BoundSettings
from ..linear.bounded import WEAKEST, WEAKLY_HELD, defect_caveats
from .laws import Laws

GRAM_ROUND_OFF = 5e-8  # a norm that comes from a table of products is unsure by this share of its terms


@dataclass(frozen=True, eq=False)
class Source:
    """A loading that follows one history. It has either loads or prescribed displacements."""

    loading: Loading
    oscillation: Floats  # (c,) this and the next as in `Discrete`
    unseen: Floats | None = None


@dataclass(frozen=True, eq=False)
class Norm:
    """An upper bound on the norm of a combination of shapes."""

    products: Floats  # (x, x)
    allowances: Floats  # (any, x) each row times the weights is added by its size: round-off, and lost loads

    def plus(self, other: "Norm") -> "Norm":
        """With the allowances of a norm that has nothing else."""
        return Norm(self.products, np.vstack([self.allowances, other.allowances]))

    def bare(self, weights: Floats) -> Floats:
        """(...) for weights (..., x), without the allowances."""
        return np.sqrt(np.einsum("...x,...x->...", weights @ self.products, weights).clip(min=0))

    def at(self, weights: Floats) -> Floats:
        """(...) for weights (..., x)."""
        return self.bare(weights) + np.abs(weights @ self.allowances.T).sum(axis=-1)

    def over(self, signal: Floats, quadrature: Floats) -> Floats:
        """(n,) the root of the integral of its square over each span, for a signal (n, g, x)."""
        terms = np.concatenate([self.bare(signal)[..., None], signal @ self.allowances.T], axis=-1)
        return np.sqrt(np.einsum("ng,ngt->nt", quadrature, terms**2)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each source has one shape for each of `rates`, in turn. The first rate is infinite: the elastic solution."""

    laws: Laws
    space: Space
    sources: Sequence[Source]
    rates: Floats  # (k,)
    cases: Sequence[tuple[Form, Loading]]  # (x,)
    solutions: Sequence[Solution]  # (x,)
    round_off: Floats  # (x,) how far rounded forces can move each, in its own energy norm
    equilibrium: Balanced
    solve_seconds: float

    def of_source(self, source: int) -> slice:
        return slice(source * len(self.rates), (source + 1) * len(self.rates))

    @cached_property
    def cell_laws(self) -> Floats:
        """(l, c) 1 on the cells of each law."""
        return (self.laws.of_materials[self.cases[0][0].materials] == np.arange(len(self.laws))[:, None]) * 1.0

    @cached_property
    def softenings(self) -> Floats:
        """(l, x) the stress of a shape is this times `C strain`."""
        return np.tile(np.stack([self.laws.softening(rate) for rate in self.rates], axis=1), len(self.sources))

    @cached_property
    def strain_products(self) -> Floats:
        """(c, x, x) the cells' energy products between the displacements, with the instantaneous stiffness."""
        form, count = self.cases[0][0], len(self.solutions)
        rule = curved_rule(form.mesh, self.space.degree)

        def on_cells(cells: slice) -> Floats:
            strains = [strains_of(form, self.space, solution.values, cells, rule) for solution in self.solutions]
            gradients, stress = [own.gradients for own in strains], [stresses(form, Loading(), own) for own in strains]
            first, second = (np.stack(own, axis=1).reshape(len(own[0]), count, -1) for own in (gradients, stress))
            return first @ second.transpose(0, 2, 1) * form.mesh.volumes[cells, None, None]

        return by_chunks(on_cells, (len(form.mesh.cells), count, count), 100 * count)

    @cached_property
    def strain_norms(self) -> list[Norm]:
        """For each law, of `C strain` on its cells."""
        tables = np.tensordot(self.cell_laws, self.strain_products, 1)
        return [Norm(table, np.diag(_unsure(table) + self._strain_noise)) for table in tables]

    @cached_property
    def correction_norm(self) -> Norm:
        """Of `q`, and of the stress that carries what the projection of the loads leaves."""
        return self._correction_norm(np.ones(self.cell_laws.shape[1]))

    @cached_property
    def correction_norms(self) -> list[Norm]:
        """The same for each law, on its cells."""
        return [self._correction_norm(cells) for cells in self.cell_laws]

    @cached_property
    def scales(self) -> Floats:
        """(x,) a norm of the size of each stress, against which round-off is measured."""
        solved = np.array([solution.scale for solution in self.solutions]) * np.sqrt(self.softenings.max(axis=0))
        return np.maximum(solved, np.sqrt(self.equilibrium.totals.diagonal()))

    @cached_property
    def defects(self) -> Floats:
        """(x,) how far each stress is from equilibrium, or the linear solver from its solution, over the scale."""
        forces = self.equilibrium.defects / np.where(self.scales == 0, 1, self.scales)
        defects = np.maximum([solution.solver_error for solution in self.solutions], forces)
        return np.where(np.isfinite(defects + self.scales), defects, 1.0)

    @cached_property
    def noise(self) -> Floats:
        """(x,) a norm below which the stress of a shape is round-off."""
        stiffest = self.softenings.max(axis=0)
        return (self.defects + 1e-13) * self.scales + self._strain_noise * stiffest + self.round_off * np.sqrt(stiffest)

    @property
    def caveats(self) -> tuple[str, ...]:
        """Why double precision does not suffice for a guarantee; empty if it does."""
        if (self.round_off > WEAKEST * np.array([solution.scale for solution in self.solutions])).any():
            return (WEAKLY_HELD,)
        return defect_caveats(float(self.defects.max()))

    @cached_property
    def _strain_noise(self) -> Floats:
        sizes = [gradient_norm(self.cases[0][0], self.space, solution.values) for solution in self.solutions]
        return 1e-14 * self.space.degree * np.array(sizes)

    @cached_property
    def rule_changes(self) -> list[Floats]:
        """On a curved mesh, the `quadrature_changes` of each shape."""
        mesh = self.space.mesh
        assert mesh.curves is not None
        finer = self.space.degree + EXTRA_DEGREES[mesh.dimension]
        pairs = zip(self.cases, self.solutions, strict=True)
        return [quadrature_changes(*case, self.space, solution.values, finer) for case, solution in pairs]

    def lifts(self, weights: Floats) -> Floats:
        """(c,) bound the energy norm of a function that makes this combination (x,) of one source meet its supports."""
        first = int(np.flatnonzero(weights)[0])
        form, loading, values = self.cases[0][0], self.cases[first][1], self.combination(weights)
        prescribed = None if loading.prescribed is None else weights.sum() * loading.prescribed
        misfit = find_misfit(form, Loading(prescribed=prescribed), self.space, values)
        return np.zeros(len(form.mesh.cells)) if misfit is None else misfit.lifts

    def as_elastic(self, weights: Floats) -> Floats:
        """(..., x) the same factor on each source, all on its elastic shape."""
        elastic = np.zeros_like(weights)
        elastic[..., :: len(self.rates)] = weights.reshape(*weights.shape[:-1], -1, len(self.rates)).sum(axis=-1)
        return elastic

    def combination(self, weights: Floats) -> Floats:
        """(n, m) of the displacements, with these weights (x,)."""
        return np.sum([weight * own.values for weight, own in zip(weights, self.solutions, strict=True)], axis=0)

    @cached_property
    def oscillations(self) -> Floats:
        """(c, sources) bound, in energy, what the stresses leave out of each source's loads."""
        carried = self.equilibrium.oscillations[:, :: len(self.rates)] * (self.cases[0][0].sliding is None)
        return np.stack([source.oscillation for source in self.sources], axis=1) + carried

    def _correction_norm(self, cells: Floats) -> Norm:
        # The rows' sums bound what quadrature on curved cells can do to any combination.
        table = np.tensordot(cells, self.equilibrium.products, 1)
        table += np.diag(2 * self.equilibrium.quadrature_errors.sum(axis=1))
        own = _unsure(table) + self.noise
        if self.cases[0][0].sliding is not None:  # a curved roller's pressure is a load that differs between shapes
            own = own + np.sqrt(cells @ self.equilibrium.oscillations**2)
        lost = np.repeat(np.diag(np.sqrt(cells @ self.oscillations**2)), len(self.rates), axis=1)
        return Norm(table, np.vstack([np.diag(own), lost]))


def _unsure(products: Floats) -> Floats:
    return GRAM_ROUND_OFF * np.sqrt(products.diagonal().clip(min=0))


def split_by_history(problem: Problem) -> Iterator[tuple[History, Problem]]:
    """Elastic problems that sum to this one: for each history its loads, and its prescribed displacements."""
    assert problem.history is not None
    common = problem.history

    def followed(own: History | None) -> History:
        return History((own or common).times, (own or common).factors)

    at_rest = tuple(replace(support, value=None) for support in problem.supports)
    for history in dict.fromkeys(followed(load.history) for load in problem.loads):
        loads = tuple(load for load in problem.loads if followed(load.history) == history)
        yield history, replace(problem, loads=loads, supports=at_rest)
    for history in dict.fromkeys(followed(own.history) for own in problem.supports if own.value is not None):
        pairs = zip(problem.supports, at_rest, strict=True)
        supports = tuple(moved if followed(moved.history) == history else still for moved, still in pairs)
        yield history, replace(problem, loads=(), supports=supports)


def solve_shapes(
    system: System, laws: Laws, sources: Sequence[Source], rates: Floats, settings: BoundSettings
) -> Shapes:
    """`rates` are the finite ones. All sources share one factorisation for each."""
    start, form, space = work_clock(), system.form, system.space
    forms, by_rate = [form], [[_solve(system, source) for source in sources]]
    system.release()
    for number, rate in enumerate(rates):
        announce("solving", number / len(rates))
        softening = laws.softening(rate)
        forms.append(replace(form, stiffness=softening[laws.of_materials, None, None] * form.stiffness))
        if len(laws) == 1:
            pairs = zip(by_rate[0], sources, strict=True)
            by_rate.append([_softened(*elastic, source, softening[0]) for elastic, source in pairs])
        else:
            softened = System(forms[-1], space, 2 * len(sources))
            by_rate.append([_solve(softened, source) for source in sources])
    cases = [(own, source.loading) for source in sources for own in forms]
    solutions, round_off = zip(*(pair for of_source in zip(*by_rate, strict=True) for pair in of_source), strict=True)
    seconds = work_clock() - start
    return Shapes(
        laws=laws,
        space=space,
        sources=sources,
        rates=np.append(np.inf, rates),
        cases=cases,
        solutions=solutions,
        round_off=np.array(round_off),
        equilibrium=balance(carry(cases, space, [solution.values for solution in solutions], settings), settings),
        solve_seconds=seconds,
    )


def _solve(system: System, source: Source) -> tuple[Solution, float]:
    solution = system.solve(source.loading)
    return solution, amplified_round_off(system, source.loading, solution.values)


def _softened(elastic: Solution, round_off: float, source: Source, softening: float) -> tuple[Solution, float]:
    """A part that softens evenly moves further under the same loads, and alike under prescribed displacements."""
    growth = 1 / softening if source.loading.prescribed is None else 1.0
    in_energy = growth * softening**0.5
    return replace(elastic, values=growth * elastic.values, scale=in_energy * elastic.scale), in_energy * round_off
