"""Solves a linear problem and its adjoints on one mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...arrays import Floats
from ...errors import InputError
from ...fem.form import Form, Loading
from ...fem.integrals import residual
from ...fem.space import Space
from ...fem.system import Solution, System
from ...mesh.revolution import revolved
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...progress import announce, work_clock
from ...settings import BoundSettings
from ..joints import with_joints
from .balance import balance_loads
from .discrete import Discrete, discretise
from .outputs import Adjoint, adjoint_of
from .posedness import check_posedness
from .shape_change import ShapeChange


@dataclass(frozen=True, eq=False)
class Solved:
    """In `cases` and `solutions` the problem itself comes first; an adjoint for each of its outputs follows."""

    discrete: Discrete
    system: System
    adjoints: Sequence[Adjoint]
    cases: Sequence[tuple[Form, Loading]]
    solutions: Sequence[Solution]
    seconds: float

    @property
    def space(self) -> Space:
        return self.system.space

    @property
    def values(self) -> Floats:
        return self.solutions[0].values

    @cached_property
    def shape_change(self) -> ShapeChange:
        return ShapeChange(self.discrete, self.space)

    @cached_property
    def output_values(self) -> list[float]:
        if not self.adjoints:
            return []
        forces = residual(*self.cases[0], self.space, self.values)
        pairs = zip(self.adjoints, self.solutions[1:], strict=True)
        return [adjoint.value(self.system, self.values, forces, dual.values) for adjoint, dual in pairs]


def balancing_degree(problem: Problem, mesh: Mesh) -> int:
    """The least degree of an element whose stress can be balanced: it holds a hat function times a rotation of the
    straight mesh, and a rotation of the curved one.
    """
    return 1 if problem.model is None else max(2, 1 if mesh.curves is None else mesh.curves.degree)


def pose(
    problem: Problem, mesh: Mesh, degree: int, settings: BoundSettings, system: System | None = None
) -> tuple[Discrete, System]:
    """The checked problem, before anything is assembled. It may share the `system` of one with other loads."""
    if problem.load_cases:
        raise InputError("this command takes one set of loads", "Move one load case to `loads`.", ("load_cases",))
    mesh = with_joints(problem, mesh) if system is None else system.form.mesh
    mesh = revolved(mesh) if problem.is_revolved else mesh
    # Elements that cannot turn without strain leave it to the richer ones to say whether the loads balance.
    least = balancing_degree(problem, mesh)
    is_too_poor = mesh.curves is not None and degree < least
    if is_too_poor:
        discrete = pose(problem, mesh, least, settings)[0]
    else:
        discrete = discretise(problem, mesh, degree, settings.degree and max(settings.degree, degree))
    system = system or System(discrete.form, Space(mesh, degree), 1 + len(problem.outputs))
    discrete = replace(discrete, form=system.form)
    if not is_too_poor:
        discrete = balance_loads(discrete, system)
        check_posedness(discrete, system)
    return discrete, system


def solve(problem: Problem, mesh: Mesh, degree: int, settings: BoundSettings) -> Solved:
    announce("solving")
    start = work_clock()
    discrete, system = pose(problem, mesh, degree, settings)
    primal = system.solve(discrete.loading)
    adjoints = [adjoint_of(output, discrete, system, primal.values) for output in problem.outputs]
    dual = system if system.form.symmetric or not adjoints else System(system.form.adjoint(), system.space)
    solutions = [primal, *(dual.solve(adjoint.loading) for adjoint in adjoints)]
    cases = [(system.form, discrete.loading), *((dual.form, adjoint.loading) for adjoint in adjoints)]
    return Solved(discrete, system, adjoints, cases, solutions, work_clock() - start)
