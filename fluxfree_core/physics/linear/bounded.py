"""Bounds the errors of a solved linear problem: in the energy norm, and in each output."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...bounds.balanced import Balanced, balance, carry
from ...bounds.intervals import error_interval, gap_shares, summed_shares, unexplained_norms
from ...bounds.lower import EXTRA_DEGREES, ErrorApproximations, approximate_errors
from ...bounds.oscillation import compliance_roots
from ...fem.integrals import cell_energies, gradient_norm
from ...fem.round_off import amplified_round_off, traction_round_off
from ...fem.works import hoop_work_changes, quadrature_changes
from ...progress import work_clock
from ...settings import BoundSettings
from ..analysis import relative
from .solved import Solved

ROUND_OFF = 1e-9  # the largest equilibrium defect, relative to the solution, under which a bound is guaranteed
CLASH = 1e-8  # nor if supports that meet disagree between the nodes by more than this share of their values
WEAKEST = 1e-3  # nor is it if round-off can move the solution by more than this share of itself
HEAT_UNCOUNTED = "The error of the solved temperature is counted only in part in this kind of output."
WEAKLY_HELD = "The body is held so weakly that round-off in the loads moves it: hold it more firmly."


@dataclass(frozen=True, eq=False)
class Bounded:
    """A `case` is a place in `solved.cases`: 0 for the problem, and `1 + number` for the adjoint of that output."""

    solved: Solved
    equilibrium: Balanced
    approximations: ErrorApproximations | None  # only a symmetric form has them
    round_off: float  # how far rounded forces can move the solution, in the energy norm
    rule_changes: Sequence[Floats]  # for each case on a curved mesh, its `quadrature_changes`
    seconds: dict[str, float]

    @property
    def cell_bounds(self) -> Floats:
        """(c,) The error that the supports' misfit causes is orthogonal to the rest, unless there is a flow."""
        inside, lifts = self.equilibrium.cell_bounds[:, 0] + self._oscillation, self.equilibrium.lifts[:, 0]
        bounds = np.hypot(inside, lifts) if self.solved.system.form.symmetric else summed_shares(inside, 2 * lifts)
        return bounds if (heat := self.solved.discrete.heat_error) is None else summed_shares(bounds, heat)

    @property
    def heat_error(self) -> float:
        """How far the error of a solved temperature can move the solution, in the energy norm."""
        return 0.0 if (heat := self.solved.discrete.heat_error) is None else float(np.linalg.norm(heat))

    @cached_property
    def _oscillation(self) -> Floats:
        """(c,)"""
        return self.solved.discrete.oscillation + self.equilibrium.oscillations[:, 0]

    @property
    def upper(self) -> float:
        return float(np.linalg.norm(self.cell_bounds)) + self.defect(0) * self.scale(0) + self.round_off

    @property
    def lower(self) -> float | None:
        if self.approximations is None:
            return None
        explained = max(self.approximations.explained([0])[0, 0] - self._uncertain[0, 0], 0)
        lower = np.sqrt(explained) - np.linalg.norm(self._oscillation) - self.heat_error
        return float(max(lower - self.noise(0), 0))

    def scale(self, case: int) -> float:
        """The energy norm against which round-off is measured."""
        return max(self.solved.solutions[case].scale, float(np.sqrt(self.equilibrium.totals[case, case])))

    def defect(self, case: int) -> float:
        """How far the stress is from equilibrium, or the linear solver from its solution, if that is more."""
        force = self.equilibrium.defects[case]
        defect = np.maximum(self.solved.solutions[case].solver_error, force / (self.scale(case) or 1))
        return float(defect) if np.isfinite(defect + self.scale(case)) else 1.0

    def noise(self, case: int) -> float:
        """An energy norm below which a figure of this case is round-off."""
        amplified = 0.0 if case else self.round_off
        return (self.defect(case) + 1e-13) * self.scale(case) + self._strain_noise[case] + amplified

    @cached_property
    def _strain_noise(self) -> list[float]:
        """A stiff part that turns gets its strain as a small difference of large slopes. No defect shows that."""
        form, space = self.solved.system.form, self.solved.space
        return [1e-14 * space.degree * gradient_norm(form, space, solved.values) for solved in self.solved.solutions]

    def is_stress_free(self, upper: float, norm: float) -> bool:
        """Whether a solution of this norm, with this bound, is a rigid motion or a free expansion, to round-off."""
        noise = 0.0 if self._precision_caveats(0) else self.noise(0)
        return norm <= 10 * noise and upper <= 100 * noise

    def measure(self, upper: float, norm: float) -> float:
        """What the tolerance is compared with, for this bound on a solution of this norm."""
        return 0.0 if self.is_stress_free(upper, norm) or upper <= 1e-11 * norm else relative(upper, norm)

    def caveats(self, case: int = 0) -> tuple[str, ...]:
        """Why the bounds that rest on this case are not guaranteed; empty if they are."""
        of_adjoint = self.solved.adjoints[case - 1].caveats if case else ()
        if case and self.heat_error and self.solved.cases[case][1].prestress is not None:
            of_adjoint += (HEAT_UNCOUNTED,) * (self.solved.adjoints[case - 1].thermal is None)
        discrete, is_lifted = self.solved.discrete, self.equilibrium.clash <= CLASH
        of_problem = [caveat for caveat in discrete.caveats if not (is_lifted and caveat in discrete.liftable)]
        return (*of_problem, *of_adjoint, *self._precision_caveats(case))

    def _precision_caveats(self, case: int) -> tuple[str, ...]:
        if self.round_off > WEAKEST * self.scale(0):
            return (WEAKLY_HELD,)
        return defect_caveats(max(self.defect(0), self.defect(case)))

    def output_bounds(self, number: int) -> tuple[float, float]:
        """The computed value plus the interval of `a(e, e_adjoint)`, widened by all that the stresses leave out."""
        case, adjoint = 1 + number, self.solved.adjoints[number]
        pair = np.ix_([0, case], [0, case])
        products, uncertain = self.equilibrium.totals[pair], self._uncertain[pair]
        explained = np.zeros((2, 2)) if self.approximations is None else self.approximations.explained([0, case])
        centre, radius = error_interval(products, explained, uncertain)
        centre -= self.equilibrium.support_works[0, case] + self.equilibrium.support_works[case, 0]
        # What the projection of the loads leaves out, and the lift of a misfit, work only on the other problem's error.
        lifts = np.linalg.norm(self.equilibrium.lifts[:, [0, case]], axis=0)
        lifts *= 1 if self.solved.system.form.symmetric else 2
        radius += float(unexplained_norms(products, explained, uncertain) @ lifts[::-1] + lifts.prod())
        radius += float(np.linalg.norm(self._oscillation)) * (np.sqrt(products[1, 1]) + lifts[1])
        radius += (adjoint.oscillation + np.linalg.norm(self.equilibrium.oscillations[:, case])) * self.upper
        radius += adjoint.quadratic * self.upper**2 + self._quadrature_error_of_value(case)
        radius += self.noise(0) * self.scale(case) + self.noise(case) * self.scale(0)
        for loaded, moved in (0, case), (case, 0):
            radius += traction_round_off(*self.solved.cases[loaded], self.solved.solutions[moved].values)
        radius += self._missed_works(case).sum() + self._heat_works(case).sum()
        centre = self.solved.output_values[number] + adjoint.sign * centre
        return float(centre - radius), float(centre + radius)

    def curved_doubt(self, case: int) -> float | None:
        """The product of the bounds on the problem's error and on this case's, for `geometry_error`. None if flat."""
        if self.solved.space.mesh.curves is None:
            return None
        return self.upper * float(np.sqrt(self.equilibrium.totals[case, case]))

    def gap_shares(self, number: int) -> Floats:
        """(c,) The part that is quadratic in the error goes where that error is."""
        case, balanced = 1 + number, self.equilibrium
        of_adjoint = balanced.cell_bounds[:, case] + balanced.oscillations[:, case] + balanced.lifts[:, case]
        shares = gap_shares(self.cell_bounds, of_adjoint)
        shares += 2 * self.solved.adjoints[number].quadratic * self.cell_bounds**2
        return shares + 2 * (self._missed_works(case) + self._heat_works(case))

    @cached_property
    def _uncertain(self) -> Floats:
        """(x, x) how far quadrature on curved cells and faces may have moved the products of stresses or of errors."""
        form, uncertain = self.solved.system.form, 2 * self.equilibrium.quadrature_errors
        norms = np.sqrt(np.diag(self.equilibrium.totals))
        if form.mesh.curves is not None:
            cells, roots = form.mesh.curves.cells, np.linalg.norm(compliance_roots(form), 2, axis=(1, 2))
            weights = (form.mesh.volumes * roots[form.materials] ** 2 / form.cell_weights)[cells]
            changes = np.sqrt([np.einsum("cijp,cijp,c->", own, own, weights) for own in self.rule_changes])
            uncertain = uncertain + np.outer(changes, norms) + np.outer(norms, changes)
        if form.transfer is not None and form.transfer_left is not None:
            share = (form.transfer_left / np.maximum(form.transfer[:, 0], np.finfo(float).tiny)).max()
            uncertain = uncertain + 4 * share * np.outer(norms, norms)
        return uncertain

    def _quadrature_error_of_value(self, case: int) -> float:
        """Twice what a finer rule on the curved cells changes in an output's computed value."""
        space = self.solved.space
        if space.mesh.curves is None:
            return 0.0
        cells = space.mesh.curves.cells
        gradients = space.gradients(self.solved.solutions[case].values, cells)
        changes = np.abs(np.einsum("cijp,cijp->c", self.rule_changes[0], gradients))
        if space.mesh.is_revolved:
            changes += np.abs(
                hoop_work_changes(*self.solved.cases[0], space, self.solved.values, self.solved.solutions[case].values)
            )
        return 2 * float(changes @ space.mesh.volumes[cells])

    def _heat_works(self, case: int) -> Floats:
        """(c,) shares of what the error of a solved temperature can change in an output. It works on the whole
        adjoint solution, and not only on that solution's error.
        """
        solved, balanced = self.solved, self.equilibrium
        if solved.discrete.heat_error is None or not self.heat_error:
            return np.zeros(len(solved.space.mesh.cells))
        adjoint = solved.adjoints[case - 1]
        size = np.sqrt(cell_energies(solved.system.form, solved.space, solved.solutions[case].values).sum())
        size += np.linalg.norm(balanced.cell_bounds[:, case] + balanced.oscillations[:, case] + balanced.lifts[:, case])
        size += adjoint.oscillation + (adjoint.thermal or 0.0)
        return size * solved.discrete.heat_error**2 / self.heat_error

    def _missed_works(self, case: int) -> Floats:
        """(c,) how much a peak of a load that quadrature has missed could change the output of this adjoint."""
        solved = self.solved
        if solved.discrete.unseen is None:
            return np.zeros(len(solved.space.mesh.cells))
        return solved.discrete.unseen * np.abs(solved.space.gather(solved.solutions[case].values)).max(axis=(1, 2))


