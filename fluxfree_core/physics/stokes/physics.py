"""One pass of Stokes flow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...fem.integrals import cell_energies
from ...fem.polynomials import modes
from ...fem.system import System
from ...mesh.lagrange import lattice
from ...mesh.simplices import Mesh
from ...problem.statement import Material, Output, Problem
from ...progress import announce, work_clock
from ...settings import Settings
from ..analysis import Analysis, Fields, Interval, Refinement, State, relative
from ..linear.bounded import WEAKEST, WEAKLY_HELD, defect_caveats
from ..linear.discrete import Discrete
from ..linear.fields import linear_fields
from ..linear.geometry_error import geometry_error
from ..linear.outputs import adjoint_of
from ..linear.physics import BYTES_PER_DOF
from ..linear.reference import exact_cell_errors
from ..linear.solved import Solved, balancing_degree, pose
from ..places import cut_note, output_is_cut
from ..resultants import support_resultants
from .bounded import BoundedFlows, bound_flows
from .correction import EXTRA_DEGREES
from .enclosure import Enclosures, has_explained_leak
from .flow import FlowSolver
from .geometry import FlowChange
from .outputs import FlowAdjoint, flow_adjoint

MANY_SOLVES = 50  # of the viscous system, for each pressure
_LEAKS = (
    "On this mesh the inflow and the outflow differ a little, since it follows a curve only roughly. The bounds are "
    "for the flow in which the difference is spread over the volume."
)
_NO_CERTIFICATE = "A certificate cannot hold mixed elements in a compressible material, so none is written."
_CLOSED = "No boundary is open, so the pressure is taken to have a mean of zero."


@dataclass(frozen=True, eq=False)
class FlowEvidence:
    """What a certificate is made of."""

    discrete: Discrete
    bounded: BoundedFlows


class Stokes:
    quantity = "the error of the velocity in the norm of dissipation"

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        # Twice the viscosity times the rate of strain is the stress of an elastic body without contraction.
        fluids = [replace(material, young=2 * self._viscosity(material), poisson=0.0) for material in problem.materials]
        self.viscous = replace(problem, materials=tuple(fluids))

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        discrete, system, enclosures = self._pose(mesh)
        caveats = [caveat for caveat in discrete.caveats if caveat not in discrete.liftable]
        caveats += [caveat for output in self.problem.outputs for caveat in _output_caveats(output, discrete, system)]
        return tuple(dict.fromkeys((*caveats, *self._notes(discrete, enclosures))))

    def cost(self, dimension: int) -> tuple[float, float]:
        per_degree, degree = dimension / factorial(dimension), self.settings.degree
        richer = per_degree * (degree + EXTRA_DEGREES[dimension]) ** dimension
        return per_degree * degree**dimension, richer * BYTES_PER_DOF[dimension] * (1 + len(self.problem.outputs) / 8)

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        announce("solving")
        start, (discrete, system, enclosures) = work_clock(), self._pose(mesh)
        form, space, outputs = system.form, system.space, self.problem.outputs
        adjoints = [flow_adjoint(output, discrete) for output in outputs]
        solver = FlowSolver(system, enclosures, form.stiffness[form.materials, 0, 0] / 2)
        wanted = [FlowAdjoint(discrete.loading, np.zeros(len(mesh.cells))), *adjoints]
        flows = [solver.solve(own.loading, enclosures.sources(form, own.loading, own.sources)) for own in wanted]
        solved = work_clock()
        evenly = np.full(len(mesh.cells), len(mesh.cells) ** -0.5)
        oscillations = [discrete.oscillation, *(adjoint.oscillation * evenly for adjoint in adjoints)]
        bounded = bound_flows(system, enclosures, flows, oscillations, self.settings.bound)
        errors, caveats = bounded.errors[0], _caveats(discrete, bounded, 0)
        energies = cell_energies(form, space, flows[0].velocity)
        energies += flows[0].pressure_works(space.mesh, flows[0].compression)
        norm = float(np.sqrt(max(energies.sum(), 0)))
        is_at_rest = norm <= 10 * errors.noise and errors.upper <= 100 * errors.noise and not caveats

        change = None if mesh.true_shape is None else FlowChange(discrete, enclosures, bounded)
        energy_shares = change.of_dissipation() if change else None
        geometry = None if energy_shares is None else geometry_error(energy_shares) ** 0.5
        maps = {"local_bound": errors.cell_bounds}
        refinement = Refinement.for_norm(
            measure=0.0 if is_at_rest or errors.upper <= 1e-9 * norm else relative(errors.upper, norm),
            cell_bounds=errors.cell_bounds,
            order=space.degree,
            norm=0.0 if is_at_rest else norm,
            geometry_error=geometry,
            geometry_shares=energy_shares,
        )
        intervals, notes, is_exact = {}, list(caveats), refinement.measure == 0
        for case, (output, adjoint) in enumerate(zip(outputs, adjoints, strict=True), 1):
            own = [*_caveats(discrete, bounded, case), *_output_caveats(output, discrete, system)]
            shares = change.of_output(output, case) if change else None
            centre, radius = bounded.interval(case)
            intervals[output.name] = interval = Interval(
                value=adjoint.sign * bounded.value(case),
                lower=adjoint.sign * centre - radius,
                upper=adjoint.sign * centre + radius,
                kind="estimate" if own else "guaranteed",
                geometry_error=None if shares is None else geometry_error(shares),
                limit=output.limit,
            )
            notes += own
            if output.name == self.settings.adapt.goal:
                maps["gap_share"] = bounded.gap_shares(case)
                refinement = Refinement.for_goal(
                    interval,
                    gap_shares=maps["gap_share"],
                    order=space.degree,
                    geometry_shares=shares,
                    is_exact=is_exact,
                )
        if self.problem.exact:
            maps["local_error"] = exact_cell_errors(Solved(discrete, system, (), (), [flows[0].solution], 0.0))

        return Analysis(
            mesh=mesh,
            dofs=flows[0].velocity.size,
            energy=norm**2,
            norm=norm,
            upper=errors.upper,
            lower=None,
            kind="estimate" if caveats else "guaranteed",
            equilibrium_defect=max(own.defect for own in bounded.errors),
            refinement=refinement,
            fields=lambda: self._fields(discrete, bounded, maps),
            seconds={"solve": solved - start, "bound": work_clock() - solved},
            quantity=self.quantity,
            error=float(np.linalg.norm(maps["local_error"])) if self.problem.exact else None,
            geometry_error=geometry,
            outputs=intervals,
            notes=tuple(dict.fromkeys((*notes, *self._notes(discrete, enclosures)))),
            details={
                "stress_degree": bounded.balanced.star_degree,
                "stress_part": float(np.linalg.norm(errors.stresses)),
                "divergence_part": float(np.linalg.norm(errors.velocities)),
            },
            evidence=None if enclosures.compressibilities.any() else lambda: FlowEvidence(discrete, bounded),
        )

    def _pose(self, mesh: Mesh) -> tuple[Discrete, System, Enclosures]:
        if self.settings.degree < (least := balancing_degree(self.problem, mesh)):
            cure = f"Use degree {least} or more" + (", or lower `geometry.degree`." if least > 2 else ".")
            raise InputError(
                f"an incompressible material cannot have elements of degree {self.settings.degree}",
                cure,
                ("element", "degree"),
            )
        discrete, system = pose(self.viscous, mesh, self.settings.degree, self.settings.bound)
        if discrete.form.sliding is not None:
            cure = "Use `fix: all` for a wall, or prescribe every component."
            raise InputError("an incompressible material cannot slip along a curved boundary", cure, ("supports",))
        compressibilities = np.array([self._compressibility(material) for material in self.problem.materials])
        enclosures = Enclosures.of(discrete.form, compressibilities[discrete.form.materials] / self.problem.thickness)
        if has_explained_leak(discrete, system.space, enclosures):
            discrete = replace(discrete, notes=(*discrete.notes, _LEAKS))
        return discrete, System(discrete.form, system.space, MANY_SOLVES), enclosures

    def _notes(self, discrete: Discrete, enclosures: Enclosures) -> list[str]:
        asked = {"reference": self.settings.reference, "bound.tighten": self.settings.bound.tighten}
        idle = [f"`{key}` has no effect on an incompressible material." for key, value in asked.items() if value]
        idle += [_NO_CERTIFICATE] * bool(enclosures.compressibilities.any())
        return [*discrete.notes, *[_CLOSED] * bool(enclosures.is_closed.any()), *idle]

    def _viscosity(self, material: Material) -> float:
        return material.viscosity

    def _compressibility(self, material: Material) -> float:
        return 0.0

    def _fields(self, discrete: Discrete, bounded: BoundedFlows, maps: Mapping[str, Floats]) -> Fields:
        flow, space = bounded.flows[0], bounded.space
        viscous = linear_fields(discrete, space, flow.velocity, maps)
        pressure = (
            flow.pressure @ modes(lattice(space.mesh.dimension, 2), space.degree - 1).T / discrete.problem.thickness
        )
        nodal = {
            "speed": np.linalg.norm(viscous.solution, axis=2),
            "pressure": pressure,
            "stress": viscous.nodal["stress"] - pressure[..., None] * np.eye(3).ravel(),
        }
        reactions = support_resultants(replace(discrete, loading=flow.loading), space, flow.velocity)
        return Fields(viscous.solution, "velocity", nodal, "speed", maps, reactions, deforms=False)


def _output_caveats(output: Output, discrete: Discrete, system: System) -> tuple[str, ...]:
    """Refuses an output that has no finite bound."""
    if output.kind in ("flow_rate", "mean_pressure"):
        return (cut_note(output.place),) if output_is_cut(output, discrete.form.mesh) else ()
    return adjoint_of(output, discrete, system, np.zeros(0)).caveats


def _caveats(discrete: Discrete, bounded: BoundedFlows, case: int) -> list[str]:
    primal = bounded.errors[0]
    is_lifted = primal.correction.meets_supports
    caveats = [caveat for caveat in discrete.caveats if not (is_lifted and caveat in discrete.liftable)]
    if bounded.round_off > WEAKEST * primal.scale:
        return [*caveats, WEAKLY_HELD]
    return [*caveats, *defect_caveats(max(primal.defect, bounded.errors[case].defect))]
