"""One pass of linear elasticity or diffusion."""

from dataclasses import dataclass, replace
from functools import cache
from math import factorial

import numpy as np

from ...arrays import Floats
from ...fem.integrals import cell_energies
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...progress import work_clock
from ...settings import Settings
from ..analysis import Analysis, Fields, Interval, Refinement, State
from ..resultants import support_resultants
from .bounded import Bounded, bound
from .enrichment import Enriched, compare, enrich
from .fields import linear_fields
from .geometry_error import geometry_error, geometry_shares
from .norm import stress_norm
from .outputs import adjoint_of
from .reference import Overkill, TrueError, exact_cell_errors, wrong_exact_notes
from .solved import Solved, balancing_degree, pose, solve

BYTES_PER_DOF = {2: 2_200, 3: 5_000}  # at the peak of a pass with quadratic elements, by dimension
_LOCKS = (
    "With a Poisson's ratio so near 0.5 these elements can be too stiff. The bounds hold, but `element: {mixed: true}` "
    "or `element.degree: 4` may make them far smaller."
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a certificate is made of. The claims are about `claimed` (n, m), a function in the space of `bounded`."""

    bounded: Bounded
    claimed: Floats
    on_mesh: Bounded | None = None  # the bounds on the mesh of the analysis, where `bounded` may be on a finer one


@dataclass(frozen=True, eq=False)
class Bounds:
    """The bounds on this mesh, and where they were needed the closer ones from a richer space."""

    on_mesh: Bounded
    enriched: Enriched | None
    seconds: dict[str, float]

    @property
    def closest(self) -> Bounded | Enriched:
        """Has the bounds on the error in the energy norm."""
        return self.enriched or self.on_mesh

    @property
    def richest(self) -> Bounded:
        """Has the equilibrated stresses on which all the claims rest."""
        return self.enriched.fine if self.enriched else self.on_mesh


class LinearPhysics:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._overkill = Overkill(problem, settings.bound)

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        discrete, system = pose(self.problem, mesh, self.settings.degree, self.settings.bound)
        rest = np.zeros((system.space.size, system.form.components))
        adjoints = [adjoint_of(output, discrete, system, rest) for output in self.problem.outputs]
        on_outputs = [remark for adjoint in adjoints for remark in (*adjoint.caveats, *adjoint.notes)]
        return tuple(
            dict.fromkeys(
                (
                    *(caveat for caveat in discrete.caveats if caveat not in discrete.liftable),
                    *on_outputs,
                    *discrete.notes,
                )
            )
        )

    def cost(self, dimension: int) -> tuple[float, float]:
        degree, enriched = self.settings.degree, self.settings.bound.tighten or self.settings.reference
        per_degree = (1 if self.problem.model is None else dimension) / factorial(dimension)
        richest = max(degree, 2) + bool(enriched) * (4 - dimension)
        memory = per_degree * richest**dimension * BYTES_PER_DOF[dimension] * (1 + len(self.problem.outputs) / 4)
        if dimension == 3:  # the rows of the matrix, and of its factor, grow longer with the degree
            memory *= max(degree - 1, 1)
        return per_degree * degree**dimension, memory

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        problem, settings = self.problem, self.settings
        solved = balanced = solve(problem, mesh, settings.degree, settings.bound)
        if settings.degree < (least := balancing_degree(problem, mesh)):
            balanced = solve(problem, mesh, least, settings.bound)
        return self.analysis_of(solved, bound(balanced, settings.bound))

    def analysis_of(self, solved: Solved, bounded: Bounded) -> Analysis:
        """`bounded` is that of `solved`, or of richer elements on the same mesh where those cannot be balanced."""
        mesh, bounds = solved.space.mesh, self._closest_bounds(solved, bounded)
        closest, richest = bounds.closest, bounds.richest
        norm = stress_norm(*solved.cases[0], solved.space, solved.values)
        geometry, geometry_by_cell = geometry_of_norm(bounds.on_mesh)
        outputs, outputs_by_cell = self._output_intervals(solved, bounds)
        true_error = self._true_error(solved, closest.lower)

        maps = {"local_bound": closest.cell_bounds}
        refinement = Refinement.for_norm(
            measure=richest.measure(closest.upper, norm),
            cell_bounds=closest.cell_bounds,
            order=self.settings.degree,
            norm=0.0 if richest.is_stress_free(closest.upper, norm) else norm,
            geometry_error=geometry,
            geometry_shares=geometry_by_cell,
        )
        if (goal := self.settings.adapt.goal) is not None:
            maps["gap_share"] = bounds.on_mesh.gap_shares(list(outputs).index(goal))
            refinement = Refinement.for_goal(
                outputs[goal],
                gap_shares=maps["gap_share"],
                order=bounds.on_mesh.solved.space.degree,
                geometry_shares=outputs_by_cell[goal],
                is_exact=refinement.measure == 0,
            )

        claimed = bounds.enriched.embedded if bounds.enriched else solved.values

        @cache
        def fields() -> Fields:
            local = {} if true_error.by_cell is None else {"local_error": true_error.by_cell()}
            solution = solved.discrete, solved.space, solved.values
            return replace(linear_fields(*solution, maps | local), reactions=support_resultants(*solution))

        return Analysis(
            mesh=mesh,
            dofs=solved.values.size,
            energy=float(cell_energies(solved.system.form, solved.space, solved.values).sum()),
            norm=norm,
            upper=closest.upper,
            lower=closest.lower,
            kind="estimate" if richest.caveats() else "guaranteed",
            equilibrium_defect=max(map(richest.defect, range(len(solved.cases)))),
            refinement=refinement,
            fields=fields,
            seconds=bounds.seconds | true_error.seconds,
            error=true_error.value,
            error_range=true_error.bracket,
            geometry_error=geometry,
            outputs=outputs,
            notes=self._notes(solved, bounds, true_error, geometry),
            details={"stress_degree": richest.equilibrium.stars.lifting.degree},
            evidence=lambda: Evidence(richest, claimed, bounds.on_mesh),
        )

    def _closest_bounds(self, solved: Solved, bounded: Bounded) -> Bounds:
        problem, settings, mesh = self.problem, self.settings.bound, solved.space.mesh
        enriched, seconds = None, dict(bounded.seconds)
        if bounded.solved is not solved:
            enriched = compare(bounded, np.arange(len(mesh.cells)), solved.space, solved.values)
            seconds = {"solve": solved.seconds, "bound": sum(bounded.seconds.values())}
        closest, start = enriched or bounded, work_clock()
        if settings.tighten and closest.upper > max(settings.tighten * (closest.lower or 0), 100 * bounded.noise(0)):
            enriched = enrich(problem, solved.space, solved.values, settings, settings.tighten)
            seconds["tighten"] = work_clock() - start
        return Bounds(bounded, enriched, seconds)

    def _output_intervals(self, solved: Solved, bounds: Bounds) -> tuple[dict[str, Interval], dict[str, Floats | None]]:
        """By name: each output's interval, and the cells' shares of its geometry error."""
        intervals, by_cell, bounded = {}, {}, bounds.richest
        for number, output in enumerate(self.problem.outputs):
            shares = None if solved.space.mesh.true_shape is None else geometry_shares(bounds.on_mesh.solved, number)
            lower, upper = bounded.output_bounds(number)
            by_cell[output.name] = shares
            intervals[output.name] = Interval(
                value=solved.output_values[number],
                lower=lower,
                upper=upper,
                kind="estimate" if bounded.caveats(1 + number) else "guaranteed",
                geometry_error=None
                if shares is None
                else geometry_error(shares, bounds.on_mesh.curved_doubt(1 + number)),
                limit=output.limit,
            )
        return intervals, by_cell

    def _true_error(self, solved: Solved, lower_bound: float | None) -> TrueError:
        if self.problem.exact:
            by_cell = exact_cell_errors(solved)
            return TrueError(value=float(np.linalg.norm(by_cell)), by_cell=lambda: by_cell)
        if not self.settings.reference:
            return TrueError()
        start = work_clock()
        bracket = self._overkill.error_range(solved)
        return TrueError(
            value=max(bracket[0], lower_bound or 0),  # it is nearly exact, and flatters no effectivity
            bracket=bracket,
            by_cell=lambda: self._overkill.enrich(solved).cell_errors,
            seconds={"reference": work_clock() - start},
        )

    def _notes(self, solved: Solved, bounds: Bounds, true_error: TrueError, geometry: float | None) -> tuple[str, ...]:
        richest, tighten = bounds.richest, self.settings.bound.tighten
        notes = [caveat for case in range(len(solved.cases)) for caveat in richest.caveats(case)]
        notes += [*solved.discrete.notes, *(note for adjoint in solved.adjoints for note in adjoint.notes)]
        if self.problem.joints:
            notes.append("A certificate cannot hold joints, so none is written.")
        if _may_lock(self.problem, self.settings.degree):
            notes.append(_LOCKS)
        if richest.heat_error and not richest.caveats():
            notes.append(
                "The bounds hold the solved temperature's own error. A certificate takes that temperature as given."
            )
        if tighten and bounds.enriched and not bounds.enriched.is_within(tighten):
            notes.append(f"bound.tighten ({tighten}) was not reached within the size allowed for the richer space.")
        if self.problem.exact and true_error.value is not None:
            notes += wrong_exact_notes(
                true_error.value,
                lower=bounds.closest.lower,
                upper=bounds.closest.upper,
                margin=100 * richest.noise(0) + 3 * (geometry or 0),
                is_guaranteed=not richest.caveats(),
            )
        return tuple(dict.fromkeys(notes))


def geometry_of_norm(bounded: Bounded) -> tuple[float | None, Floats | None]:
    """The geometry error in the energy norm, and the cells' shares (c,) of its square."""
    if bounded.solved.space.mesh.true_shape is None:
        return None, None
    shares = geometry_shares(bounded.solved)
    return float(np.sqrt(geometry_error(shares, bounded.curved_doubt(0)))), shares


def _may_lock(problem: Problem, degree: int) -> bool:
    is_confined = problem.model in ("plane_strain", "solid")
    return is_confined and degree < 4 and any(material.poisson > 0.49 for material in problem.materials)
