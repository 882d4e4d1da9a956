"""Bounds the errors of a solved linear problem: in the energy norm, and in each output."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...bounds.intervals import error_interval, gap_shares
from ...bounds.lifting import lifting
from ...bounds.lower import ErrorApproximations, approximate_errors
from ...bounds.residuals import least_degree, load_degree, residual_data
from ...bounds.stars import Stars
from ...bounds.upper import Equilibrium, equilibrate
from ...fem.form import Form, Loading, gradient_norm
from ...fem.round_off import amplified_round_off
from ...fem.space import Space
from ...progress import announce, work_clock
from ...settings import BoundSettings
from ..analysis import relative
from .discrete import HIGHEST_STRESS_DEGREE
from .solved import Solved

ROUND_OFF = 1e-9  # the largest equilibrium defect, relative to the solution, under which a bound is guaranteed
WEAKEST = 1e-3  # nor is it if round-off can move the solution by more than this share of itself
WEAKLY_HELD = "The body is held so weakly that round-off in the loads moves it: hold it more firmly."


@dataclass(frozen=True, eq=False)
class Bounded:
    solved: Solved
    equilibrium: Equilibrium
    approximations: ErrorApproximations | None  # only a symmetric form has them
    round_off: float  # how far rounded forces can move the solution, in the energy norm
    seconds: dict[str, float]

    @property
    def cell_bounds(self) -> Floats:
        """(c,)"""
        return self.equilibrium.cell_bounds[:, 0] + self.solved.discrete.oscillation

    @property
    def upper(self) -> float:
        return float(np.linalg.norm(self.cell_bounds)) + self.defect(0) * self.scale(0) + self.round_off

    @property
    def lower(self) -> float | None:
        if self.approximations is None:
            return None
        lower = np.sqrt(self.approximations.explained([0])[0, 0]) - np.linalg.norm(self.solved.discrete.oscillation)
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
        """An energy norm below which a figure of this load case is round-off."""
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
        """Why the bounds that rest on this load case are not guaranteed; empty if they are."""
        of_adjoint = self.solved.adjoints[case - 1].caveats if case else ()
        return (*self.solved.discrete.caveats, *of_adjoint, *self._precision_caveats(case))

    def _precision_caveats(self, case: int) -> tuple[str, ...]:
        if self.round_off > WEAKEST * self.scale(0):
            return (WEAKLY_HELD,)
        return defect_caveats(max(self.defect(0), self.defect(case)))

    def output_bounds(self, number: int) -> tuple[float, float]:
        case, adjoint = 1 + number, self.solved.adjoints[number]
        products = self.equilibrium.totals[np.ix_([0, case], [0, case])]
        explained = np.zeros((2, 2)) if self.approximations is None else self.approximations.explained([0, case])
        centre, radius = error_interval(products, explained)
        # What the projection of the loads leaves out works only on the other problem's error.
        radius += float(np.linalg.norm(self.solved.discrete.oscillation)) * np.sqrt(products[1, 1])
        radius += adjoint.oscillation * self.upper + adjoint.quadratic * self.upper**2
        radius += self.noise(0) * self.scale(case) + self.noise(case) * self.scale(0)
        radius += self._missed_works(case).sum()
        centre = self.solved.output_values[number] + adjoint.sign * centre
        return float(centre - radius), float(centre + radius)

    def gap_shares(self, number: int) -> Floats:
        """(c,) The part that is quadratic in the error goes where that error is."""
        shares = gap_shares(self.cell_bounds, self.equilibrium.cell_bounds[:, 1 + number])
        shares += 2 * self.solved.adjoints[number].quadratic * self.cell_bounds**2
        return shares + 2 * self._missed_works(1 + number)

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


def bound(solved: Solved, settings: BoundSettings) -> Bounded:
    start, values = work_clock(), [solution.values for solution in solved.solutions]
    equilibrium = upper_bounds(solved.cases, solved.space, values, settings)
    equilibrated, approximations = work_clock(), None
    if solved.system.form.symmetric:
        pairs = [(loading, solution) for (_, loading), solution in zip(solved.cases, values, strict=True)]
        approximations = approximate_errors(solved.system, pairs)
    round_off = amplified_round_off(solved.system, solved.discrete.loading, solved.values)
    solved.system.release()
    seconds = {
        "solve": solved.seconds,
        "bound": equilibrated - start,
        "lower_bound": work_clock() - equilibrated,
    }
    return Bounded(solved, equilibrium, approximations, round_off, seconds)


def upper_bounds(
    cases: Sequence[tuple[Form, Loading]], space: Space, solutions: Sequence[Floats], settings: BoundSettings
) -> Equilibrium:
    """Equilibrate the residuals of finite element solutions whose forms have the same stiffness and supports."""
    announce("stars")
    form = cases[0][0]
    reference = lifting(form.mesh.dimension, stress_degree(cases, space.degree, settings), form.components)
    residuals = [residual_data(*case, space, values, reference) for case, values in zip(cases, solutions, strict=True)]
    return equilibrate(Stars(form, reference), residuals, settings)


def stress_degree(cases: Sequence[tuple[Form, Loading]], degree: int, settings: BoundSettings) -> int:
    least = max(least_degree(form, loading, degree) for form, loading in cases)
    if settings.degree:
        return max(settings.degree, least)
    # One degree more holds the hat function times a load exactly, which is sharper than its projection.
    form, loading = cases[0]
    return max(least, min(load_degree(form, loading) + 1, HIGHEST_STRESS_DEGREE[form.mesh.dimension]))
