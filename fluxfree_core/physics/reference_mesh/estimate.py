"""Solves a problem and its adjoints, and brackets their distance from the solutions on the reference mesh."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...bounds.intervals import error_interval
from ...bounds.lower import ErrorApproximations
from ...fem.form import Loading
from ...fem.round_off import ROUNDING
from ...fem.system import System
from ...progress import announce, work_clock
from ...settings import BoundSettings
from ..linear.bounded import WEAKEST
from ..linear.discrete import Discrete
from ..linear.enrichment import norm_of
from ..linear.outputs import Adjoint
from .matrices import Operator
from .space import ReferenceSpace
from .stars import solve_stars


@dataclass(frozen=True, eq=False)
class Estimate:
    """Load case 0 is the problem itself; an adjoint for each of its outputs follows."""

    space: ReferenceSpace
    values: Floats  # (n, m) the finite element solution, at the nodes of the reference mesh
    energy: float
    potential: float
    output_values: list[float]
    products: Floats  # (c, x, x) the cells' shares
    approximations: ErrorApproximations | None
    defects: Floats  # (x,) the unbalanced force, relative to those in the solution
    scales: Floats  # (x,) the energy norms against which round-off is measured
    drifts: Floats  # (x,) how much the rounding of the problem's forces can change the work of each case's loads
    seconds: dict[str, float]

    @property
    def cell_bounds(self) -> Floats:
        """(c, x)"""
        return np.sqrt(np.einsum("cxx->cx", self.products).clip(min=0))

    @property
    def lower(self) -> float | None:
        if self.approximations is None:
            return None
        return max(float(np.sqrt(self.approximations.explained([0])[0, 0])) - self.noise(0), 0)

    def noise(self, case: int) -> float:
        return float((self.defects[case] + 1e-14) * self.scales[case])

    def output_bounds(self, number: int, sign: int) -> tuple[float, float]:
        cases = [0, 1 + number]
        explained = np.zeros((2, 2)) if self.approximations is None else self.approximations.explained(cases)
        centre, radius = error_interval(self.products.sum(axis=0)[np.ix_(cases, cases)], explained)
        radius += self.noise(0) * self.scales[1 + number] + self.noise(1 + number) * self.scales[0]
        radius += self.drifts[1 + number]
        centre = self.output_values[number] + sign * centre
        return float(centre - radius), float(centre + radius)


def estimate(
    discrete: Discrete, system: System, adjoints: list[Adjoint], space: ReferenceSpace, settings: BoundSettings
) -> Estimate:
    """`system` serves only to tell the motions that the supports leave free."""
    announce("solving")
    start, form, element = work_clock(), discrete.form, space.elements[0]
    pins = np.array([pin for piece in system.free_motions for pin in piece.pins(len(form.mesh.points))])
    primal = dual = norm = Operator(form, space, pins)
    if not form.symmetric:
        dual, norm = (Operator(own, space, pins) for own in (form.adjoint(), norm_of(form)))
    cases = [(primal, discrete.loading), *((dual, adjoint.loading) for adjoint in adjoints)]
    loads, values, residuals = map(np.array, zip(*(_solve(*case) for case in cases), strict=True))
    work = np.vdot(loads[0], values[0])
    energy = work - np.vdot(residuals[0], values[0])
    output_values = [
        float(adjoint.constant + adjoint.sign * np.vdot(residuals[0], own) + np.vdot(load, values[0]))
        for adjoint, load, own in zip(adjoints, loads[1:], values[1:], strict=True)
    ]
    solved = work_clock()

    # A hat function times a rotation is not in a space of degree 1, and would leave its star unbalanced.
    subtract = form.components > 1 and len(element.coarse) == element.hats.shape[1]
    residuals = np.array([space.constraints.project(residual) for residual in residuals])
    stars = solve_stars(norm, residuals, settings.weighting, subtract)
    bounded = work_clock()
    approximations = (
        _approximate_errors(norm, stars.continuous, residuals, settings.enhance) if form.symmetric else None
    )
    seconds = {"solve": solved - start, "bound": bounded - solved, "lower_bound": work_clock() - bounded}
    forces = np.maximum(np.abs(loads).max(axis=(1, 2)), primal.stiffest * np.abs(values).max(axis=(1, 2)))
    return Estimate(
        space=space,
        values=values[0],
        energy=float(energy),
        potential=float(energy / 2 - work),
        output_values=output_values,
        products=stars.products.reshape(len(form.mesh.cells), -1, len(cases), len(cases)).sum(axis=1),
        approximations=approximations,
        defects=np.maximum(stars.unbalanced / np.where(forces > 0, forces, 1), _weakness(primal)),
        scales=forces / np.sqrt(primal.stiffest),
        drifts=ROUNDING * forces[0] * np.abs(values).sum(axis=(1, 2)),
        seconds=seconds,
    )


def _weakness(operator: Operator) -> float:
    """The share of itself by which rounded forces move a solution, if that is so much that no solve can be trusted."""
    ones = np.ones((operator.space.size, operator.form.components))
    share = float(np.finfo(float).eps * operator.stiffest * np.abs(operator.correction(ones)).max())
    return share if share > WEAKEST else 0.0


def _solve(operator: Operator, loading: Loading) -> tuple[Floats, Floats, Floats]:
    """The load vector, the finite element solution and its residual, each (n, m)."""
    space = operator.space
    load, values = space.load_vector(loading), space.prolongation @ space.lifted(loading)
    residual = load - operator.apply(values)
    for _ in range(2):  # the second step mends the round-off of the first
        values += operator.correction(residual)
        residual = load - operator.apply(values)
    return load, values, residual


def _approximate_errors(norm: Operator, values: Floats, residuals: Floats, enhance: bool) -> ErrorApproximations:
    """The enhancement adds the part of the error that comes from far away, which no star sees."""
    if enhance:
        values = np.array([own - norm.correction(norm.apply(own)) for own in values])
    values = np.array([norm.space.constraints.project(own) for own in values])
    flat, images = values.reshape(len(values), -1), np.array([norm.apply(own).ravel() for own in values])
    return ErrorApproximations(norm.space.frame, values, residuals.reshape(flat.shape) @ flat.T, images @ flat.T)
