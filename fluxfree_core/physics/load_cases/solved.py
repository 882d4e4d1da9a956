"""Solves the problems of several load cases, and their adjoints, with one system.

Each distinct loading is solved once, as a *column*. Every load case is then a `Solved` of its own, whose solutions
are weighted sums of columns: mostly one for a named case, and several for a combination.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...fem.form import Form, Loading
from ...fem.polynomials import added, resized
from ...fem.system import Solution, System
from ...mesh.simplices import Mesh
from ...problem.load_cases import under
from ...problem.statement import LoadCase, Problem
from ...progress import announce, work_clock
from ...settings import BoundSettings
from ..linear.discrete import Discrete
from ..linear.outputs import adjoint_of
from ..linear.posedness import UnbalancedError
from ..linear.solved import Solved, pose

SAME = 1e-14  # of the sizes of its terms: a sum of loadings that is this near to another is that one, to round-off
MOST_CANCELLATION = 100  # a sum of columns that cancel more than this would lose digits, and is solved afresh
DIGEST = 256
ARRAYS = [field.name for field in fields(Loading) if field.name != "plain_degree"]

Weights = dict[int, float]
"""By the number of a column."""


@dataclass(frozen=True, eq=False)
class SolvedCases:
    columns: Solved  # only its `cases` and `solutions` mean anything
    by_name: dict[str, Solved]
    weights: dict[str, list[Weights]]  # for each load case: of its solution, then of each adjoint's


def solve_cases(problem: Problem, mesh: Mesh, degree: int, settings: BoundSettings) -> SolvedCases:
    announce("solving")
    start, columns = work_clock(), _Columns(problem, mesh, degree, settings)
    by_name = {case.name: columns.solve(case) for case in problem.load_cases}
    first = next(iter(by_name.values()))
    together = replace(
        first, adjoints=(), cases=columns.cases, solutions=columns.solutions, seconds=work_clock() - start
    )
    return SolvedCases(together, by_name, columns.weights)


@contextmanager
def naming_the_case(name: str) -> Iterator[None]:
    try:
        yield
    except UnbalancedError as error:
        raise InputError(f"under '{name}', {error.fault}", error.cure, error.key) from None


class _Columns:
    def __init__(self, problem: Problem, mesh: Mesh, degree: int, settings: BoundSettings) -> None:
        self.problem, self.mesh, self.degree, self.settings = problem, mesh, degree, settings
        self.cases: list[tuple[Form, Loading]] = []
        self.solutions: list[Solution] = []
        self.weights: dict[str, list[Weights]] = {}
        self._digests: list[Floats] = []
        self._system: System | None = None

    def solve(self, case: LoadCase) -> Solved:
        """The named cases must come before the combinations of them."""
        with naming_the_case(case.name):
            discrete, system = self._pose(dict(case.factors))
        terms = [] if case.is_named else self._terms(case)
        return self._solve(case.name, discrete, system, terms)

    def _pose(self, factors: dict[str, float]) -> tuple[Discrete, System]:
        discrete, system = pose(under(self.problem, factors), self.mesh, self.degree, self.settings, self._system)
        if self._system is None:
            count = sum(case.is_named for case in self.problem.load_cases) + len(self.problem.outputs)
            self._system = System(system.form, system.space, count)
        return discrete, self._system

    @cached_property
    def _dual(self) -> System:
        system = self._system
        assert system is not None
        return system if system.form.symmetric else System(system.form.adjoint(), system.space)

    def _terms(self, combination: LoadCase) -> list[tuple[float, list[Weights]]]:
        """Each named case has the common loads in it, and so the sum must be given the rest of them."""
        terms = [(factor, self.weights[name]) for name, factor in combination.factors]
        rest = 1 - sum(factor for factor, _ in terms)
        has_common = any(load.case is None for load in self.problem.loads)
        if rest and (has_common or any(support.value for support in self.problem.supports)):
            if "" not in self.weights:
                self._solve("", *self._pose({}), [])
            terms.append((rest, self.weights[""]))
        return terms

    def _solve(self, name: str, discrete: Discrete, system: System, terms: list[tuple[float, list[Weights]]]) -> Solved:
        found = [self._express(system, discrete.loading, _sum(terms, 0))]
        primal = combined_solution(self.solutions, found[0])
        adjoints = [adjoint_of(output, discrete, system, primal.values) for output in self.problem.outputs]
        found += [self._express(self._dual, adjoint.loading, _sum(terms, n)) for n, adjoint in enumerate(adjoints, 1)]
        self.weights[name] = found
        return Solved(
            discrete=discrete,
            system=system,
            adjoints=adjoints,
            cases=[(system.form, discrete.loading), *((self._dual.form, adjoint.loading) for adjoint in adjoints)],
            solutions=[primal, *(combined_solution(self.solutions, weights) for weights in found[1:])],
            seconds=0.0,
        )

    def _express(self, system: System, loading: Loading, expected: Weights) -> Weights:
        """As a column that is there already, as the expected sum, or as any other. Only what is none is solved."""
        loadings = [solved for _, solved in self.cases]
        columns = [column for column, (form, _) in enumerate(self.cases) if form is system.form]
        for weights in [*({column: 1.0} for column in columns), *filter(None, [expected])]:
            if _is_sum(loading, loadings, weights):
                return weights
        digest = _digest(loading)
        if (weights := _fitted(digest, {n: self._digests[n] for n in columns})) and _is_sum(loading, loadings, weights):
            return weights
        self._digests.append(digest)
        self.cases.append((system.form, loading))
        self.solutions.append(system.solve(loading))
        return {len(self.cases) - 1: 1.0}


def _sum(terms: list[tuple[float, list[Weights]]], number: int) -> Weights:
    total: Weights = {}
    for factor, weights in terms:
        for column, weight in weights[number].items():
            total[column] = total.get(column, 0.0) + factor * weight
    return total


def _digest(loading: Loading) -> Floats:
    """A short random projection, linear in the loading."""
    digest = np.zeros(DIGEST)
    for seed, name in enumerate(ARRAYS):
        if (array := getattr(loading, name)) is not None:
            generator, lowest = np.random.default_rng(seed), resized(array, 4).reshape(len(array), -1)
            buckets, mixing = generator.integers(DIGEST, size=len(array)), generator.normal(size=lowest.shape)
            digest += np.bincount(buckets, np.einsum("np,np->n", mixing, lowest), DIGEST)
    return digest


def _fitted(digest: Floats, columns: dict[int, Floats]) -> Weights:
    """The sum of columns that a loading may be: forces on one face are all sums of two or three of them."""
    sizes = {column: size for column, other in columns.items() if (size := np.linalg.norm(other))}
    if not sizes:
        return {}
    basis = np.array([columns[column] / size for column, size in sizes.items()]).T
    shares = np.linalg.lstsq(basis, digest, rcond=None)[0]
    shares += np.linalg.lstsq(basis, digest - basis @ shares, rcond=None)[0]
    if np.abs(shares).sum() > MOST_CANCELLATION * np.linalg.norm(digest):
        return {}
    kept = np.abs(shares) > 1e-12 * np.abs(shares).max()
    return {
        column: float(share / sizes[column]) for column, share, keep in zip(sizes, shares, kept, strict=True) if keep
    }


def _is_sum(loading: Loading, loadings: Sequence[Loading], weights: Weights) -> bool:
    for name in ARRAYS:
        terms = [
            (-1.0, getattr(loading, name)),
            *((weight, getattr(loadings[n], name)) for n, weight in weights.items()),
        ]
        present = [weight * array for weight, array in terms if array is not None]
        if not present:
            continue
        # Cell by cell and face by face, so that a small load on a soft part is not lost beside a large one.
        sizes = sum(np.abs(array).reshape(len(array), -1).max(axis=1) for array in present)
        if (np.abs(reduce(added, present)).reshape(len(present[0]), -1).max(axis=1) > SAME * sizes).any():
            return False
    return True


def combined_arrays(arrays: Sequence[Floats | None], weights: Weights) -> Floats | None:
    """Polynomials of any degrees. None stands for zero."""
    terms = [
        array if weight == 1 else weight * array for n, weight in weights.items() if (array := arrays[n]) is not None
    ]
    return reduce(added, terms) if terms else None


def combined_loading(loadings: Sequence[Loading], weights: Weights) -> Loading:
    arrays = {name: combined_arrays([getattr(loading, name) for loading in loadings], weights) for name in ARRAYS}
    degrees = [degree for column in weights if (degree := loadings[column].plain_degree) is not None]
    return Loading(**arrays, plain_degree=max(degrees, default=None))


def combined_solution(solutions: Sequence[Solution], weights: Weights) -> Solution:
    """Round-off does not cancel: its scale is the sum of those of the terms."""
    if list(weights.values()) == [1.0]:
        return solutions[next(iter(weights))]
    terms = [(weight, solutions[column]) for column, weight in weights.items()]
    scale = sum(abs(weight) * term.scale for weight, term in terms)
    error = sum(abs(weight) * term.scale * term.solver_error for weight, term in terms)
    values = reduce(np.add, (weight * term.values for weight, term in terms))
    return Solution(values=values, scale=scale, solver_error=error / scale if scale else 0.0)