def defect_caveats(defect: float) -> tuple[str, ...]:
    if defect <= ROUND_OFF:
        return ()
    return (
        f"The stress misses equilibrium by {defect:.1e}, which is more than round-off ({ROUND_OFF:.0e}): "
        "the problem is too ill-conditioned for double precision.",
    )


def bound(solved: Solved, settings: BoundSettings, *, with_lower_bound: bool = True) -> Bounded:
    """Balance the stresses, for the upper bounds; and approximate the errors, for the lower bound and the intervals."""
    start, values, space = work_clock(), [solution.values for solution in solved.solutions], solved.space
    carried, approximations = carry(solved.cases, space, values, settings), None
    # What needs the solver goes first, so that the stars can have its memory.
    if solved.system.form.symmetric and with_lower_bound:
        approximations = approximate_errors(solved.system, list(zip(carried.loadings, values, strict=True)))
    round_off = amplified_round_off(solved.system, solved.discrete.loading, solved.values)
    solved.system.release()
    approximated, balanced, changes = work_clock(), balance(carried, settings), []
    if space.mesh.curves is not None:
        finer = max(space.degree, space.mesh.curves.degree) + EXTRA_DEGREES[space.mesh.dimension]
        changes = [quadrature_changes(*case, space, own, finer) for case, own in zip(solved.cases, values, strict=True)]
    seconds = {"solve": solved.seconds, "bound": work_clock() - approximated, "lower_bound": approximated - start}
    return Bounded(solved, balanced, approximations, round_off, changes, seconds)
