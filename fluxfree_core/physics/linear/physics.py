"""One pass of linear elasticity or diffusion."""

from dataclasses import dataclass
from functools import cache
from math import factorial

import numpy as np

from ...arrays import Floats
from ...fem.form import cell_energies
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...progress import work_clock
from ...settings import Settings
from ..analysis import Analysis, Fields, Interval, Refinement, State, relative
from .bounded import Bounded, bound
from .enrichment import Enriched, compare, enrich
from .fields import linear_fields
from .geometry_error import geometry_error, geometry_shares
from .outputs import adjoint_of
from .reference import Overkill, exact_cell_errors
from .solved import Solved, pose, solve

BYTES_PER_DOF = {2: 2_200, 3: 5_000}  # at the peak of a pass with quadratic elements, by dimension


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a certificate is made of. The claims are about `claimed` (n, m), a function in the space of `bounded`."""

    bounded: Bounded
    claimed: Floats


class LinearPhysics:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._overkill = Overkill(problem, settings.bound)

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        discrete, system = pose(self.problem, mesh, self.settings.degree, self.settings.bound)
        rest = np.zeros((system.space.size, system.form.components))
        caveats = [
            caveat for output in self.problem.outputs for caveat in adjoint_of(output, discrete, system, rest).caveats
        ]
        return tuple(dict.fromkeys((*discrete.caveats, *caveats, *discrete.notes)))

    def cost(self, dimension: int) -> tuple[float, float]:
        degree, enriched = self.settings.degree, self.settings.bound.tighten or self.settings.reference
        per_degree = (1 if self.problem.model is None else dimension) / factorial(dimension)
        richest = max(degree, 2) + bool(enriched) * (4 - dimension)
        memory = per_degree * richest**dimension * BYTES_PER_DOF[dimension] * (1 + len(self.problem.outputs) / 4)
        return per_degree * degree**dimension, memory

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        problem, settings = self.problem, self.settings
        solved = solve(problem, mesh, settings.degree, settings.bound)
        bounded, enriched, seconds = self._bound(solved)
        best, proof = (enriched, enriched.fine) if enriched else (bounded, bounded)
        energy = float(cell_energies(solved.system.form, solved.space, solved.values).sum())
        shares = None if mesh.curved is None else geometry_shares(solved)
        geometry = None if shares is None else float(np.sqrt(geometry_error(shares)))

        norm = float(np.sqrt(max(energy, 0)))
        measure = proof.measure(best.upper, norm)
        refinement = Refinement(
            measure,
            best.cell_bounds,
            settings.degree,
            1,
            relative(geometry or 0, norm),
            None if shares is None else np.abs(shares),
        )
        maps, outputs = {"local_bound": best.cell_bounds}, {}
        for number, output in enumerate(problem.outputs):
            shares = None if mesh.curved is None else geometry_shares(solved, number)
            outputs[output.name] = interval = Interval(
                solved.output_values[number],
                *proof.output_bounds(number),
                "estimate" if proof.caveats(1 + number) else "guaranteed",
                None if shares is None else geometry_error(shares),
                output.limit,
            )
            if output.name == settings.adapt.goal:
                maps["gap_share"] = bounded.gap_shares(number)
                is_zero = measure == 0 and interval.lower <= 0 <= interval.upper  # to round-off: no mesh does better
                refinement = Refinement(
                    0.0 if is_zero else interval.relative_gap,
                    np.sqrt(maps["gap_share"]), bounded.solved.space.degree, 2,
                    relative(interval.geometry_error or 0, interval.value),
                    None if shares is None else np.abs(shares), 1,
                )  # fmt: skip

        clock, error_range = work_clock(), None
        if problem.exact:
            maps["local_error"] = exact_cell_errors(solved)
        elif settings.reference:
            error_range = self._overkill.error_range(solved)
            seconds["reference"] = work_clock() - clock

        @cache
        def fields() -> Fields:
            local = {"local_error": self._overkill.enrich(solved).cell_errors} if error_range else {}
            return linear_fields(solved.discrete, solved.space, solved.values, maps | local)

        caveats = [caveat for case in range(len(solved.cases)) for caveat in proof.caveats(case)]
        return Analysis(
            mesh=mesh,
            dofs=solved.values.size,
            energy=energy,
            norm=norm,
            upper=best.upper,
            lower=best.lower,
            kind="estimate" if proof.caveats() else "guaranteed",
            equilibrium_defect=max(map(proof.defect, range(len(solved.cases)))),
            refinement=refinement,
            fields=fields,
            seconds=seconds,
            error=_error(maps.get("local_error"), error_range, best.lower),
            error_range=error_range,
            geometry_error=geometry,
            outputs=outputs,
            notes=tuple(dict.fromkeys((*caveats, *solved.discrete.notes, *self._shortfalls(enriched)))),
            details={"stress_degree": proof.equilibrium.stars.lifting.degree},
            evidence=lambda: Evidence(proof, enriched.embedded if enriched else solved.values),
        )

    def _bound(self, solved: Solved) -> tuple[Bounded, Enriched | None, dict[str, float]]:
        """Bounds on this mesh, and where they are needed the closer ones from a richer space."""
        problem, settings, mesh = self.problem, self.settings.bound, solved.space.mesh
        start, enriched = work_clock(), None
        if solved.space.degree == 1 and problem.model is not None:
            # A hat function times a rotation is quadratic: only the quadratic solution balances the stars.
            bounded = bound(solve(problem, mesh, 2, settings), settings)
            enriched = compare(bounded, np.arange(len(mesh.cells)), solved.space, solved.values)
            seconds = {"solve": solved.seconds, "bound": work_clock() - start}
        else:
            bounded = bound(solved, settings)
            seconds = dict(bounded.seconds)
        best, start = enriched or bounded, work_clock()
        if settings.tighten and best.upper > max(settings.tighten * (best.lower or 0), 100 * bounded.noise(0)):
            enriched = enrich(problem, solved.space, solved.values, settings, settings.tighten)
            seconds["tighten"] = work_clock() - start
        return bounded, enriched, seconds

    def _shortfalls(self, enriched: Enriched | None) -> list[str]:
        wanted = self.settings.bound.tighten
        if not wanted or not enriched or enriched.is_within(wanted):
            return []
        return [f"bound.tighten ({wanted}) was not reached within the size allowed for the richer space."]


def _error(exact: Floats | None, bracket: tuple[float, float] | None, lower: float | None) -> float | None:
    """Of a bracket, the lower end is given: it is nearly exact, and no effectivity is flattered by it."""
    if exact is not None:
        return float(np.linalg.norm(exact))
    return None if bracket is None else max(bracket[0], lower or 0)
