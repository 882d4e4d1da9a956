"""One pass of viscoelasticity: a whole history on one mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...fem.system import System
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...progress import work_clock
from ...settings import Settings
from ..analysis import Analysis, Curves, Fields, Interval, Refinement, State, relative
from ..linear.bounded import CLASH
from ..linear.discrete import Discrete
from ..linear.fields import linear_fields
from ..linear.geometry_error import geometry_error
from ..linear.outputs import Adjoint, adjoint_of
from ..linear.physics import BYTES_PER_DOF, LinearPhysics
from ..linear.solved import balancing_degree, pose
from .clock import Clock
from .correspondence import elastic_twins
from .evolution import Evolution, evolve
from .geometry import HistoryChange
from .laws import Laws
from .outputs import Pairing, enclose, output_signal
from .shapes import Source, solve_shapes, split_by_history
from .stress_error import StressError, bound_stress

RATE_RATIO = 10  # between neighbouring rates in the first pass
MOST_RATES = 40
EXACT = 1e-5  # a relative error of the stress that is no more than the round-off of the shapes' products
NEGLIGIBLE = 0.1  # a time part under this share of the space part, or of the tolerance, needs no more rates
SPACE_SHARE = 0.85  # of the tolerance, under which the mesh will do
DOMINANT = 3  # the mesh is not worth refining while the time part is so many times larger


@dataclass(frozen=True, eq=False)
class Aim:
    """What the run refines for: the error of the stress, or the interval of the goal."""

    refinement: Refinement
    time_share: float = 0.0  # of the measure; the rest is due to the mesh


@dataclass(frozen=True, eq=False)
class Outputs:
    intervals: Mapping[str, Interval]
    caveats: Sequence[str]
    goal: Aim | None


class Viscoelasticity:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        assert problem.history is not None
        self.problem, self.settings, self.laws = problem, settings, Laws.of(problem)
        self.histories, self.parts = zip(*split_by_history(problem), strict=True)
        self.clock = Clock.of([problem.history, *self.histories], problem.history.steps, self.laws.fastest_rate)

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        discretes, _, adjoints = self._pose(mesh)
        caveats = _caveats(discretes, is_lifted=True) + [caveat for adjoint in adjoints for caveat in adjoint.caveats]
        return tuple(dict.fromkeys((*caveats, *self._notes(discretes))))

    def cost(self, dimension: int) -> tuple[float, float]:
        dofs = dimension * self.settings.degree**dimension / factorial(dimension)
        shapes = (1 + len(self._rates({}))) * (len(self.parts) + len(self.problem.outputs))
        return dofs, dofs * BYTES_PER_DOF[dimension] * (1.25 + shapes / 8) + 24 * shapes**2

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        start, clock, rates = work_clock(), self.clock, self._rates(state)
        discretes, system, adjoints = self._pose(mesh)
        sources = [Source(discrete.loading, discrete.oscillation, discrete.unseen) for discrete in discretes]
        if len(self.laws) > 1:
            evenly = np.full(len(mesh.cells), len(mesh.cells) ** -0.5)
            sources += [Source(adjoint.loading, adjoint.oscillation * evenly) for adjoint in adjoints]
        duals = [system.solve(adjoint.loading).values for adjoint in adjoints]
        shapes = solve_shapes(system, self.laws, sources, rates, self.settings.bound)
        evolution = evolve(shapes, clock, self.histories)
        error = bound_stress(evolution, clock)
        norm, upper = float(error.norm[-1]), float(error.upper[-1])
        caveats = [*_caveats(discretes, shapes.equilibrium.clash <= CLASH), *shapes.caveats]

        # Prescribed displacements that only move the part rigidly leave nothing but round-off.
        is_rigid = norm <= 10 * error.noise and upper <= 100 * error.noise and not shapes.caveats
        change = None if mesh.true_shape is None else HistoryChange(evolution, discretes)
        geometry, geometry_shares = change.of_stress(clock) if change else (None, None)
        refinement = Refinement.for_norm(
            measure=0.0 if is_rigid else relative(upper, norm),
            cell_bounds=error.cell_shares,
            order=self.settings.degree,
            norm=0.0 if is_rigid else norm,
            geometry_error=geometry,
            geometry_shares=geometry_shares,
        )
        aim = Aim(refinement, min(relative(float(error.time[-1]), upper), 1))

        signals = [output_signal(evolution, *pair) for pair in zip(adjoints, duals, strict=True)]
        if len(self.laws) == 1:
            outputs = self._corresponding_outputs(mesh)
        else:
            outputs = self._enclosed_outputs(evolution, change, adjoints, signals, caveats, refinement.measure < EXACT)
        maps = {
            "dissipation_error_density": np.sqrt(error.cell_dissipation / mesh.volumes),
            "local_bound": error.cell_shares,
        }
        if outputs.goal:
            aim, maps["gap_share"] = outputs.goal, outputs.goal.refinement.indicators**2
        next_rates, keep_mesh = self._next_rates(len(rates), aim)

        return Analysis(
            mesh=mesh,
            dofs=shapes.solutions[0].values.size,
            energy=norm**2,
            norm=norm,
            upper=upper,
            lower=None,
            kind="estimate" if caveats else "guaranteed",
            equilibrium_defect=float(shapes.defects.max()),
            refinement=replace(aim.refinement, keep_mesh=keep_mesh),
            fields=lambda: _final_fields(evolution, discretes[0], maps),
            seconds={"solve": shapes.solve_seconds, "bound": work_clock() - start - shapes.solve_seconds},
            quantity="the error of the stress over the history",
            also_bounded={"the error of the final stress": (float(error.upper_now[-1]), float(error.norm_now[-1]))},
            geometry_error=geometry,
            outputs={output.name: outputs.intervals[output.name] for output in self.problem.outputs},
            notes=tuple(dict.fromkeys((*caveats, *outputs.caveats, *self._notes(discretes)))),
            details={
                "stress_degree": shapes.equilibrium.stars.lifting.degree,
                "time_steps": len(clock.times) - 1,
                "creep_rates": len(rates),
                "dissipation_error": float(error.space[-1] + error.time[-1]),
                "space_part": float(error.space[-1]),
                "time_part": float(error.time[-1]),
                "final_stress_upper": float(error.upper_now[-1]),
                "final_stress_norm": float(error.norm_now[-1]),
            },
            curves=self._curves(error, signals),
            state={"rates": next_rates},
        )

    def _pose(self, mesh: Mesh) -> tuple[list[Discrete], System, list[Adjoint]]:
        """Each of the problem's parts, the elastic system that they share, and the outputs' adjoints."""
        if self.settings.degree < (least := balancing_degree(self.problem, mesh)):
            fault = f"elements of degree {self.settings.degree} do not balance the star problems of viscoelasticity"
            cure = f"Use degree {least} or more" + (", or lower `geometry.degree`." if least > 2 else ".")
            raise InputError(fault, cure, ("element", "degree"))
        posed = [pose(part, mesh, self.settings.degree, self.settings.bound) for part in self.parts]
        discrete, system = posed[0]
        rest = np.zeros((system.space.size, system.form.components))
        adjoints = [adjoint_of(output, discrete, system, rest) for output in self.problem.outputs]
        return [discrete for discrete, _ in posed], system, adjoints

    def _notes(self, discretes: Sequence[Discrete]) -> list[str]:
        asked = {"reference": self.settings.reference, "bound.tighten": self.settings.bound.tighten}
        idle = [f"`{key}` has no effect in viscoelasticity." for key, value in asked.items() if value]
        return [*(note for discrete in discretes for note in discrete.notes), *idle]

    def _rates(self, state: State) -> Floats:
        """Of the softened shapes: from one over the history's length to the fastest relaxation. One law needs one."""
        slowest = 1 / self.clock.times[-1]
        fastest = max(self.laws.fastest_rate, 4 * slowest)
        first = min(2 + int(np.ceil(np.log(fastest / slowest) / np.log(RATE_RATIO))), MOST_RATES)
        return np.geomspace(slowest, fastest, 1 if len(self.laws) == 1 else state.get("rates", first))

    def _next_rates(self, count: int, aim: Aim) -> tuple[int, bool]:
        """How many rates the next pass has, and whether they are all that changes."""
        measure, tolerance = min(aim.refinement.measure, 1e30), self.settings.adapt.tolerance
        time, space = aim.time_share * measure, (1 - aim.time_share) * measure
        if len(self.laws) == 1 or count == MOST_RATES or time <= NEGLIGIBLE * max(space, tolerance):
            return count, False
        mesh_will_do = space <= SPACE_SHARE * tolerance and aim.refinement.geometry_measure <= tolerance
        keep_mesh = self.settings.adapt.rule != "uniform" and (mesh_will_do or time > DOMINANT * space)
        return min(count + max(count // 2, 2), MOST_RATES), keep_mesh

    def _corresponding_outputs(self, mesh: Mesh) -> Outputs:
        settings = replace(self.settings, reference=False, bound=replace(self.settings.bound, tighten=None))
        intervals: dict[str, Interval] = {}
        notes, goal = list[str](), None
        for twin in elastic_twins(self.problem, self.laws, self.clock):
            analysis = LinearPhysics(twin, settings).analyse(mesh, {})
            intervals |= analysis.outputs
            notes += analysis.notes
            if settings.adapt.goal in analysis.outputs:
                goal = Aim(analysis.refinement)
        return Outputs(intervals, notes, goal)

    def _enclosed_outputs(
        self,
        evolution: Evolution,
        change: HistoryChange | None,
        adjoints: Sequence[Adjoint],
        signals: Sequence[Floats],
        caveats: Sequence[str],
        is_exact: bool,
    ) -> Outputs:
        intervals, goal = {}, None
        for number, (output, adjoint) in enumerate(zip(self.problem.outputs, adjoints, strict=True)):
            value = float(signals[number][-1, -1])
            pairing = Pairing.of(evolution, len(self.parts) + number, self.clock)
            enclosure = enclose(pairing, adjoint, value)
            shares = change.of_output(output, adjoint, pairing) if change else None
            radius = enclosure.space + enclosure.time
            intervals[output.name] = interval = Interval(
                value=value,
                lower=enclosure.centre - radius,
                upper=enclosure.centre + radius,
                kind="estimate" if caveats or adjoint.caveats else "guaranteed",
                geometry_error=None if shares is None else geometry_error(shares),
                limit=output.limit,
            )
            if output.name == self.settings.adapt.goal:
                refinement = Refinement.for_goal(
                    interval,
                    gap_shares=enclosure.gap_shares,
                    order=self.settings.degree,
                    geometry_shares=shares,
                    is_exact=is_exact,
                )
                goal = Aim(refinement, relative(enclosure.time, radius))
        return Outputs(intervals, [caveat for adjoint in adjoints for caveat in adjoint.caveats], goal)

    def _curves(self, error: StressError, signals: Sequence[Floats]) -> dict[str, Curves]:
        times = self.clock.times
        parts = {"dissipation error": error.space + error.time, "space part": error.space, "time part": error.time}
        now = {"bound on the error of the stress": error.upper_now}
        curves = {
            "dissipation_error": Curves("Growth of the dissipation error", "time", "from the start", times, parts),
            "stress_error": Curves("Error of the stress at each time", "time", "energy norm", times, now),
        }
        for number, (output, signal) in enumerate(zip(self.problem.outputs, signals, strict=True), 1):
            line = {"computed value": self.clock.at_times(signal[:, -1])}
            curves[f"output_history_{number}"] = Curves(f"History of {output.name}", "time", output.name, times, line)
        return curves


def _caveats(discretes: Sequence[Discrete], is_lifted: bool) -> list[str]:
    return [caveat for own in discretes for caveat in own.caveats if not (is_lifted and caveat in own.liftable)]


def _final_fields(evolution: Evolution, discrete: Discrete, maps: Mapping[str, Floats]) -> Fields:
    """On the cells of each law, the stress is the elastic one of a displacement of its own."""
    shapes = evolution.shapes
    fields = linear_fields(discrete, shapes.space, shapes.combination(evolution.final), maps)
    for cells, softening in zip(shapes.cell_laws > 0, shapes.softenings, strict=True):
        stressed = linear_fields(discrete, shapes.space, shapes.combination(evolution.final * softening), {})
        for name, values in stressed.nodal.items():
            fields.nodal[name][cells] = values[cells]
    return fields
